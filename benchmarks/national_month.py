"""A national CES month, by the real command, with Postgres and Prefect already running.

The data are simulated. The wall time is the whole command's, from Python's start to its exit.
Memory is the peak of the command, its workers and both servers together.
"""

import argparse

from office import MONTH, office, own_home, warm_up
from sqlalchemy import Engine, text
from timing import Timing, timed

from smallarea.fitting.workers import available_cores
from smallarea.services.prefect_server import prefect_api

# Two closings a month for 20 years, each a copy of the trial's rows, with inputs for those years.
_TWENTY_YEARS = """
SET LOCAL smallarea.loading = 'on';
CREATE TEMPORARY TABLE past AS SELECT to_char(day, 'YYYY-MM') AS month
    FROM generate_series(date '2004-10-01', date '2024-09-01', '1 month') AS day;
INSERT INTO census (month, state, area, industry, employment)
    SELECT past.month, state, area, industry, employment FROM past, census
    WHERE census.month = '2019-09' AND past.month < census.month;
INSERT INTO ces_direct (month, state, area, industry, ratio, variance, respondents)
    SELECT past.month, state, area, industry, ratio, variance, respondents FROM past, ces_direct d
    WHERE d.month = '2023-10' AND past.month < d.month;
INSERT INTO runs (survey, month, closing, action, status, model, seed, settings, programs, versions,
                  marks, reads, fingerprint)
    SELECT survey, past.month, name, action, status, model, seed, settings, programs, versions,
        marks, reads, fingerprint
    FROM past, unnest(ARRAY['preliminary', 'final']) AS name, runs WHERE run_id = 1;
INSERT INTO releases (run_id, survey, month, closing, level)
    SELECT run_id, survey, month, closing, 0.9 FROM runs WHERE month IN (TABLE past);
UPDATE runs SET release_id = r.release_id FROM releases r WHERE r.run_id = runs.run_id;
"""
_COPIED = ("ces_estimates", "ces_direct_used", "review_items", "fits")


def fastest(database: Engine, model: str, workers: int, repeats: int = 1) -> Timing:
    """Return the best of a few runs, since a shared machine's speed drifts."""
    command = ("run", "--month", MONTH, "--model", model, "--workers", workers)
    return min((timed(database, *command) for _ in range(repeats)), key=lambda each: each.wall)


def add_twenty_years(database: Engine) -> None:
    with database.begin() as connection:
        connection.exec_driver_sql(_TWENTY_YEARS)
        for table in _COPIED:
            columns = connection.execute(text(f"SELECT * FROM {table} LIMIT 0")).keys()
            names = ", ".join(f"t.{name}" for name in list(columns)[1:])
            connection.exec_driver_sql(
                f"INSERT INTO {table} SELECT r.release_id, {names} FROM releases r, {table} t "
                "WHERE r.trial = '' AND t.release_id = 1"
            )
    with database.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))
        connection.execute(text("CHECKPOINT"))


def scaling(database: Engine, model: str, repeats: int) -> Timing:
    """Print how a month uses its cores, and return its timing on all of them."""
    cores = available_cores()
    runs = {count: fastest(database, model, count, repeats) for count in {1, 2, cores}}
    for count, run in runs.items():
        print(f"{model}, --workers {count}: {run}")
    month = runs[cores]
    print(f"{model}: {month.wall * cores / month.fits:.2f} times its fits' CPU time per core")
    print(f"{model}: two workers are {runs[1].wall / runs[2].wall:.2f} times one", flush=True)
    return month


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=5000)
    parser.add_argument("--model", nargs="+", default=["pooled", "cfhg"])
    parser.add_argument("--skip", nargs="+", choices=["history", "tenfold"], default=[])
    parser.add_argument("--repeats", type=int, default=1)
    options, cores = parser.parse_args(), available_cores()
    last = options.model[-1]
    with own_home(), prefect_api() as api:
        warm_up(api, options.model)
        with office(options.domains) as database:
            *_, month = (scaling(database, model, options.repeats) for model in options.model)
            if "history" not in options.skip:
                add_twenty_years(database)
                old = fastest(database, last, cores, options.repeats)
                print(f"{last}, 20 years stored: {old}; {old.wall / month.wall:.2f} times")
        if "tenfold" not in options.skip:
            with office(10 * options.domains) as database:
                large = fastest(database, last, cores)
                print(f"{last}, tenfold domains: {large}; {large.wall / month.wall:.1f} times")


if __name__ == "__main__":
    main()
