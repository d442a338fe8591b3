"""What the demo runs and shows for each survey."""

from pathlib import Path

import pandas as pd
from sqlalchemy import Engine

from smallarea.app.terminal import show_table
from smallarea.core.months import add_months
from smallarea.core.names import ExportName, SurveyName
from smallarea.evaluation.backtests.ces_scoring import errors, with_truth
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.evaluation.simulators.reports import made_up_populations, office_files
from smallarea.inputs.reading import read_inputs
from smallarea.jolts.codes import ALL_INDUSTRIES, NATION, OPENINGS
from smallarea.store.exports import Selection, export_table
from smallarea.store.loads import store_files

FROM_REPORTS = "31000000"


def show_ces(database: Engine, folder: Path) -> None:
    """Run three CES months, and show their errors and the top of the review list."""
    simulated = simulate_ces()
    months = sorted(set(simulated.truth["month"]))
    benchmark = add_months(months[0], -1)
    businesses = made_up_populations(benchmark, len(months), 1, 8, 3, [FROM_REPORTS])
    office = office_files(businesses, benchmark, {}, seed=1)
    truth = pd.concat([simulated.truth, office.pop("truth/ces")])
    office["census"] = pd.concat([simulated.census, office["census"]])
    _load(database, folder, ces_direct=simulated.direct, **office)
    print(f"\nIndustry {FROM_REPORTS} starts from {len(office['ces_reports']):,} business reports.")
    _backfill("ces", months)
    rows = with_truth(_export(database, "estimates", "ces"), truth)
    direct, published = (
        errors(rows, ratio)["error"].abs().mean() for ratio in ("direct_ratio", "ratio")
    )
    covered = (
        rows["true_ratio"].between(rows["model_ratio_lower"], rows["model_ratio_upper"]).mean()
    )
    print(
        f"\nThe mean error of a monthly change is {direct:,.0f} jobs for the "
        f"direct estimates and {published:,.0f} as published.\n"
        f"The model's 90% intervals hold {covered:.0%} of true ratios."
    )
    review = _export(database, "review", "ces").nlargest(3, "jobs_at_stake")
    shown = ["month", "state", "area", "industry", "direct", "model_estimate", "jobs_at_stake"]
    show_table(review[shown], "The top of the analyst's review list")


def show_jolts(database: Engine, folder: Path) -> None:
    """Run a JOLTS month, and show the nation's figures and the states' errors."""
    simulated = simulate_jolts(months=6)
    _load(database, folder, jolts_direct=simulated.direct)
    _backfill("jolts", [max(simulated.truth["month"])])
    estimates = _export(database, "estimates", "jolts")
    rows = estimates.merge(simulated.truth, validate="one_to_one").dropna(subset="direct")
    rows = rows[(rows["element"] == OPENINGS) & (rows["method"] == "model")]
    rmse = (rows[["direct", "estimate"]].sub(rows["level"], axis=0) ** 2).mean() ** 0.5
    print(
        f"\nThe RMSE of a state's job openings is {rmse['direct']:,.0f} for the direct "
        f"estimates and {rmse['estimate']:,.0f} as published."
    )
    nation = estimates[(estimates["state"] == NATION) & (estimates["industry"] == ALL_INDUSTRIES)]
    shown = nation[["element", "estimate", "lower", "upper", "rate"]]
    show_table(shown, "The nation, all industries, with 90% intervals")


def _load(database: Engine, folder: Path, **tables: pd.DataFrame) -> None:
    for name, rows in tables.items():
        rows.to_csv(folder / f"{name}.csv", index=False)
    store_files(database, [read_inputs(folder / f"{name}.csv")[0] for name in tables])


def _backfill(survey: SurveyName, months: list[str]) -> None:
    # Prefect reads its settings on import, which has to wait until its server is known.
    from smallarea.flows.revisions import backfill

    print()
    backfill(survey, months[0], months[-1])


def _export(database: Engine, name: ExportName, survey: str) -> pd.DataFrame:
    with database.connect() as connection:
        releases = Selection(survey).releases(connection)
        return export_table(connection, name, survey, releases, confidential=True)
