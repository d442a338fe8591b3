-- JOLTS: its inputs, the two tables that users may change, and what a release holds.

CREATE TABLE jolts_direct (
    month       text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    closing     text,
    element     text,
    state       text,
    industry    text,
    estimate    double precision,
    variance    double precision,
    respondents double precision,
    employment  double precision,
    synthetic   double precision,
    load_id     bigint REFERENCES loads,
    source_row  bigint,
    row_id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON jolts_direct (month);

CREATE TABLE jolts_official (
    month      text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    closing    text,
    element    text,
    state      text,
    industry   text,
    total      double precision,
    -- BLS's are rounded to thousands, and its all-industry total is total nonfarm.
    from_bls   boolean DEFAULT false,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON jolts_official (month);

CREATE TABLE jolts_official_adjusted (LIKE jolts_official INCLUDING ALL);

CREATE TABLE jolts_regions (
    state      text,
    region     text,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);

-- The four Census regions.
INSERT INTO jolts_regions (state, region)
SELECT string_to_table(states, ' '), region FROM (VALUES
    ('NE', '09 23 25 33 34 36 42 44 50'),
    ('MW', '17 18 19 20 26 27 29 31 38 39 46 55'),
    ('SO', '01 05 10 11 12 13 21 22 24 28 37 40 45 47 48 51 54'),
    ('WE', '02 04 06 08 15 16 30 32 35 41 49 53 56')
) AS census (region, states);

-- "+" adds CES industries up. "/" separates alternatives, and the first complete one is used.
CREATE TABLE jolts_crosswalk (
    industry       text,
    ces_industries text,
    load_id        bigint REFERENCES loads,
    source_row     bigint,
    row_id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);

INSERT INTO jolts_crosswalk (industry, ces_industries) VALUES
    ('000000', '00000000'),
    ('100000', '05000000'),
    ('110099', '10000000'),
    ('230000', '20000000'),
    ('300000', '30000000/31000000+32000000'),
    ('320000', '31000000'),
    ('340000', '32000000'),
    ('400000', '40000000/41000000+42000000+43000000'),
    ('420000', '41000000'),
    ('440000', '42000000'),
    ('480099', '43000000'),
    ('510000', '50000000'),
    ('510099', '55000000/55520000+55530000'),
    ('520000', '55520000'),
    ('530000', '55530000'),
    ('540099', '60000000/60540000+60550000+60560000'),
    ('600000', '65000000/65610000+65620000'),
    ('610000', '65610000'),
    ('620000', '65620000'),
    ('700000', '70000000/70710000+70720000'),
    ('710000', '70710000'),
    ('720000', '70720000'),
    ('810000', '80000000'),
    ('900000', '90000000/90910000+90920000+90930000'),
    ('910000', '90910000'),
    ('920000', '90920000+90930000');

CALL track_changes('jolts_direct');
CALL track_changes('jolts_official');
CALL track_changes('jolts_official_adjusted');
CALL track_changes('jolts_regions');
CALL track_changes('jolts_crosswalk');

CREATE TABLE jolts_estimates (
    release_id      bigint NOT NULL REFERENCES releases,
    element         text NOT NULL,
    state           text NOT NULL,
    industry        text NOT NULL,
    method          text NOT NULL CHECK (method IN ('model', 'direct', 'aggregate')),
    model           text NOT NULL,
    direct          double precision,
    estimate        double precision NOT NULL,
    se              double precision NOT NULL CHECK (se >= 0 AND se < 'Infinity'),
    lower           double precision NOT NULL,
    upper           double precision NOT NULL,
    rate            double precision NOT NULL,
    rate_lower      double precision NOT NULL,
    rate_upper      double precision NOT NULL,
    employment      double precision NOT NULL CHECK (employment > 0 AND employment < 'Infinity'),
    -- The CES release that some or all of the employment came from.
    ces_release_id  bigint REFERENCES releases,
    scaled          boolean NOT NULL,
    -- What the estimate would be with no analyst's decision.
    model_estimate  double precision NOT NULL,
    direct_variance double precision,
    fitted_variance double precision CHECK (fitted_variance > 0 AND fitted_variance < 'Infinity'),
    respondents     integer,
    thin_data       text,
    p_value         double precision CHECK (p_value BETWEEN 0 AND 1),
    flagged         boolean NOT NULL,
    flag_reason     text,
    fallback        boolean NOT NULL,
    fallback_reason text,
    approximate     boolean NOT NULL,
    suppressed      text,
    PRIMARY KEY (release_id, element, state, industry),
    CONSTRAINT level_interval_in_order CHECK (
        0 <= lower AND lower <= estimate AND estimate <= upper AND upper < 'Infinity')
);

CREATE TABLE jolts_direct_used (
    release_id  bigint NOT NULL REFERENCES releases,
    element     text NOT NULL,
    state       text NOT NULL,
    industry    text NOT NULL,
    estimate    double precision,
    variance    double precision,
    respondents integer NOT NULL,
    employment  double precision,
    synthetic   double precision,
    -- Set where the estimate was made from reports.
    design_ratio double precision,
    PRIMARY KEY (release_id, element, state, industry)
);

CALL make_insert_only('jolts_estimates');
CALL make_insert_only('jolts_direct_used');

CREATE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);

CREATE VIEW current_jolts_direct AS
SELECT r.month, r.closing, d.*
FROM current_releases r JOIN jolts_direct_used d ON d.release_id = r.fitted_in;
