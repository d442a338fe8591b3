"""Seasonally adjusted figures on BLS's published ratios, against BLS's later adjusted series.

Each cycle is run as an office would run it, with default settings. The last two files are read
only to score.
"""

import argparse
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from office import own_home
from sqlalchemy import Engine

from smallarea.ces.inputs import DOMAIN
from smallarea.core.months import month_range
from smallarea.core.settings import load_settings
from smallarea.core.settings.seasonal import Seasonal
from smallarea.fitting.request import Request, RunOptions, make_request
from smallarea.fitting.workers import shared_workers
from smallarea.inputs.reading import read_inputs
from smallarea.operations.replaying import estimated
from smallarea.operations.revising import publish_run
from smallarea.operations.seasonal import adjusted
from smallarea.store.database import open_database
from smallarea.store.loads import store_files
from smallarea.store.snapshot import Snapshot, latest_marks
from smallarea.tables.seasonal.adjuster import Adjuster
from smallarea.tables.seasonal.figures import seasonal_parts
from smallarea.tables.seasonal.runners import in_workers

_METHODS = ("projected", "concurrent")


def cycle(database: Engine, year: int, model: str | None) -> pd.DataFrame:
    """Return a cycle's domains as first adjusted, under each method."""
    months = []
    for month in month_range(f"{year - 1}-10", f"{year}-09"):
        request = make_request("ces", month, options=RunOptions(model=model))
        with database.begin() as connection:
            snapshot = Snapshot(connection, latest_marks(connection))
            release = estimated(snapshot, request, reuse=False)
            publish_run(snapshot, _under(request, "projected"), release)
            for method in _METHODS if month > f"{year}" else ():
                rows = adjusted(snapshot, _under(request, method), release).estimates
                months.append(rows.query("method != 'aggregate'").assign(month=month, by=method))
    return pd.concat(months)


def change_scores(rows: pd.DataFrame, later: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
    """Score the changes of the domains and months that BLS's two files both have."""
    truth = {"true": later.diff(axis=1).stack(), "first_print": first.stack()}
    rows = rows.join(pd.concat(truth, axis=1).dropna(), on=[*DOMAIN, "month"], how="inner")
    scores = rows[["by"]].assign(
        error=(rows["adjusted_change"] - rows["true"]).abs(),
        first_print=(rows["first_print"] - rows["true"]).abs(),
        covered=rows["true"].between(rows["adjusted_change_lower"], rows["adjusted_change_upper"]),
    )
    means = scores.groupby("by").mean()
    return means.assign(share=means["error"] / means["first_print"])


def census_gaps(census: pd.DataFrame, later: pd.DataFrame) -> tuple[float, float]:
    """Return the mean distance from BLS's adjusted level, of the census adjusted and as it is."""
    last, shown = census.columns[-1], np.zeros(len(census), dtype=bool)
    adjuster = Adjuster(Seasonal(), last, last, partial(in_workers, None))
    census = census.reindex(columns=month_range(adjuster.first_month, last))
    series = adjuster.series("level", census.index.tolist(), census.to_numpy)
    parts = census.apply(lambda month: seasonal_parts(series, month.to_numpy(), month.name, shown))
    gaps = [(each / later - 1).abs().to_numpy() for each in (census - parts, census)]
    return float(np.nanmean(gaps[0])), float(np.nanmean(gaps[1]))


def _under(request: Request, method: str) -> Request:
    seasonal = Seasonal.model_validate({"method": method})
    return replace(request, settings=request.settings.model_copy(update={"seasonal": seasonal}))


def _by_month(path: Path, column: str) -> pd.DataFrame:
    rows = pd.read_csv(path, dtype=dict.fromkeys(DOMAIN, str))
    return rows.pivot(index=DOMAIN, columns="month", values=column).astype(float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("census", "direct", "adjusted", "first_prints"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--cycles", type=int, nargs="+", default=[2019, 2022])
    parser.add_argument("--model")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--out", type=Path, help="A Parquet file for the rows that were scored.")
    options, kept = parser.parse_args(), []
    later = _by_month(options.adjusted, "employment")
    first = _by_month(options.first_prints, "change")
    with own_home(), open_database(load_settings()) as database, shared_workers(options.workers):
        store_files(database, read_inputs(options.census) + read_inputs(options.direct))
        for year in sorted(options.cycles):
            kept.append(rows := cycle(database, year, options.model))
            scores = change_scores(rows, later, first).round(2)
            print(f"The adjusted change, January to September {year}\n{scores}\n", flush=True)
            if options.out:
                pd.concat(kept).to_parquet(options.out)
        domains = later.index.intersection(pd.MultiIndex.from_frame(rows[DOMAIN]).unique())
        census = _by_month(options.census, "employment").loc[domains, : rows["month"].max()]
        ours, unadjusted = census_gaps(census, later)
    print(f"The census of {len(domains)} domains is {ours:.2%} from BLS's adjusted level")
    print(f"once adjusted, and {unadjusted:.2%} as it is.")


if __name__ == "__main__":
    main()
