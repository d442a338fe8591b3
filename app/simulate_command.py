"""The command that makes up an office's files."""

from pathlib import Path
from typing import Annotated

from typer import Option

from smallarea.app.options import SeedOption, listed
from smallarea.core.errors import InputError


def simulate(
    out: Annotated[Path, Option(metavar="FOLDER", help="A new or empty folder.")] = Path(
        "simulated"
    ),
    follow_census: Annotated[
        bool, Option("--follow-census", help="Give the population the loaded census's totals.")
    ] = False,
    direct: Annotated[
        bool,
        Option("--direct", help="Only add fresh survey error to the loaded census's ratios."),
    ] = False,
    benchmark: Annotated[
        str | None, Option(metavar="YYYY-MM", help="The last month of known employment.")
    ] = None,
    months: Annotated[int, Option(min=1, max=12, help="Months of reports after it.")] = 3,
    states: Annotated[int | None, Option(min=1, max=51, help="By default 12, or all.")] = None,
    metros: Annotated[int, Option(min=0, max=99, help="Made-up areas in each state.")] = 4,
    industries: Annotated[
        str, Option(metavar="A,B", help="CES codes. By default two, or all.")
    ] = "",
    non_sampling: Annotated[
        float | None,
        Option(
            min=0,
            metavar="SHARE",
            help="With --direct: shared, lasting and seasonal error, over the sampling variance.",
            show_default="0.12",
        ),
    ] = None,
    surprises: Annotated[
        float,
        Option(
            min=0, max=1, metavar="SHARE", help="With --direct: plant real jumps and bad reports."
        ),
    ] = 0,
    seed: SeedOption = None,
) -> None:
    """Simulate a population of businesses, and write a sample's reports with the truth."""
    import numpy as np

    from smallarea.core.months import add_months, checked_month
    from smallarea.core.seeds import derive_seed
    from smallarea.core.settings import load_settings
    from smallarea.evaluation.simulators import reports as simulated
    from smallarea.evaluation.simulators.ces import NON_SAMPLING, noisy_direct
    from smallarea.evaluation.simulators.surprises import plant
    from smallarea.publishing.table_files import write_table
    from smallarea.store.census import census_to_follow, single_ces_industries
    from smallarea.store.database import open_database

    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is in use. Give --out a new or empty folder.")
    if not direct and (surprises or non_sampling is not None):
        raise InputError(f"--{'surprises' if surprises else 'non-sampling'} needs --direct.")
    settings = load_settings({"seed": seed})
    codes = list(listed(industries))
    if follow_census or direct:
        with open_database(settings) as database, database.connect() as connection:
            census, benchmark = census_to_follow(
                connection, benchmark, months, settings.ces.benchmark_month
            )
            jolts_codes = single_ces_industries(connection)
        census = census[census["state"].isin(sorted(set(census["state"]))[:states])]
        census = census[census["industry"].isin(codes or census["industry"])]
        if census.empty:
            raise InputError("The census has none of those industries in those months.")
        populations = simulated.populations_following(census, benchmark, months, settings.seed)
    else:
        benchmark = checked_month(benchmark or f"2024-{settings.ces.benchmark_month:02d}")
        jolts_codes = simulated.MADE_UP_INDUSTRIES
        populations = simulated.made_up_populations(
            benchmark, months, settings.seed, states or 12, metros, codes or list(jolts_codes)
        )
    if direct:
        share = NON_SAMPLING if non_sampling is None else non_sampling
        tables = {"ces_direct": noisy_direct(census, np.random.default_rng(settings.seed), share)}
        if surprises:
            later = [add_months(benchmark, count + 1) for count in range(months)]
            rng = np.random.default_rng(derive_seed(settings.seed, "surprises"))
            tables = plant(tables["ces_direct"], census, later, surprises, rng).files()
    else:
        tables = simulated.office_files(populations, benchmark, jolts_codes, settings.seed)
    if follow_census:
        tables.pop("census", None)
    try:
        (out if direct and not surprises else out / "truth").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"Cannot make the folder {out}: {error.strerror}.") from error
    for name, rows in tables.items():
        write_table(rows, out / f"{name}.csv")
        print(f"{out / name}.csv: {len(rows):,} simulated rows")
    first, last = add_months(benchmark, 1), add_months(benchmark, months)
    print(f"Next: smallarea load {out}")
    print(f"      smallarea backfill --survey ces --from {first} --to {last}")
