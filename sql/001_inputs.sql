-- Inputs carry no checks on their values: other systems may write them, and a run's validation
-- names the bad rows, which a refused INSERT would not keep.

CREATE TABLE loads (
    load_id   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind      text NOT NULL,
    file      text NOT NULL,
    sha256    text,
    -- Of the rows as they were read, which an option such as --decimal can change.
    reading   text,
    rows      bigint,
    loaded_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (kind, sha256, reading)
);

CREATE TABLE census (
    month      text NOT NULL,
    state      text,
    area       text DEFAULT '00000',
    industry   text,
    employment double precision,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON census (month);
CREATE INDEX ON census (state, industry, area);

CREATE TABLE ces_direct (
    month       text NOT NULL,
    closing     text,
    state       text,
    area        text DEFAULT '00000',
    industry    text,
    ratio       double precision,
    variance    double precision,
    respondents double precision,
    covariates  jsonb CHECK (jsonb_typeof(covariates) = 'object'),
    load_id     bigint REFERENCES loads,
    source_row  bigint,
    row_id      bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CREATE INDEX ON ces_direct (month);
CREATE INDEX ON ces_direct (industry, month);

-- The one exception: a row with a malformed month would belong to no run, and so escape them all.
CREATE FUNCTION is_month(text) RETURNS boolean
    LANGUAGE sql IMMUTABLE RETURN $1 ~ '^[12][0-9]{3}-(0[1-9]|1[0-2])$';
ALTER TABLE census ADD CONSTRAINT month_is_yyyy_mm CHECK (is_month(month));
ALTER TABLE ces_direct ADD CONSTRAINT month_is_yyyy_mm CHECK (is_month(month));

-- Which months of an input changed, and when. `mark` comes from the table's own row ids, so a run
-- that remembers one number for each table can tell what it did not see.
CREATE TABLE input_changes (
    kind    text NOT NULL,
    month   text,
    closing text,
    mark    bigint NOT NULL
);
CREATE INDEX ON input_changes (kind, mark);

CREATE FUNCTION next_mark(kind text) RETURNS bigint
    LANGUAGE sql SECURITY DEFINER SET search_path FROM CURRENT
    RETURN nextval(pg_get_serial_sequence(kind, 'row_id'));

-- Writers take turns, so that row ids become visible in order.
CREATE FUNCTION wait_for_other_loads() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock(hashtext('smallarea load'));
    RETURN NULL;
END $$;

CREATE FUNCTION note_change() RETURNS trigger
    LANGUAGE plpgsql SECURITY DEFINER SET search_path FROM CURRENT AS $$
BEGIN
    INSERT INTO input_changes
    SELECT TG_TABLE_NAME, *, next_mark(TG_TABLE_NAME)
    FROM (SELECT DISTINCT to_jsonb(c) ->> 'month', to_jsonb(c) ->> 'closing' FROM changed c) months;
    RETURN NULL;
END $$;

-- `smallarea load` notes its own changes, leaving out the months that a file only repeats.
CREATE PROCEDURE track_changes(name regclass) LANGUAGE plpgsql AS $$
BEGIN
    EXECUTE format($triggers$
        CREATE TRIGGER in_turn BEFORE INSERT OR UPDATE OR DELETE ON %1$s
            EXECUTE FUNCTION wait_for_other_loads();
        CREATE TRIGGER inserted AFTER INSERT ON %1$s REFERENCING NEW TABLE AS changed
            WHEN (current_setting('smallarea.loading', true) IS DISTINCT FROM 'on')
            EXECUTE FUNCTION note_change();
        CREATE TRIGGER updated AFTER UPDATE ON %1$s REFERENCING NEW TABLE AS changed
            EXECUTE FUNCTION note_change();
        CREATE TRIGGER deleted AFTER DELETE ON %1$s REFERENCING OLD TABLE AS changed
            EXECUTE FUNCTION note_change();
    $triggers$, name);
END $$;
CALL track_changes('census');
CALL track_changes('ces_direct');
