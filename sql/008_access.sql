-- What may be released, and who may do what.

-- Every fractional column of a suppressed cell is blanked, so one added later is safe by default.
CREATE PROCEDURE make_released_views(survey text) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($views$
        CREATE OR REPLACE VIEW published_%1$s_estimates AS
            SELECT r.month, r.closing, %2$s
            FROM releases r JOIN %1$s_estimates e USING (release_id) WHERE r.trial = '';
        CREATE OR REPLACE VIEW released_%1$s_estimates AS
            SELECT e.* FROM published_%1$s_estimates e JOIN current_releases USING (release_id);
        CREATE OR REPLACE VIEW approved_%1$s_estimates AS
            SELECT e.* FROM published_%1$s_estimates e JOIN approved_releases USING (release_id);
        CREATE OR REPLACE FUNCTION %1$s_estimates_as_of(moment timestamptz)
        RETURNS SETOF published_%1$s_estimates LANGUAGE sql STABLE AS
            'SELECT e.* FROM published_%1$s_estimates e JOIN releases_as_of(moment) USING (release_id)';
    $views$, survey, (
        SELECT string_agg(
            format(CASE WHEN atttypid = 'float8'::regtype
                        THEN 'CASE WHEN suppressed IS NULL THEN e.%1$I END AS %1$I'
                        ELSE 'e.%1$I' END, attname),
            ', ' ORDER BY attnum)
        FROM pg_attribute WHERE attrelid = (survey || '_estimates')::regclass AND attnum > 0));
END $$;
CALL make_released_views('ces');
CALL make_released_views('jolts');

-- The roles cannot sign in: grant them to logins. They belong to the whole server, so if this
-- user may not create roles, an administrator runs CALL grant_roles() later.
CREATE PROCEDURE grant_roles() LANGUAGE plpgsql AS $$
DECLARE
    role text;
    inputs constant text := 'loads, input_changes, census, ces_direct, ces_reports, birth_death,
        jolts_direct, jolts_reports, establishments, jolts_official, jolts_regions,
        jolts_official_adjusted, jolts_crosswalk, names';
    outputs constant text := 'runs, validation_results, releases, fits, review_items,
        release_decisions, influential_reports, ces_estimates, ces_direct_used, jolts_estimates,
        jolts_direct_used, finished_fits, backtests, backtest_scores';
BEGIN
    FOREACH role IN ARRAY ARRAY['loader', 'pipeline', 'analyst', 'reader'] LOOP
        BEGIN
            IF to_regrole('smallarea_' || role) IS NULL THEN
                EXECUTE format('CREATE ROLE smallarea_%s NOLOGIN', role);
            END IF;
        EXCEPTION
            WHEN duplicate_object OR unique_violation THEN NULL;
            WHEN insufficient_privilege THEN RETURN;
        END;
    END LOOP;
    EXECUTE format($grants$
        GRANT USAGE ON SCHEMA %3$I
            TO smallarea_loader, smallarea_pipeline, smallarea_analyst, smallarea_reader;
        GRANT SELECT ON smallarea_migrations
            TO smallarea_loader, smallarea_pipeline, smallarea_analyst, smallarea_reader;
        GRANT SELECT, INSERT ON %1$s TO smallarea_loader;
        GRANT SELECT ON releases, current_releases, approved_releases, stale_releases, gaps, names,
            published_ces_estimates, released_ces_estimates, approved_ces_estimates,
            published_jolts_estimates, released_jolts_estimates, approved_jolts_estimates
            TO smallarea_reader, smallarea_pipeline, smallarea_analyst;
        -- A decision publishes a release, so an analyst can do all that the pipeline can.
        GRANT SELECT ON %1$s, decisions, approvals, review, current_review, current_fits,
            current_influential_reports, current_ces_estimates, current_ces_direct,
            current_jolts_estimates, current_jolts_direct TO smallarea_pipeline, smallarea_analyst;
        GRANT SELECT, INSERT ON %2$s TO smallarea_pipeline, smallarea_analyst;
        GRANT UPDATE (status, error, load_ids, marks, reads, release_id, finished_at) ON runs
            TO smallarea_pipeline, smallarea_analyst;
        GRANT DELETE ON finished_fits TO smallarea_pipeline, smallarea_analyst;
        GRANT INSERT ON decisions, approvals TO smallarea_analyst;
        GRANT SELECT ON accounts TO smallarea_analyst;
    $grants$, inputs, outputs, current_schema);
END $$;
CALL grant_roles();
