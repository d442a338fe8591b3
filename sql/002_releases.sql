-- Runs, and what every survey's release holds.

CREATE TABLE runs (
    run_id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    survey      text NOT NULL,
    month       text NOT NULL CHECK (is_month(month)),
    closing     text NOT NULL CHECK (closing IN ('preliminary', 'final')),
    status      text NOT NULL DEFAULT 'running',
    error       text,
    model       text NOT NULL,
    seed        bigint NOT NULL,
    settings    jsonb NOT NULL,
    programs    jsonb NOT NULL,
    versions    jsonb NOT NULL,
    load_ids    bigint[] NOT NULL DEFAULT '{}',
    flow_run_id uuid,
    started_at  timestamptz NOT NULL DEFAULT now(),
    finished_at timestamptz,
    CONSTRAINT known_status CHECK (status IN ('running', 'published', 'failed'))
);
CREATE INDEX ON runs (survey, month);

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
    closing      text NOT NULL CHECK (closing IN ('preliminary', 'final')),
    level        double precision NOT NULL CHECK (level > 0 AND level < 1),
    -- The release whose levels this one was built on.
    based_on     bigint REFERENCES releases,
    published_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX ON releases (survey, month);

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

-- A month's current release is its latest final one, or else its latest preliminary one.
CREATE VIEW current_releases AS
SELECT DISTINCT ON (survey, month) *
FROM releases
ORDER BY survey, month, closing = 'final' DESC, release_id DESC;

-- A release is stale if one that it was built on, however far back, has been replaced.
CREATE VIEW stale_releases AS
WITH RECURSIVE stale AS (
    SELECT release_id FROM current_releases
    WHERE based_on IS NOT NULL AND based_on NOT IN (SELECT release_id FROM current_releases)
    UNION
    SELECT later.release_id FROM current_releases later JOIN stale ON later.based_on = stale.release_id
)
SELECT * FROM current_releases JOIN stale USING (release_id);

CREATE VIEW current_fits AS
SELECT r.survey, r.month, r.closing, f.* FROM current_releases r JOIN fits f USING (release_id);

CREATE VIEW current_review AS
SELECT r.survey, r.month, r.closing, i.*, 'open' AS status
FROM current_releases r JOIN review_items i USING (release_id);
