"""Reconciled levels against each industry fitted alone, on a census of nested industries.

Usage: reconciling_accuracy.py CENSUS_FILE. The sampling error is simulated.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import norm

from smallarea.ces.estimates import estimate_month
from smallarea.ces.hierarchy import BLS_HIERARCHY
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.core.months import add_months, month_range
from smallarea.core.settings import Settings
from smallarea.evaluation.simulators.ces import noisy_direct
from smallarea.evaluation.simulators.nested import nested_direct
from smallarea.fitting.jobs import finish
from smallarea.fitting.request import RunOptions, make_request
from smallarea.fitting.workers import shared_workers
from smallarea.inputs.reading import read_inputs
from smallarea.tables.hierarchy import Tree

_ALONE = replace(BLS_HIERARCHY, industries=Tree("no industry holds another"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("census", type=Path)
    parser.add_argument("--benchmark", default="2022-09")
    parser.add_argument("--months", type=int, default=12)
    parser.add_argument("--model", default="pooled")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--independent", action="store_true", help="Wholes have their own samples.")
    given = parser.parse_args()
    census = read_inputs(given.census)[0].rows
    months = month_range(add_months(given.benchmark, 1), add_months(given.benchmark, given.months))
    surveyed = census[census["month"].between(add_months(given.benchmark, -12), months[-1])]
    direct = (noisy_direct if given.independent else nested_direct)(
        surveyed, np.random.default_rng(given.seed)
    )
    previous: dict[str, pd.DataFrame] = {}
    scored = []
    with shared_workers(given.workers) as workers:
        for month in months:
            request = make_request("ces", month, options=RunOptions(given.model))
            inputs = CesInputs.within(Window.of(month, request.settings.ces), census, direct)
            results = list(workers.map(finish, plan_fits(inputs, request)))
            for name, hierarchy in (("alone", _ALONE), ("reconciled", BLS_HIERARCHY)):
                own = replace(inputs, hierarchy=hierarchy, previous=previous.get(name))
                rows = estimate_month(own, results, request.settings)
                previous[name] = rows[rows["method"] != "aggregate"]
                scored.append(_scored(previous[name], inputs, census, month).assign(levels=name))
    table = pd.concat(scored).groupby(["kind", "levels"])
    means = table[["change_error", "level_error", "change_covered", "level_covered"]].mean()
    print(means.join(table["gap"].max()).round(3).to_string())


def _scored(
    rows: pd.DataFrame, inputs: CesInputs, census: pd.DataFrame, month: str
) -> pd.DataFrame:
    rows, structure = rows.set_index(DOMAIN), inputs.structure
    now, before = (
        census[census["month"] == each].set_index(DOMAIN)["employment"].reindex(rows.index)
        for each in (month, add_months(month, -1))
    )
    code = rows.index.get_level_values("industry")
    kinds = {"totals": code < "10", "supersectors": code.str.fullmatch(r"(?:[1-9]0|55|65)0{6}")}
    error = (rows["change"] - (now - before)).abs()
    parts = structure.constraints.cells @ rows["employment"].to_numpy()
    return pd.DataFrame(
        {
            "kind": np.select(list(kinds.values()), list(kinds), "parts"),
            "change_error": error,
            "level_error": (rows["employment"] - now).abs(),
            "change_covered": error <= norm.ppf(0.5 + Settings().level / 2) * rows["change_se"],
            "level_covered": now.between(rows["lower"], rows["upper"]),
            "gap": (rows["employment"] - parts).abs(),
        }
    )


if __name__ == "__main__":
    main()
