-- The review list is ranked by the jobs of error that a decision is expected to remove.
-- All three columns are null where it is made by p-values.
ALTER TABLE ces_estimates
    ADD surprise_chance double precision CHECK (surprise_chance BETWEEN 0 AND 1),
    ADD expected_gain   double precision CHECK (expected_gain >= 0);
ALTER TABLE jolts_estimates
    ADD surprise_chance double precision CHECK (surprise_chance BETWEEN 0 AND 1),
    ADD expected_gain   double precision CHECK (expected_gain >= 0);
ALTER TABLE review_items ADD expected_gain double precision CHECK (expected_gain >= 0);

CREATE OR REPLACE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);
CREATE OR REPLACE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);
CALL make_released_views('ces');
CALL make_released_views('jolts');

-- The new column goes last, so that an office's own views on this one stand.
CREATE OR REPLACE VIEW review AS
SELECT r.survey, r.month, r.closing, release_id, state, area, element, industry, direct,
    model_estimate, p_value, jobs_at_stake, flag_reason, method, model, fallback_reason,
    coalesce(d.status, 'open') AS status, d.author AS decided_by, d.reason, expected_gain
FROM releases r JOIN review_items i USING (release_id) LEFT JOIN (
    SELECT DISTINCT ON (release_id, state, area, element, industry)
        release_id, state, area, element, industry, author, reason,
        CASE WHEN NOT stands THEN 'reopened' WHEN choice = 'model' THEN 'kept_model'
             WHEN choice = 'direct' THEN 'used_direct' ELSE 'set_aside' END AS status
    FROM release_decisions JOIN decisions USING (decision_id) WHERE choice <> 'event'
    ORDER BY release_id, state, area, element, industry, decision_id DESC
) d USING (release_id, state, area, element, industry);

CREATE OR REPLACE VIEW current_review AS
SELECT * FROM review WHERE release_id IN (SELECT release_id FROM current_releases);

-- A domain's page reads its past direct estimates.
CREATE INDEX ON ces_direct (state, industry, area);
-- A reader's workbook gives revisions since the last approved release.
CALL register_grant('approvals', 'SELECT (release_id)', 'reader');
