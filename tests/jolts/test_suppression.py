"""An intruder's linear program, over all that a JOLTS month releases."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from smallarea.core.settings.tables import Disclosure
from smallarea.evaluation.simulators.ces import STATES
from smallarea.jolts.changes import with_changes
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.suppression import protected
from support.frames import edited
from support.jolts import estimated, regions_of

MONTH, REGIONS = "2024-10", regions_of(8)
PLACES = {name: list(rows["state"]) for name, rows in REGIONS.groupby("region")} | {
    "00": ["EAST", "WEST"]
}
INDUSTRIES = {"300000": ["320000", "340000"], "000000": ["300000", "230000"]}


def survey():
    rng, key = np.random.default_rng(0), ["state", "industry"]
    rows = pd.MultiIndex.from_product(
        [STATES[:8], ["230000", "320000", "340000"]], names=key
    ).to_frame(index=False)
    rows = rows.assign(employment=rng.integers(20, 200, len(rows)) * 1000.0, respondents=20.0)
    rows = rows.assign(estimate=rows["employment"] * rng.uniform(0.03, 0.05, len(rows)))
    whole = rows[rows["industry"] != "230000"].groupby("state").sum(numeric_only=True)
    rows = pd.concat([rows, whole.reset_index().assign(industry="300000")], ignore_index=True)
    return rows.assign(
        month=MONTH,
        element="HI",
        variance=(0.2 * rows["estimate"]) ** 2,
        synthetic=0.04 * rows["employment"],
    )


def room(values, cell):
    """Return the width of the range that the released values and the sums leave to a blank one."""
    sums = [
        ((state, whole), [(state, part) for part in parts])
        for state in values.index.unique("state")
        for whole, parts in INDUSTRIES.items()
    ]
    sums += [
        ((whole, code), [(part, code) for part in parts])
        for code in values.index.unique("industry")
        for whole, parts in PLACES.items()
    ]
    equations = [
        1.0 * values.index.isin([whole]) - values.index.isin(parts) for whole, parts in sums
    ]
    bounds = [(0, 1e8) if np.isnan(each) else (each - 1e-4, each + 1e-4) for each in values]
    low, high = (
        linprog(
            sign * values.index.isin([cell]), A_eq=equations, b_eq=[0] * len(sums), bounds=bounds
        ).fun
        for sign in (1.0, -1.0)
    )
    return -high - low


@pytest.mark.parametrize("cell", [("01", "320000"), ("06", "340000"), ("02", "230000")])
def test_a_thin_cell_follows_from_no_sum_of_places_or_industries(cell):
    direct = edited(survey(), f"state == '{cell[0]}' and industry == '{cell[1]}'", respondents=2)
    inputs = JoltsInputs(MONTH, direct, REGIONS)
    estimates = estimated(inputs).reset_index()
    for rule, column, mark in (
        (Disclosure(suppress_estimates=True), "estimate", "suppressed"),
        (Disclosure(), "direct", "withheld"),
    ):
        rows = protected(estimates, inputs, rule).set_index(["state", "industry"])
        hidden = rows["withheld"] if mark == "withheld" else rows[mark].notna()
        assert room(rows[column].mask(hidden), cell) > 100
        assert hidden.sum() <= 8
    assert rows["suppressed"].isna().all()
    assert room(rows["estimate"].mask(rows.index.isin([cell])), cell) < 1


def test_a_change_has_both_months_errors_and_none_is_given_from_a_suppressed_level():
    now = pd.DataFrame(
        {"element": "HI", "state": ["01", "02"], "industry": "230000", "estimate": 120.0}
    )
    now = now.assign(se=5.0, partial=False, lag_correlation=0.5)
    before = now[[*DOMAIN, "se", "partial"]].assign(estimate=111.0, suppressed=[None, "dominance"])
    rows = with_changes(now, {"change": before, "year_change": before}, 0.9)
    assert list(rows.loc[0, ["change", "change_se", "change_significant"]]) == [9, 5, True]
    assert (rows.loc[0, "year_change_se"], rows.loc[0, "year_change_significant"]) == (
        pytest.approx(50**0.5),
        False,
    )
    assert rows.filter(like="change").loc[1].isna().all()
