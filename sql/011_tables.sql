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
    ADD event_jobs double precision,
    ADD event_jobs_to_date double precision;

CREATE OR REPLACE VIEW current_ces_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN ces_estimates e USING (release_id);
CREATE OR REPLACE VIEW current_jolts_estimates AS
SELECT r.month, r.closing, e.* FROM current_releases r JOIN jolts_estimates e USING (release_id);
CALL make_released_views('ces');
CALL make_released_views('jolts');
