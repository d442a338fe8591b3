"""A CES backfill of twelve months, by the real command, with Postgres and Prefect running.

The data are simulated. All CPU time is that of the command, its workers and both servers.
"""

import argparse

from office import MONTH, office, own_home, warm_up
from timing import timed

from smallarea.core.months import add_months
from smallarea.services.prefect_server import prefect_api


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=550)
    parser.add_argument("--model", nargs="+", default=["pooled", "cfhg"])
    parser.add_argument("--months", type=int, default=12, choices=range(1, 13))
    options = parser.parse_args()
    span = ("--from", MONTH, "--to", add_months(MONTH, options.months - 1))
    with own_home(), prefect_api() as api:
        warm_up(api, options.model)
        with office(options.domains) as database:
            for model in options.model:
                run = timed(database, "backfill", *span, "--model", model)
                ratio = sum(run.cpu.values()) / run.fits
                print(f"{model}: {run}\n{model}: all CPU time is {ratio:.2f} times the fits'")


if __name__ == "__main__":
    main()
