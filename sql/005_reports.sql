-- Establishment reports, which are confidential.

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
CREATE INDEX ON ces_reports (industry, month);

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

CALL track_changes('ces_reports');
CALL track_changes('jolts_reports');
CALL track_changes('establishments');
CALL track_changes('birth_death');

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
FROM current_releases r JOIN influential_reports i ON i.release_id = r.fitted_in;
