-- What each role may do, kept as rows so that it can be granted again after a restore.

CREATE TABLE role_grants (
    relation   text NOT NULL,
    role       text NOT NULL CHECK (role IN ('loader', 'pipeline', 'analyst', 'reader')),
    privileges text NOT NULL,
    PRIMARY KEY (relation, role, privileges)
);

CREATE PROCEDURE register_grant(name regclass, privileges text, VARIADIC roles text[])
LANGUAGE sql BEGIN ATOMIC
    INSERT INTO role_grants SELECT relname, unnest(roles), privileges FROM pg_class WHERE oid = name
    ON CONFLICT DO NOTHING;
END;

-- A decision publishes a release, so an analyst can do all that the pipeline can.
CREATE PROCEDURE register_table(name regclass, kind text) LANGUAGE plpgsql AS $$
BEGIN
    CALL register_grant(name, 'SELECT', 'pipeline', 'analyst');
    CASE kind
        WHEN 'input' THEN CALL register_grant(name, 'SELECT, INSERT', 'loader');
        WHEN 'output' THEN NULL;
        WHEN 'released' THEN CALL register_grant(name, 'SELECT', 'reader');
    END CASE;
    -- A view is only ever read: an insert through one would have its owner's rights.
    IF kind <> 'input' AND (SELECT relkind FROM pg_class WHERE oid = name) <> 'v' THEN
        CALL register_grant(name, 'INSERT', 'pipeline', 'analyst');
    END IF;
END $$;

DO $$
DECLARE
    name regclass;
BEGIN
    FOREACH name IN ARRAY '{loads, input_changes, census, ces_direct, ces_reports, birth_death,
        jolts_direct, jolts_reports, establishments, jolts_official, jolts_regions,
        jolts_official_adjusted, jolts_crosswalk, names}'::regclass[] LOOP
        CALL register_table(name, 'input');
    END LOOP;
    FOREACH name IN ARRAY '{runs, validation_results, fits, review_items, release_decisions,
        influential_reports, ces_estimates, ces_direct_used, jolts_estimates, jolts_direct_used,
        finished_fits, backtests, backtest_scores, review, current_review, current_fits,
        current_influential_reports, current_ces_estimates, current_ces_direct,
        current_jolts_estimates, current_jolts_direct}'::regclass[] LOOP
        CALL register_table(name, 'output');
    END LOOP;
    FOREACH name IN ARRAY '{releases, current_releases, approved_releases, stale_releases, gaps,
        published_ces_estimates, released_ces_estimates, approved_ces_estimates,
        published_jolts_estimates, released_jolts_estimates, approved_jolts_estimates}'::regclass[]
    LOOP
        CALL register_table(name, 'released');
    END LOOP;
    FOREACH name IN ARRAY '{decisions, approvals}'::regclass[] LOOP
        CALL register_grant(name, 'SELECT', 'pipeline', 'analyst');
        CALL register_grant(name, 'INSERT', 'analyst');
    END LOOP;
END $$;
CALL register_grant('smallarea_migrations', 'SELECT', 'loader', 'pipeline', 'analyst', 'reader');
CALL register_grant('names', 'SELECT', 'reader');
CALL register_grant('runs', 'UPDATE (status, error, load_ids, marks, reads, release_id, finished_at)',
                    'pipeline', 'analyst');
CALL register_grant('finished_fits', 'DELETE', 'pipeline', 'analyst');
CALL register_grant('accounts', 'SELECT', 'analyst');

-- Only the tables' owner can grant on them, and a managed server's administrator is no superuser.
-- So this has the owner's rights, and admits only the owner and those who may create roles.
CREATE PROCEDURE apply_role_grants() LANGUAGE plpgsql SECURITY DEFINER AS $$
DECLARE
    wanted record;
BEGIN
    IF NOT EXISTS (
        SELECT FROM pg_roles
        WHERE (rolcreaterole OR rolname = current_user) AND pg_has_role(session_user, oid, 'MEMBER')
    ) THEN
        RAISE insufficient_privilege USING MESSAGE = 'only the owner or an administrator may grant';
    END IF;
    FOR wanted IN SELECT DISTINCT rolname FROM role_grants JOIN pg_roles ON rolname = 'smallarea_' || role
    LOOP
        EXECUTE format('GRANT USAGE ON SCHEMA %I TO %I', current_schema, wanted.rolname);
    END LOOP;
    FOR wanted IN SELECT * FROM role_grants JOIN pg_roles ON rolname = 'smallarea_' || role
        WHERE to_regclass(quote_ident(relation)) IS NOT NULL
    LOOP
        EXECUTE format('GRANT %s ON %I TO %I', wanted.privileges, wanted.relation, wanted.rolname);
    END LOOP;
END $$;

-- The roles cannot sign in: grant them to logins. They belong to the whole server, so if the
-- owner may not create roles, an administrator runs CALL grant_roles() later.
CREATE OR REPLACE PROCEDURE grant_roles() LANGUAGE plpgsql AS $$
DECLARE
    role text;
BEGIN
    FOREACH role IN ARRAY ARRAY['loader', 'pipeline', 'analyst', 'reader'] LOOP
        BEGIN
            IF to_regrole('smallarea_' || role) IS NULL THEN
                EXECUTE format('CREATE ROLE smallarea_%s NOLOGIN', role);
            END IF;
        EXCEPTION
            WHEN duplicate_object OR unique_violation THEN NULL;
            WHEN insufficient_privilege THEN
                RAISE WARNING '% may not create the role smallarea_%', current_user, role;
        END;
    END LOOP;
    CALL apply_role_grants();
END $$;

-- Neither may depend on its caller's search path, where a temporary table comes first.
DO $$
BEGIN
    EXECUTE format('ALTER PROCEDURE apply_role_grants SET search_path = %1$I, pg_temp;
                    ALTER PROCEDURE grant_roles SET search_path = %1$I, pg_temp', current_schema);
END $$;
