-- Establishment reports, which are confidential, and the marks that keep cells from release.

CREATE TABLE ces_reports (
    month               text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    closing             text,
    unit                text,
    state               text,
    area                text DEFAULT '00000',
    industry            text,
    stratum             text,
    weight              double precision,
    employment          double precision,
    previous_employment double precision,
    atypical            boolean DEFAULT false,
    load_id             bigint REFERENCES loads,
    source_row          bigint,
    row_id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON ces_reports (month);
CREATE INDEX ON ces_reports (industry);

CREATE TABLE jolts_reports (
    month               text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    closing             text,
    unit                text,
    state               text,
    industry            text,
    stratum             text,
    weight              double precision,
    employment          double precision,
    previous_employment double precision,
    jo                  double precision,
    hi                  double precision,
    qu                  double precision,
    ld                  double precision,
    os                  double precision,
    ts                  double precision,
    load_id             bigint REFERENCES loads,
    source_row          bigint,
    row_id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON jolts_reports (month);

CREATE TABLE establishments (
    month               text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    unit                text,
    state               text,
    industry            text,
    employment          double precision,
    previous_employment double precision,
    load_id             bigint REFERENCES loads,
    source_row          bigint,
    row_id              bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON establishments (month);

CREATE TABLE birth_death (
    month      text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    state      text,
    area       text DEFAULT '00000',
    industry   text,
    net_jobs   double precision,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON birth_death (month);

CREATE TABLE influential_reports (
    release_id bigint NOT NULL REFERENCES releases,
    state      text NOT NULL,
    area       text NOT NULL DEFAULT '',
    element    text NOT NULL DEFAULT '',
    industry   text NOT NULL,
    rank       integer NOT NULL,
    unit       text NOT NULL,
    weight     double precision NOT NULL,
    reported   double precision NOT NULL,
    base       double precision NOT NULL,
    change     double precision,
    PRIMARY KEY (release_id, state, area, element, industry, rank)
);
CALL make_insert_only('influential_reports');

CREATE VIEW current_influential_reports AS
SELECT r.survey, r.month, r.closing, i.*
FROM current_releases r JOIN influential_reports i USING (release_id);

-- released_<survey>_estimates is current_<survey>_estimates with a suppressed cell's figures
-- blank. Every fractional column is blanked, so one added later is safe by default.
CREATE PROCEDURE make_released_view(survey text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(
        'CREATE OR REPLACE VIEW %I AS SELECT %s FROM %I',
        'released_' || survey || '_estimates',
        (SELECT string_agg(
                    format(CASE WHEN atttypid = 'float8'::regtype
                                THEN 'CASE WHEN suppressed IS NULL THEN %1$I END AS %1$I'
                                ELSE '%1$I' END, attname),
                    ', ' ORDER BY attnum)
         FROM pg_attribute
         WHERE attrelid = ('current_' || survey || '_estimates')::regclass AND attnum > 0),
        'current_' || survey || '_estimates');
END $$;

CALL make_released_view('ces');
CALL make_released_view('jolts');

DO $$
BEGIN
    BEGIN
        CREATE ROLE smallarea_reader NOLOGIN;
    -- Roles belong to the whole server, so it may be there, or be an administrator's to make.
    EXCEPTION WHEN duplicate_object OR unique_violation OR insufficient_privilege THEN NULL;
    END;
    IF to_regrole('smallarea_reader') IS NOT NULL THEN
        GRANT SELECT ON released_ces_estimates, released_jolts_estimates TO smallarea_reader;
    END IF;
END $$;
