-- Runs, and what every survey's release holds.

CREATE TABLE runs (
    run_id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    survey      text NOT NULL,
    month       text NOT NULL CHECK (is_month(month)),
    closing     text NOT NULL CHECK (closing IN ('preliminary', 'final', 'benchmark')),
    -- Empty for what is published; otherwise the name of a trial that is kept apart.
    trial       text NOT NULL DEFAULT '',
    action      text NOT NULL CHECK (action IN ('estimate', 'bridge', 'rechain', 'benchmark')),
    status      text NOT NULL DEFAULT 'running',
    error       text,
    model       text NOT NULL,
    seed        bigint NOT NULL,
    settings    jsonb NOT NULL,
    programs    jsonb NOT NULL,
    versions    jsonb NOT NULL,
    load_ids    bigint[] NOT NULL DEFAULT '{}',
    -- The last row of each table that it could see, and the months of each input that it needed.
    marks       jsonb NOT NULL DEFAULT '{}',
    reads       jsonb NOT NULL DEFAULT '[]',
    -- Of the settings and the code that can move a number.
    fingerprint text NOT NULL,
    -- What it published, or the earlier release that it found unchanged.
    release_id  bigint,
    flow_run_id uuid,
    started_at  timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    CONSTRAINT known_status CHECK (status IN ('running', 'published', 'unchanged', 'failed'))
);
CREATE INDEX ON runs (survey, month);
CREATE INDEX ON runs (release_id);

CREATE TABLE validation_results (
    run_id      bigint NOT NULL REFERENCES runs,
    suite       text NOT NULL,
    cause       text NOT NULL,
    expectation text NOT NULL,
    fatal       boolean NOT NULL,
    success     boolean NOT NULL,
    rows        jsonb NOT NULL,
    PRIMARY KEY (run_id, suite, cause)
);

CREATE TABLE releases (
    release_id   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    run_id       bigint NOT NULL UNIQUE REFERENCES runs,
    survey       text NOT NULL,
    month        text NOT NULL CHECK (is_month(month)),
    closing      text NOT NULL CHECK (closing IN ('preliminary', 'final', 'benchmark')),
    trial        text NOT NULL DEFAULT '',
    level        double precision NOT NULL CHECK (level > 0 AND level < 1),
    -- The release whose levels this one was built on.
    based_on     bigint REFERENCES releases,
    -- The census month that its levels chain from.
    benchmark    text,
    -- A revision fits nothing, and shares the fits and direct estimates of the release it revises.
    revises      bigint REFERENCES releases,
    fitted_in    bigint GENERATED ALWAYS AS (coalesce(revises, release_id)) STORED,
    published_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON releases (survey, month);
ALTER TABLE runs ADD FOREIGN KEY (release_id) REFERENCES releases;

CREATE TABLE fits (
    release_id      bigint NOT NULL REFERENCES releases,
    industry        text NOT NULL,
    element         text NOT NULL DEFAULT '',
    model           text NOT NULL,
    engine          text NOT NULL,
    seconds         double precision NOT NULL,
    max_rhat        double precision,
    min_ess         double precision,
    divergences     integer NOT NULL,
    fallback        boolean NOT NULL,
    fallback_reason text,
    requested_model text NOT NULL,
    approximate     boolean NOT NULL,
    median_ess      double precision,
    domains         integer NOT NULL,
    seed            bigint NOT NULL,
    attempts        jsonb NOT NULL,
    details         jsonb NOT NULL,
    PRIMARY KEY (release_id, industry, element),
    CHECK (fallback = (fallback_reason IS NOT NULL))
);

CREATE TABLE review_items (
    release_id      bigint NOT NULL REFERENCES releases,
    state           text NOT NULL,
    area            text NOT NULL DEFAULT '',
    element         text NOT NULL DEFAULT '',
    industry        text NOT NULL,
    direct          double precision NOT NULL,
    model_estimate  double precision NOT NULL,
    p_value         double precision NOT NULL CHECK (p_value BETWEEN 0 AND 1),
    jobs_at_stake   double precision NOT NULL CHECK (jobs_at_stake >= 0),
    flag_reason     text NOT NULL,
    method          text NOT NULL,
    model           text NOT NULL,
    fallback_reason text,
    PRIMARY KEY (release_id, state, area, element, industry)
);

CREATE FUNCTION refuse_change() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is insert-only: publish a new release instead', TG_TABLE_NAME;
END $$;

CREATE PROCEDURE make_insert_only(name regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format(
        'CREATE TRIGGER insert_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %s
         FOR EACH STATEMENT EXECUTE FUNCTION refuse_change()', name);
END $$;

CALL make_insert_only('releases');
CALL make_insert_only('fits');
CALL make_insert_only('review_items');

-- Each fit's result, kept for a while so that no rerun repeats it. Any row may be deleted.
CREATE TABLE finished_fits (
    fingerprint text PRIMARY KEY,
    result      bytea NOT NULL,
    finished_at timestamptz NOT NULL DEFAULT now()
);
ALTER TABLE finished_fits ALTER result SET STORAGE EXTERNAL;

CREATE FUNCTION closing_rank(closing text) RETURNS integer
    LANGUAGE sql IMMUTABLE RETURN array_position(ARRAY['preliminary', 'final', 'benchmark'], closing);

-- A month's current release is the latest one of its furthest closing.
CREATE FUNCTION releases_as_of(moment timestamptz, trial text DEFAULT '') RETURNS SETOF releases
LANGUAGE sql STABLE BEGIN ATOMIC
    SELECT DISTINCT ON (survey, month) * FROM releases r
    WHERE r.published_at <= moment AND r.trial = releases_as_of.trial
    ORDER BY survey, month, closing_rank(closing) DESC, release_id DESC;
END;

CREATE VIEW current_releases AS SELECT * FROM releases_as_of('infinity');

-- A release is stale if an input that it needs has changed since, or if one that it was built on,
-- however far back, is stale or replaced. A trial builds on its own releases where it has them.
CREATE VIEW stale_releases AS
WITH RECURSIVE latest AS (
    SELECT DISTINCT ON (trial, survey, month) * FROM releases
    ORDER BY trial, survey, month, closing_rank(closing) DESC, release_id DESC
), stale AS (
    SELECT release_id FROM latest r
    WHERE based_on <> (
        SELECT now.release_id FROM releases base JOIN releases now USING (survey, month)
        WHERE base.release_id = r.based_on AND now.trial IN ('', r.trial)
        ORDER BY now.trial DESC, closing_rank(now.closing) DESC, now.release_id DESC LIMIT 1
    ) OR EXISTS (
        SELECT FROM (
            SELECT marks, reads FROM runs WHERE release_id = r.release_id
            ORDER BY run_id DESC LIMIT 1
        ) run, jsonb_to_recordset(reads) AS read (kind text, first text, last text)
        WHERE EXISTS (
            SELECT FROM input_changes c
            WHERE c.kind = read.kind AND c.mark > (marks ->> read.kind)::bigint
                AND (c.month IS NULL OR c.month BETWEEN read.first AND read.last)
                AND (c.closing IS NULL OR c.closing = r.closing))
    )
    UNION
    SELECT later.release_id FROM latest later JOIN stale ON later.based_on = stale.release_id
)
SELECT * FROM latest JOIN stale USING (release_id);

-- The months between a survey's first and last that were never published.
CREATE VIEW gaps AS
SELECT survey, to_char(day, 'YYYY-MM') AS month
FROM (SELECT survey, min(month), max(month) FROM current_releases GROUP BY survey) span,
    generate_series(to_date(min, 'YYYY-MM'), to_date(max, 'YYYY-MM'), '1 month') AS day
EXCEPT SELECT survey, month FROM current_releases;

CREATE VIEW current_fits AS
SELECT r.survey, r.month, r.closing, f.*
FROM current_releases r JOIN fits f ON f.release_id = r.fitted_in;
