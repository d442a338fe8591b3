-- Tables that add up: the hierarchy, events, changes, and the survey's own figures withheld.

ALTER TABLE census ADD from_qcew boolean DEFAULT false;
ALTER TABLE ces_reports ADD employer text;
ALTER TABLE jolts_reports ADD employer text;

CREATE TABLE events (
    month      text NOT NULL CONSTRAINT month_is_yyyy_mm CHECK (is_month(month)),
    state      text,
    area       text DEFAULT '00000',
    industry   text,
    jobs       double precision,
    reason     text,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON events (month);

CREATE TABLE hierarchy (
    list           text,
    code           text,
    parent         text,
    crosses_states boolean DEFAULT false,
    load_id        bigint REFERENCES loads,
    source_row     bigint,
    row_id         bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CALL track_changes('events');
CALL track_changes('hierarchy');
CALL register_table('events', 'input');
CALL register_table('hierarchy', 'input');
-- A reader's export is rounded so that its parts add up.
CALL register_grant('hierarchy', 'SELECT', 'reader');
CALL register_grant('jolts_regions', 'SELECT', 'reader');
CALL register_grant('loads', 'SELECT (load_id, file)', 'reader');

-- An analyst's event has the unit '(event)', so that it stands beside a choice of estimate.
ALTER TABLE decisions
    ADD jobs double precision CHECK (abs(jobs) < 'Infinity'),
    DROP CONSTRAINT decisions_choice_check,
    DROP CONSTRAINT decisions_check,
    ADD CONSTRAINT known_choice CHECK (choice IN ('model', 'direct', 'set_aside', 'event', 'undo')),
    ADD CONSTRAINT unit_fits_choice CHECK (
        choice = 'undo' OR (choice IN ('set_aside', 'event')) = (unit <> '')),
    ADD CONSTRAINT only_events_have_jobs CHECK ((choice = 'event') = (jobs IS NOT NULL));

-- Set where atypical reports were taken out of the ratio that the model saw.
ALTER TABLE ces_direct_used
    ADD typical_ratio double precision,
    ADD typical_variance double precision;

DO $$
DECLARE
    survey text;
BEGIN
    FOREACH survey IN ARRAY ARRAY['ces', 'jolts'] LOOP
        EXECUTE format('ALTER TABLE %s_estimates
            ADD partial boolean,
            ADD withheld boolean,
            ADD change double precision,
            ADD change_se double precision,
            ADD change_significant boolean,
            ADD year_change double precision,
            ADD year_change_se double precision,
            ADD year_change_significant boolean', survey);
    END LOOP;
END $$;
ALTER TABLE ces_estimates
    ADD common_share double precision,
    ADD event_jobs double precision,
    ADD event_jobs_to_date double precision;

CREATE OR REPLACE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);
CREATE OR REPLACE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);

-- Every figure of a suppressed row is blanked, so one added later is safe by default. A withheld
-- row keeps the model's estimate, and loses the survey's figures and what would give them back.
CREATE OR REPLACE PROCEDURE make_released_views(survey text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($views$
        CREATE OR REPLACE VIEW cleared_%1$s_estimates AS SELECT %2$s FROM %1$s_estimates;
        CREATE OR REPLACE VIEW published_%1$s_estimates AS
            SELECT r.month, r.closing, e.*
            FROM releases r JOIN cleared_%1$s_estimates e USING (release_id) WHERE r.trial = '';
        CREATE OR REPLACE VIEW released_%1$s_estimates AS
            SELECT e.* FROM published_%1$s_estimates e JOIN current_releases USING (release_id);
        CREATE OR REPLACE VIEW approved_%1$s_estimates AS
            SELECT e.* FROM published_%1$s_estimates e JOIN approved_releases USING (release_id);
    $views$, survey, (
        SELECT string_agg(format(CASE
            WHEN attname ~ '^direct|p_value|variance|^(usual|forecast|surprise|expected)_' THEN
                'CASE WHEN suppressed IS NULL AND withheld IS NOT TRUE THEN %1$I END AS %1$I'
            WHEN attname = 'thin_data' THEN
                $t$CASE WHEN suppressed IS NULL AND withheld IS NOT TRUE
                    OR thin_data NOT LIKE 'zero%%' THEN thin_data END AS thin_data$t$
            WHEN atttypid = 'float8'::regtype OR attname ~ 'significant$' THEN
                'CASE WHEN suppressed IS NULL THEN %1$I END AS %1$I'
            ELSE '%1$I' END, attname), ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = (survey || '_estimates')::regclass AND attnum > 0));
END $$;
CALL make_released_views('ces');
CALL make_released_views('jolts');
CALL register_table('cleared_ces_estimates', 'output');
CALL register_table('cleared_jolts_estimates', 'output');

-- A JOLTS release is also stale if its changes are from levels that have since been revised.
CREATE OR REPLACE VIEW stale_releases AS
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
    ) OR survey = 'jolts' AND EXISTS (
        SELECT FROM (VALUES (1), (12)) lags (months) JOIN latest earlier
            ON (earlier.trial, earlier.survey) = (r.trial, r.survey)
            AND earlier.month = to_char(
                to_date(r.month, 'YYYY-MM') - months * interval '1 month', 'YYYY-MM')
        WHERE CASE WHEN earlier.release_id > r.release_id THEN EXISTS (
            SELECT FROM jolts_estimates a JOIN jolts_estimates b USING (element, state, industry)
            WHERE (a.release_id, b.release_id) = (earlier.release_id, r.release_id)
                AND abs(b.estimate - a.estimate
                        - CASE months WHEN 1 THEN b.change ELSE b.year_change END) > 1e-3) END
    )
    UNION
    SELECT later.release_id FROM latest later JOIN stale ON later.based_on = stale.release_id
)
SELECT * FROM latest JOIN stale USING (release_id);

-- An event is no choice between the two estimates, so it leaves an item as it was.
CREATE OR REPLACE VIEW review AS
SELECT r.survey, r.month, r.closing, i.*, coalesce(d.status, 'open') AS status,
    d.author AS decided_by, d.reason
FROM releases r JOIN review_items i USING (release_id) LEFT JOIN (
    SELECT DISTINCT ON (release_id, state, area, element, industry)
        release_id, state, area, element, industry, author, reason,
        CASE WHEN NOT stands THEN 'reopened' WHEN choice = 'model' THEN 'kept_model'
             WHEN choice = 'direct' THEN 'used_direct' ELSE 'set_aside' END AS status
    FROM release_decisions JOIN decisions USING (decision_id) WHERE choice <> 'event'
    ORDER BY release_id, state, area, element, industry, decision_id DESC
) d USING (release_id, state, area, element, industry);
