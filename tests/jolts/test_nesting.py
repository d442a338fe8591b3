"""Nested industries add up, and every estimate informs them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.jolts.codes import DOMAIN, INDUSTRIES
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.nesting import _combined
from smallarea.jolts.sums import Sums
from smallarea.jolts.survey import validate
from support.frames import edited
from support.jolts import estimated, fits_of, official, regions_of, request_for

MONTH, TRADE = "2024-10", ["420000", "440000", "480099"]


def survey(parts, parents, states=12):
    """A parent's sample is its parts' samples, expanded to the parts that have none."""
    simulated = simulate_jolts(states, parts)
    rows = simulated.direct.merge(simulated.truth).query("state != '00'")
    rows["covered"] = rows["employment"].where(rows["respondents"] > 0)
    tables = [rows]
    for parent in parents:
        inside = rows[[INDUSTRIES.holds(parent, code) for code in rows["industry"]]]
        sums = inside.assign(industry=parent).groupby(["month", *DOMAIN]).sum(min_count=1)
        expansion = sums["employment"] / sums["covered"]
        sums["estimate"] *= expansion
        sums["variance"] *= expansion**2
        tables.append(sums.reset_index())
    return pd.concat(tables, ignore_index=True).assign(closing=None)


DIRECT = survey(["320000", "340000", *TRADE], ["300000", "400000", "100000"]).query(
    "industry != '480099'"
)
INPUTS = JoltsInputs(MONTH, DIRECT, regions_of(12))


@pytest.fixture(scope="module")
def fits():
    return fits_of(INPUTS)


def assert_adds_up(estimates):
    levels = estimates["estimate"]
    by_element, by_state, of = (levels.unstack(name) for name in DOMAIN)
    np.testing.assert_allclose(of["300000"], of["320000"] + of["340000"], rtol=1e-9)
    np.testing.assert_allclose(of["100000"], of["300000"] + of["400000"], rtol=1e-9)
    assert (of["400000"] > of["420000"] + of["440000"]).all()
    np.testing.assert_allclose(by_element["TS"], by_element[["QU", "LD", "OS"]].sum(axis=1))
    np.testing.assert_allclose(by_state["00"], by_state["EAST"] + by_state["WEST"])


def test_a_parent_is_its_parts_and_a_balance(fits):
    estimates = estimated(INPUTS, fits=fits)
    assert_adds_up(estimates)
    supplied = DIRECT.set_index(DOMAIN)["employment"]
    np.testing.assert_allclose(estimates.loc[supplied.index, "employment"], supplied)
    assert set(estimates.query("partial").index.unique("industry")) == {"000000"}


def test_it_holds_after_decisions_and_official_totals(fits):
    chosen = [("JO", "06", "100000"), ("JO", "06", "320000"), ("TS", "06", "400000")]
    plain = estimated(INPUTS, fits=fits)["estimate"]
    decided = estimated(INPUTS, direct_in=chosen, fits=fits)
    assert_adds_up(decided)
    np.testing.assert_allclose(decided.loc[chosen, "estimate"], decided.loc[chosen, "direct"])
    np.testing.assert_allclose(decided["model_estimate"], plain)

    factors = {("JO", "00", "400000"): 0.5, ("JO", "00", "440000"): 1.1, ("QU", "00", "300000"): 2}
    totals = official(MONTH, *((*key, plain[key] * factor) for key, factor in factors.items()))
    scaled = estimated(replace(INPUTS, official=totals), direct_in=chosen, fits=fits)
    assert_adds_up(scaled)
    assert list(scaled.loc[list(factors), "estimate"]) == list(totals["total"])


@pytest.mark.parametrize("industry", ["100000", "300000", "320000"])
def test_each_estimate_informs_those_above_and_below_it(industry):
    direct = DIRECT.query("element == 'JO'")
    row = f"state == '06' and industry == '{industry}'"
    raised = edited(direct, row, estimate=2 * direct.query(row)["estimate"].item())
    before, after = (
        estimated(replace(INPUTS, direct=each)).loc[("JO", "06"), "estimate"]
        for each in (direct, raised)
    )
    assert ((after / before)[["100000", "300000", "320000"]] > 1.005).all()


def test_a_balance_stays_positive_where_the_parts_exceed_their_parent():
    direct = DIRECT.query("element == 'JO' and industry in ('400000', '420000', '440000')").copy()
    direct.loc[direct["industry"] == "400000", ["estimate", "synthetic"]] /= 20
    of = estimated(replace(INPUTS, direct=direct))["estimate"].unstack("industry")
    assert (of["400000"] > of["420000"] + of["440000"]).all()
    assert (of > 0).all().all()


@pytest.mark.parametrize(("shared", "spread"), [(0.0, 0.5**0.5), (0.9, 0.95**0.5)])
def test_shared_respondents_are_not_counted_twice(shared, spread):
    """The mean of two equally good estimates has the variance (1 + correlation) / 2."""
    rng = np.random.default_rng(0)
    errors = rng.multivariate_normal([0, 0], [[1, shared], [shared, 1]], 800).T[..., None]
    parts, whole = np.exp(0.05 * (errors + rng.standard_normal((2, 800, 400))))
    combined = np.log(_combined(parts, whole, np.ones((800, 1)))) / 0.05
    assert combined.std(axis=1).mean() == pytest.approx(spread, rel=0.04)
    assert combined.mean(axis=1).std() == pytest.approx(spread, rel=0.06)


def test_parents_gain_from_their_parts_and_cover():
    direct = survey(["320000", "340000", *TRADE], ["300000", "400000"], states=50)
    direct = direct.query("industry != '480099' and element in ('JO', 'HI', 'QU')")
    inputs = JoltsInputs(MONTH, direct, regions_of(50))
    parents = direct[direct["industry"].isin(["300000", "400000"])]
    truth = parents.set_index(DOMAIN)["level"]
    fits = fits_of(inputs, "cs")
    own = [fit for fit in fits if fit.job.industry in ("300000", "400000")]
    together = estimated(inputs, fits=fits).loc[truth.index]
    alone = estimated(replace(inputs, direct=parents), fits=own).loc[truth.index]
    errors = [np.log(each["estimate"] / truth).std() for each in (together, alone)]
    assert errors[0] < errors[1]
    assert 0.85 < truth.between(together["lower"], together["upper"]).mean() < 0.94


def test_a_parent_is_published_where_its_parts_exist_and_says_if_one_is_missing():
    direct = DIRECT.query("element == 'JO' and industry in ('320000', '340000', '420000')")
    direct = direct.query("not (industry == '320000' and state == '01')")
    direct = edited(direct, "industry == '320000' and state == '02'", employment=0, estimate=np.nan)
    rows = estimated(replace(INPUTS, direct=direct)).loc["JO"]
    assert set(rows.index.unique("industry")) - set(direct["industry"]) == {"300000", "000000"}
    parent = rows.xs("300000", level="industry")
    assert set(parent["method"]) == {"aggregate"}
    assert set(parent.index[parent["partial"]]) == {"01", "EAST", "00"}
    assert parent.loc["01", "estimate"] == rows.loc[("01", "340000"), "estimate"]


def test_an_offices_own_tree_is_followed():
    direct = DIRECT.query("element == 'JO' and industry in ('320000', '340000')")
    direct = direct.replace({"industry": {"320000": "999001", "340000": "999002"}})
    tree = INDUSTRIES.with_rows(pd.DataFrame({"code": ["999001", "999002"], "parent": "999000"}))
    of = estimated(replace(INPUTS, direct=direct, industries=tree))["estimate"].unstack("industry")
    np.testing.assert_allclose(of["999000"], of["999001"] + of["999002"])


def test_a_parents_separations_add_up_over_parts_that_have_more_detail():
    direct = DIRECT.query(
        "industry in ('320000', '340000') or (industry == '300000' and element == 'TS')"
    )
    levels = estimated(replace(INPUTS, direct=direct))["estimate"]
    of, by_element = levels.unstack("industry"), levels.unstack("element")
    np.testing.assert_allclose(of["300000"], of["320000"] + of["340000"])
    np.testing.assert_allclose(by_element["TS"], by_element[["QU", "LD", "OS"]].sum(axis=1))


def test_what_cannot_be_reconciled_is_said():
    direct = DIRECT.query("industry < '400000' and (industry != '320000' or element == 'TS')")
    direct = edited(direct, "industry == '300000' and state == '01'", employment=1e3)
    findings = validate(replace(INPUTS, direct=direct), request_for(MONTH))
    causes = " ".join(each.cause for each in findings if not each.success and not each.fatal)
    assert "not reconciled with its parent" in causes
    assert "over 5% from the sum of its parts" in causes


def test_the_sums_can_be_read_back_from_a_release(fits):
    estimates = estimated(INPUTS, fits=fits)
    sums = Sums.of_estimates(estimates.reset_index(), INPUTS.regions, INDUSTRIES)
    assert list(sums.published) == list(estimates.index)
    cells = sums.cell_values(estimates[["estimate"]].to_numpy())
    assert (cells > 0).all()
    np.testing.assert_allclose(sums.matrix @ cells, estimates[["estimate"]])
