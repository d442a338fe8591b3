"""A JOLTS month's statistics and checks, on frames."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest

from smallarea.evaluation.simulators.ces import STATES
from smallarea.evaluation.simulators.jolts import simulate_jolts
from smallarea.jolts.calibration import calibrated
from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.survey import validate
from support import jolts
from support.frames import edited
from support.jolts import estimated, fits_of, regions_of, request_for

DIRECT = simulate_jolts(states=12, months=2).direct.assign(closing=None)
REGIONS, REQUEST = regions_of(12), request_for("2024-11")
official = partial(jolts.official, "2024-11")


def month_of(direct=DIRECT, regions=REGIONS, **more):
    return JoltsInputs("2024-11", direct, regions, **more)


def estimate(**changes):
    return estimated(month_of(**changes))


def assert_adds_up(estimates):
    levels = estimates["estimate"]
    by_element, by_state, by_industry = (levels.unstack(name) for name in DOMAIN)
    np.testing.assert_allclose(by_element["TS"], by_element[["QU", "LD", "OS"]].sum(axis=1))
    np.testing.assert_allclose(by_state["EAST"], by_state[STATES[:12:2]].sum(axis=1))
    np.testing.assert_allclose(by_state["00"], by_state["EAST"] + by_state["WEST"])
    np.testing.assert_allclose(by_industry["000000"], by_industry["230000"] + by_industry["440000"])


def test_everything_adds_up_and_rates_have_their_own_denominators():
    estimates = estimate()
    assert_adds_up(estimates)
    openings, hires = estimates.loc["JO"], estimates.loc["HI"]
    np.testing.assert_allclose(hires["rate"], hires["estimate"] / hires["employment"])
    jobs = openings["employment"] + openings["estimate"]
    np.testing.assert_allclose(openings["rate"], openings["estimate"] / jobs)
    np.testing.assert_allclose(estimates.loc["TS", "employment"], hires["employment"])


def test_total_separations_take_their_interval_from_their_parts(monkeypatch):
    seen = {}

    def recorded(draws, *others):
        seen.update(fitted=draws, corrected=calibrated(draws, *others))
        return seen["corrected"]

    monkeypatch.setattr("smallarea.jolts.estimates.calibrated", recorded)
    fits = fits_of(month_of())
    total = estimated(month_of(), fits=fits).loc["TS", "01", "230000"]
    parts = {"230000 QU", "230000 LD", "230000 OS"}
    fitted, draws = (
        sum(seen[stage][tuple(part.split())].loc["01"].to_numpy() for part in parts)
        for stage in ("fitted", "corrected")
    )
    sampled = sum(fit.posterior.draws[..., 0] for fit in fits if fit.job.label in parts)
    np.testing.assert_allclose(fitted, sampled.ravel(), rtol=1e-9)
    expected = [draws.mean(), draws.std(), *np.quantile(draws, [0.05, 0.95])]
    assert list(total[["estimate", "se", "lower", "upper"]]) == pytest.approx(expected, rel=1e-9)


def test_an_implied_remainder_is_never_negative():
    direct = edited(DIRECT.query("element != 'OS'"), "element == 'TS' and state < '07'", estimate=0)
    estimates = estimate(direct=direct)
    assert_adds_up(estimates)
    assert (estimates.loc["OS", "lower"] > 0).all()
    assert estimates.loc[("OS", "01", "230000"), "thin_data"] == "implied"
    assert estimates.loc["OS", "direct"].isna().all()


def test_a_state_with_no_row_this_month_is_still_estimated():
    estimates = estimate(direct=DIRECT.query("not (state == '06' and month == '2024-11')"))
    assert_adds_up(estimates)
    row = estimates.loc["JO", "06", "230000"]
    assert (row["thin_data"], row["method"]) == ("no_sample", "model")
    assert row["fitted_variance"] > 0


def test_scaling_meets_overlapping_official_totals_exactly():
    plain = estimate()["estimate"]
    keys = [("JO", "00", "230000"), ("JO", "EAST", "230000"), ("TS", "00", "000000")]
    totals = [round(plain[key] * factor) for key, factor in zip(keys, (1.1, 0.9, 1.2), strict=True)]
    scaled = estimate(official=official(*((*k, t) for k, t in zip(keys, totals, strict=True))))
    assert_adds_up(scaled)
    for name in ("estimate", "lower", "upper"):
        assert list(scaled.loc[keys, name]) == totals
    assert not scaled.loc["HI", "scaled"].any()
    np.testing.assert_allclose(scaled.loc["HI", "estimate"], plain["HI"])


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, None),
        ({"direct": DIRECT.query("month < '2024-11'")}, "empty month"),
        ({"direct": pd.concat([DIRECT, DIRECT.tail(1)])}, "duplicate key"),
        ({"direct": edited(DIRECT, "state == '01'", variance=-1)}, "variance is negative"),
        ({"regions": REGIONS.tail(11)}, "not a state or a region"),
        ({"direct": DIRECT.assign(employment=np.nan)}, "CES has no release for 2024-11"),
        ({"direct": DIRECT.assign(employment=DIRECT["employment"] / 1000)}, "in thousands"),
        ({"direct": DIRECT.assign(synthetic=0.04)}, "same units"),
        ({"official": official(("JO", "00", "990000", 5))}, "no estimate is made"),
        (
            {"official": official(("JO", "00", "230000", 5), ("JO", "EAST", "230000", 9))},
            "contradicts",
        ),
    ],
)
def test_broken_inputs_are_fatal(change, cause):
    findings = validate(replace(month_of(), **change), REQUEST)
    fatal = " ".join(each.cause for each in findings if each.fatal and not each.success)
    assert "could not check" not in fatal
    assert cause in fatal if cause else not fatal


def test_a_bls_download_is_used_as_far_as_its_rounding_and_coverage_allow():
    totals = official(
        ("JO", "00", "230000", 61_000),
        ("JO", "EAST", "230000", 40_000),
        ("JO", "WEST", "230000", 20_000),
        ("JO", "00", "000000", 7_000_000),
        ("JO", "00", "300000", 500_000),
    ).assign(from_bls=True)
    assert not [
        each
        for each in validate(month_of(official=totals), REQUEST)
        if each.fatal and not each.success
    ]
    levels = estimate(official=totals).loc["JO", "estimate"]
    assert list(levels.xs("230000", level="industry")[["00", "EAST", "WEST"]]) == pytest.approx(
        [61e3, 40e3, 21e3]
    )
    assert levels["00", "000000"] < 1e6
