-- Direct estimates may come without a count of respondents.
ALTER TABLE ces_direct_used ALTER COLUMN respondents DROP NOT NULL;

ALTER TABLE ces_estimates
    -- Under `pooled`: the ratio that the domain's own past predicts, and that ratio once this
    -- month's estimates in other states and industries are known.
    ADD COLUMN usual_ratio    double precision,
    ADD COLUMN forecast_ratio double precision,
    -- Under `cfhg`: the factor by which the domain's supplied variance is biased.
    ADD COLUMN variance_bias double precision,
    -- The direct ratio's whole error, sampling or not, and the part that its state shares.
    ADD COLUMN direct_ratio_se        double precision,
    ADD COLUMN direct_ratio_shared_se double precision,
    -- How a ratio's error correlates with that of last month's level, and the same for their shared
    -- parts. They are null where the survey has no benchmarked past to learn them from.
    ADD COLUMN model_carry         double precision,
    ADD COLUMN model_shared_carry  double precision,
    ADD COLUMN direct_carry        double precision,
    ADD COLUMN direct_shared_carry double precision;

CALL make_released_views('ces');
CREATE OR REPLACE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);
