"""JOLTS from reports: what is set aside, and a predictor that does not repeat the sample."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from smallarea.jolts.codes import DOMAIN
from smallarea.jolts.from_reports.month import with_direct_estimates
from smallarea.jolts.inputs import JoltsInputs
from support.frames import edited
from support.jolts import estimated, fits_of, official, regions_of
from support.publishing import publish_months

MONTH, REGIONS = "2024-10", regions_of(48, ("A", "B", "C", "D"))
RATES = {"jo": 0.06, "qu": 0.03, "ld": 0.01, "os": 0.005}


def office(seed=0, industries=("320000",), elements=("jo",)):
    """Return the inputs of a sample of one business in 20, and every business's true figures."""
    rng, count = np.random.default_rng(seed), 12_000 * len(industries)
    state = rng.choice(48, count, p=rng.dirichlet(np.full(48, 4)))
    size = np.ceil(rng.lognormal(3, 0.8, count))
    churn = rng.lognormal(0, 0.2, 48)[state] * rng.gamma(1, 1, count)
    units = (
        REGIONS.iloc[state]
        .reset_index(drop=True)
        .assign(
            unit=np.arange(count).astype(str),
            industry=np.resize(industries, count),
            employment=size,
            previous_employment=size + rng.integers(-1, 2, count),
            **dict.fromkeys(["jo", "hi", "qu", "ld", "os", "ts"], np.nan),
        )
    )
    for name in elements:
        units[name] = rng.poisson(RATES[name] * churn * size).astype(float)
    units["ts"] = units["qu"] + units["ld"] + units["os"]
    reports = (
        units.drop(columns="region")
        .sample(frac=0.05, random_state=seed)
        .assign(weight=20.0, stratum="1")
    )
    direct = (
        units.groupby(["state", "industry"], as_index=False)["employment"]
        .sum()
        .assign(
            month=MONTH,
            element="JO",
            estimate=np.nan,
            variance=np.nan,
            respondents=0.0,
            synthetic=np.nan,
        )
    )
    frame = units[["unit", "state", "industry", "employment", "previous_employment"]]
    return JoltsInputs(MONTH, direct, REGIONS, reports=reports, frame=frame), units


def benchmarked(direct):
    """Scale the synthetic values to each region's estimate, as the paper does."""
    region = direct["state"].map(REGIONS.set_index("state")["region"])
    factor = region.map(direct.set_index("state")["estimate"]) / direct["synthetic"].groupby(
        region
    ).transform("sum")
    return direct.assign(synthetic=direct["synthetic"] * factor)


def test_regions_cover_with_a_hot_deck_of_this_months_reports():
    scores = []
    for seed in range(20):
        inputs, units = office(seed)
        (fit,) = fits_of(with_direct_estimates(inputs, seed), "cs")
        truth = units.groupby("region")["jo"].sum()
        scores += list((fit.posterior.mean[-5:-1] - truth) / fit.posterior.sd[-5:-1])
    assert np.mean(np.abs(scores) < 1.645) > 0.8
    assert np.std(scores) < 1.3


def test_a_supplied_predictor_that_repeats_the_regions_estimates_is_undone():
    inputs = with_direct_estimates(replace(office()[0], frame=None), 1)
    repeating = replace(inputs, direct=benchmarked(inputs.direct))
    np.testing.assert_allclose(
        estimated(repeating)["estimate"], estimated(inputs)["estimate"], rtol=0.01
    )


def test_lagged_donors_leave_this_months_reports_only_the_nations_level():
    inputs = replace(office()[0], donors=office(seed=1)[0].reports)
    other = replace(inputs, reports=inputs.reports.assign(jo=inputs.reports["jo"].to_numpy()[::-1]))
    one, two = (
        with_direct_estimates(each, 1).direct["synthetic"].dropna() for each in (inputs, other)
    )
    np.testing.assert_allclose(one / one.sum(), two / two.sum())
    assert not np.allclose(one, with_direct_estimates(office()[0], 1).direct["synthetic"].dropna())


def with_layoff(inputs, jobs):
    """One business of state 06 lays off so many, and is set aside."""
    unit = inputs.reports.query("state == '06' and industry == '320000'")["unit"].iloc[0]
    reports = edited(inputs.reports, f"unit == '{unit}'", weight=1.0, qu=0, ld=jobs, ts=jobs)
    reports.loc[reports["unit"] == unit, "os"] *= 0
    return with_direct_estimates(replace(inputs, reports=reports, set_aside=frozenset([unit])), 1)


@pytest.mark.parametrize("other_is_implied", [False, True])
def test_a_report_set_aside_passes_through_at_face_value(other_is_implied):
    inputs = office(industries=("320000", "340000"), elements=("qu", "ld", "os"))[0]
    if other_is_implied:
        inputs = replace(inputs, reports=inputs.reports.assign(os=np.nan))
    before, after = (estimated(with_layoff(inputs, jobs)) for jobs in (0, 5000))
    holds = (
        after.index.isin(["LD", "TS"], "element")
        & after.index.isin(["06", "A", "00"], "state")
        & after.index.isin(["320000", "300000", "000000"], "industry")
    )
    assert holds.sum() == 18
    for name in ("estimate", "lower", "upper", "model_estimate"):
        np.testing.assert_allclose(after[name] - before[name], 5000 * holds, atol=1e-6)
    np.testing.assert_allclose(after["se"], before["se"])
    assert (after["direct"] - before["direct"])["LD", "06", "320000"] == pytest.approx(5000)


def test_it_stands_for_its_own_jobs_and_neither_a_decision_nor_a_total_scales_it():
    inputs = with_layoff(office(elements=("qu", "ld", "os"))[0], 5000)
    key, rows = ("LD", "06", "320000"), inputs.reports.query("state == '06'")
    rest, own = rows.query("weight > 1"), rows.query("weight == 1")
    jobs = inputs.direct.set_index(DOMAIN)["employment"][key] - own["employment"].item()
    expected = 5000 + jobs * rest["ld"].sum() / rest["employment"].sum()
    decided = estimated(inputs, direct_in=[key]).loc[key]
    assert list(decided[["direct", "estimate"]]) == pytest.approx([expected] * 2)
    assert decided["respondents"] == len(rows)

    scaled = estimated(replace(inputs, official=official(MONTH, ("LD", "00", "320000", 5100))))
    assert scaled.loc[("LD", "00", "320000"), "estimate"] == 5100
    assert 5000 < scaled.loc[key, "lower"] < 5100


def test_an_analyst_sets_a_report_aside_in_a_month_with_lagged_donors(
    database, workers, load, cli, export, monkeypatch
):
    inputs, key = office()[0], ["element", "state", "industry"]
    unit = inputs.reports.query("state == '06'")["unit"].iloc[0]
    reports = edited(inputs.reports, f"unit == '{unit}'", jo=5000).assign(month=MONTH)
    donors = office(seed=1)[0].reports.assign(month="2023-10")
    load(
        direct=inputs.direct,
        jolts_reports=pd.concat([donors, reports]).dropna(axis=1),
        establishments=inputs.frame.assign(month="2023-10"),
    )
    monkeypatch.setenv("SMALLAREA_JOLTS__DONOR_LAG_MONTHS", "12")
    publish_months(database, MONTH, survey="jolts", model="gamma_poisson")
    before = export("direct", "jolts", "--confidential").set_index(key)["synthetic"].dropna()
    item = ("--survey", "jolts", "--month", MONTH, "--state", "06", "--industry", "320000")
    cli("review", "set-aside", *item, "--element", "JO", "--unit", unit, "--reason", "a new plant")

    rows = export("estimates", "jolts", "--confidential").set_index(key)
    rest = export("direct", "jolts", "--confidential").set_index(key)
    own = ("JO", "06", "320000")
    assert rows.loc[own, "direct"] == pytest.approx(rest.loc[own, "estimate"] + 5000)
    assert 5000 < rows.loc[own, "lower"] < 5000 + 0.1 * rows.loc[own, "employment"]
    # The donors did not change, so the other states' predictors moved by one factor.
    factors = (rest["synthetic"] / before).dropna().drop(own)
    np.testing.assert_allclose(factors, factors.iloc[0])
