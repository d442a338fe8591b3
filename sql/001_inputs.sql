-- Inputs carry no checks on their values: other systems may write them, and a run's validation
-- names the bad rows, which a refused INSERT would not keep.

CREATE TABLE loads (
    load_id   bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    kind      text NOT NULL,
    file      text NOT NULL,
    sha256    text,
    rows      bigint,
    loaded_at timestamptz NOT NULL DEFAULT now(),
    UNIQUE (kind, sha256)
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
CREATE INDEX ON ces_direct (industry);

-- The one exception: a row with a malformed month would belong to no run, and so escape them all.
CREATE FUNCTION is_month(text) RETURNS boolean
    LANGUAGE sql IMMUTABLE RETURN $1 ~ '^[12][0-9]{3}-(0[1-9]|1[0-2])$';
ALTER TABLE census ADD CONSTRAINT month_is_yyyy_mm CHECK (is_month(month));
ALTER TABLE ces_direct ADD CONSTRAINT month_is_yyyy_mm CHECK (is_month(month));
