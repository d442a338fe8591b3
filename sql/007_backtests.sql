-- Backtests, with the settings and the input rows that they ran on.
CREATE TABLE backtests (
    backtest_id    bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    survey         text NOT NULL,
    settings       jsonb NOT NULL,
    marks          jsonb NOT NULL,
    recommendation text NOT NULL,
    finished_at    timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE backtest_scores (
    backtest_id bigint NOT NULL REFERENCES backtests,
    breakdown   text NOT NULL,
    part        text NOT NULL,
    model       text NOT NULL,
    measure     text NOT NULL,
    value       double precision NOT NULL,
    PRIMARY KEY (backtest_id, breakdown, part, model, measure)
);
