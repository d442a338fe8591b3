-- Analysts' decisions and approvals, the site's accounts, and the names of codes.
CREATE TABLE decisions (
    decision_id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    survey      text NOT NULL,
    month       text NOT NULL CHECK (is_month(month)),
    state       text NOT NULL,
    area        text NOT NULL DEFAULT '',
    element     text NOT NULL DEFAULT '',
    industry    text NOT NULL,
    -- The report set aside. It is confidential, as are `basis` and `reason`.
    unit        text NOT NULL DEFAULT '',
    choice      text NOT NULL CHECK (choice IN ('model', 'direct', 'set_aside', 'undo')),
    -- The inputs that it was made on. It stands for as long as they do.
    basis       text NOT NULL,
    author      text NOT NULL CHECK (author <> ''),
    reason      text NOT NULL CHECK (reason <> ''),
    decided_at  timestamptz NOT NULL DEFAULT now(),
    CHECK (choice = 'undo' OR (choice = 'set_aside') = (unit <> ''))
);
CREATE INDEX ON decisions (survey, month);

-- The decisions that a release met. One that no longer stands is reopened.
CREATE TABLE release_decisions (
    release_id  bigint NOT NULL REFERENCES releases,
    decision_id bigint NOT NULL REFERENCES decisions,
    stands      boolean NOT NULL,
    PRIMARY KEY (release_id, decision_id)
);

CREATE TABLE approvals (
    release_id  bigint PRIMARY KEY REFERENCES releases,
    author      text NOT NULL CHECK (author <> ''),
    note        text NOT NULL,
    open_items  integer NOT NULL,
    approved_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CALL make_insert_only('decisions');
CALL make_insert_only('release_decisions');
CALL make_insert_only('approvals');

CREATE VIEW review AS
SELECT r.survey, r.month, r.closing, i.*, coalesce(d.status, 'open') AS status,
    d.author AS decided_by, d.reason
FROM releases r JOIN review_items i USING (release_id) LEFT JOIN (
    SELECT DISTINCT ON (release_id, state, area, element, industry)
        release_id, state, area, element, industry, author, reason,
        CASE WHEN NOT stands THEN 'reopened' WHEN choice = 'model' THEN 'kept_model'
             WHEN choice = 'direct' THEN 'used_direct' ELSE 'set_aside' END AS status
    FROM release_decisions JOIN decisions USING (decision_id)
    ORDER BY release_id, state, area, element, industry, decision_id DESC
) d USING (release_id, state, area, element, industry);

CREATE VIEW current_review AS
SELECT * FROM review WHERE release_id IN (SELECT release_id FROM current_releases);

CREATE VIEW approved_releases AS
SELECT DISTINCT ON (survey, month) r.*, a.author AS approved_by, a.approved_at
FROM releases r JOIN approvals a USING (release_id)
ORDER BY survey, month, closing_rank(closing) DESC, release_id DESC;

CREATE TABLE accounts (
    name          text PRIMARY KEY CHECK (name <> ''),
    role          text NOT NULL CHECK (role IN ('reader', 'analyst')),
    password_hash text NOT NULL
);

CREATE TABLE names (
    list       text,
    code       text,
    name       text,
    load_id    bigint REFERENCES loads,
    source_row bigint,
    row_id     bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY
);
CALL track_changes('names');
