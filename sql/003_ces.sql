-- What a CES release holds. Postgres sorts NaN above Infinity, so "< 'Infinity'" refuses both.

CREATE TABLE ces_estimates (
    release_id          bigint NOT NULL REFERENCES releases,
    state               text NOT NULL,
    area                text NOT NULL,
    industry            text NOT NULL,
    method              text NOT NULL CHECK (method IN ('model', 'direct', 'census', 'aggregate')),
    model               text,
    direct_ratio        double precision,
    model_ratio         double precision,
    model_ratio_lower   double precision,
    model_ratio_upper   double precision,
    ratio               double precision NOT NULL CHECK (ratio > 0 AND ratio < 'Infinity'),
    employment          double precision NOT NULL,
    lower               double precision NOT NULL,
    upper               double precision NOT NULL,
    se                  double precision NOT NULL CHECK (se >= 0 AND se < 'Infinity'),
    previous_employment double precision NOT NULL,
    ratio_se            double precision,
    model_ratio_se      double precision,
    -- The parts of those errors that the state's other industries share.
    shared_se           double precision NOT NULL DEFAULT 0,
    model_ratio_shared_se double precision,
    direct_variance     double precision,
    fitted_variance     double precision CHECK (fitted_variance > 0 AND fitted_variance < 'Infinity'),
    respondents         integer,
    thin_data           text,
    cycle_method        text CHECK (cycle_method IN ('model', 'direct')),
    p_value             double precision CHECK (p_value BETWEEN 0 AND 1),
    flagged             boolean NOT NULL,
    flag_reason         text,
    fallback            boolean NOT NULL,
    fallback_reason     text,
    approximate         boolean NOT NULL,
    suppressed          text,
    PRIMARY KEY (release_id, state, area, industry),
    CONSTRAINT level_interval_in_order CHECK (
        0 <= lower AND lower <= employment AND employment <= upper AND upper < 'Infinity'),
    CONSTRAINT ratio_interval_in_order CHECK (
        0 <= model_ratio_lower AND model_ratio_lower <= model_ratio
        AND model_ratio <= model_ratio_upper AND model_ratio_upper < 'Infinity'),
    CONSTRAINT domains_have_a_model CHECK (
        method IN ('aggregate', 'census')
        OR num_nulls(model, model_ratio, model_ratio_lower, model_ratio_upper, cycle_method) = 0)
);

-- The reference month's direct estimates, as the run used them.
CREATE TABLE ces_direct_used (
    release_id  bigint NOT NULL REFERENCES releases,
    state       text NOT NULL,
    area        text NOT NULL,
    industry    text NOT NULL,
    ratio       double precision,
    variance    double precision,
    respondents integer NOT NULL,
    covariates  jsonb,
    -- Set where the estimate was made from reports.
    design_ratio double precision,
    PRIMARY KEY (release_id, state, area, industry)
);

CALL make_insert_only('ces_estimates');
CALL make_insert_only('ces_direct_used');

CREATE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);

CREATE VIEW current_ces_direct AS
SELECT r.month, r.closing, d.*
FROM current_releases r JOIN ces_direct_used d ON d.release_id = r.fitted_in;
