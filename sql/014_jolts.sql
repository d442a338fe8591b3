-- What a JOLTS estimate starts from: its synthetic value, and its forecast before its own sample.
ALTER TABLE jolts_estimates
    ADD usual_estimate    double precision,
    ADD forecast_estimate double precision;

CREATE OR REPLACE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);
CALL make_released_views('jolts');
