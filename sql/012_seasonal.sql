-- Seasonal adjustment: the adjusted figures, and what X-13 found for each series.

ALTER TABLE ces_estimates
    ADD adjustment text
        CHECK (adjustment IN ('adjusted', 'not_seasonal', 'partial', 'too_short', 'failed')),
    ADD adjusted_employment          double precision,
    ADD adjusted_se                  double precision,
    ADD adjusted_lower               double precision,
    ADD adjusted_upper               double precision,
    ADD adjusted_previous_employment double precision,
    ADD adjusted_change              double precision,
    ADD adjusted_change_se           double precision,
    ADD adjusted_change_lower        double precision,
    ADD adjusted_change_upper        double precision,
    -- The survey's own seasonal error that the level has gathered since the benchmark.
    ADD survey_factor                double precision,
    ADD CONSTRAINT adjusted_interval_in_order CHECK (
        0 <= adjusted_lower AND adjusted_lower <= adjusted_employment
        AND adjusted_employment <= adjusted_upper AND adjusted_upper < 'Infinity');

ALTER TABLE jolts_estimates
    ADD adjustment text
        CHECK (adjustment IN ('adjusted', 'not_seasonal', 'partial', 'too_short', 'failed')),
    ADD adjusted_estimate   double precision,
    ADD adjusted_se         double precision,
    ADD adjusted_lower      double precision,
    ADD adjusted_upper      double precision,
    ADD adjusted_rate       double precision,
    ADD adjusted_rate_lower double precision,
    ADD adjusted_rate_upper double precision,
    ADD CONSTRAINT adjusted_interval_in_order CHECK (
        0 <= adjusted_lower AND adjusted_lower <= adjusted_estimate
        AND adjusted_estimate <= adjusted_upper AND adjusted_upper < 'Infinity');

CREATE OR REPLACE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);
CREATE OR REPLACE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);
CALL make_released_views('ces');
CALL make_released_views('jolts');

-- One adjustment of one series. Releases that need the same one share its row.
CREATE TABLE seasonal_series (
    series_id   bigint PRIMARY KEY,
    -- Of the series' name and history, the specification asked for, and the programs.
    fingerprint text NOT NULL,
    element     text NOT NULL,
    state       text NOT NULL,
    area        text NOT NULL,
    industry    text NOT NULL,
    source      text NOT NULL CHECK (source IN ('level', 'survey_error', 'employment')),
    first_month text NOT NULL CHECK (is_month(first_month)),
    status      text NOT NULL CHECK (status IN ('adjusted', 'not_seasonal', 'too_short', 'failed')),
    fallback_reason text,
    spec        text,
    additive    boolean NOT NULL,
    outliers    text,
    m7          double precision,
    q           double precision,
    qs          double precision,
    qs_p_value  double precision,
    -- Little-endian doubles, one a month from first_month. The factors run on past the history.
    history     bytea NOT NULL,
    factors     bytea NOT NULL
);
CREATE SEQUENCE seasonal_series_ids OWNED BY seasonal_series.series_id;
CREATE INDEX ON seasonal_series USING hash (fingerprint);
ALTER TABLE seasonal_series ALTER history SET STORAGE EXTERNAL, ALTER factors SET STORAGE EXTERNAL;

-- The series that adjusted a release, and those of the benchmark that they started from.
CREATE TABLE seasonal_releases (
    release_id bigint PRIMARY KEY REFERENCES releases,
    method     text NOT NULL CHECK (method IN ('projected', 'concurrent')),
    -- Of all that the benchmark's series depend on, so that a later month need not read it again.
    basis      text NOT NULL,
    yearly_ids bigint[] NOT NULL,
    series_ids bigint[] NOT NULL
);
CREATE INDEX ON seasonal_releases (basis);

CALL make_insert_only('seasonal_series');
CALL make_insert_only('seasonal_releases');
CALL register_table('seasonal_series', 'output');
CALL register_table('seasonal_releases', 'output');
CALL register_grant('seasonal_series_ids', 'USAGE', 'pipeline', 'analyst');
