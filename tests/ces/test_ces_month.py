"""A month's statistics and checks, on frames."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from smallarea.ces.estimates import chained, estimate_month, review_list
from smallarea.ces.industries import INDUSTRIES
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import plan_fits
from smallarea.ces.levels import chain, level_interval
from smallarea.ces.predictor import census_ratios, predictor
from smallarea.ces.survey import validate
from smallarea.core.months import benchmark_before
from smallarea.core.settings import Settings
from smallarea.core.settings.ces import CesSettings
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from support.frames import edited

SURVEY = simulate_ces(states=20, industries=3)
RATIOS = SURVEY.direct.drop(columns=["variance", "respondents"])


def month_of(month="2024-10", direct=SURVEY.direct, census=SURVEY.census, previous=None, **ces):
    settings = Settings(ces=CesSettings(**{"model": "eblup"} | ces))
    inputs = CesInputs.within(Window.of(month, settings.ces), census, direct, previous)
    return inputs, Request("ces", month, "final", settings)


def estimate(*arguments, **keywords):
    inputs, request = month_of(*arguments, **keywords)
    results = [run_fit(job) for job in plan_fits(inputs, request)]
    return estimate_month(inputs, results, request.settings)


def row(estimates, state, industry="20000000"):
    return estimates.set_index(["state", "industry"]).loc[state, industry]


@pytest.mark.parametrize(
    ("month", "benchmark"), [("2023-10", "2023-09"), ("2024-09", "2023-09"), ("2024-01", "2023-09")]
)
def test_a_cycle_runs_from_october_to_september(month, benchmark):
    assert benchmark_before(month, 9) == benchmark


def test_the_predictor_averages_the_same_calendar_month():
    levels = {"2021-03": 100, "2021-04": 110, "2022-03": 100, "2022-04": 130, "2022-05": 500}
    census = pd.DataFrame({"month": list(levels), "employment": list(levels.values())})
    census = census.assign(state="01", area="00000", industry="a")
    domains = [("01", "00000", "a"), ("02", "00000", "a"), ("01", "00000", "b")]
    ratios = census_ratios(census, pd.MultiIndex.from_tuples(domains, names=DOMAIN))
    assert predictor(ratios, "2023-04", 5).tolist() == pytest.approx([1.2, 1.2, 1])
    assert predictor(ratios, "2023-04", 1).tolist() == pytest.approx([1.3, 1.3, 1])


@pytest.mark.parametrize("lasting", [None, 0.2])
def test_chained_intervals_match_a_simulated_product(lasting):
    """With no past, adjacent months correlate at -0.05. Otherwise all do, by `lasting`."""
    rng = np.random.default_rng(0)
    level, se, paths, last_se = np.array([1000.0]), np.zeros(1), 1000.0, np.zeros(1)
    adjacent = -0.05 * (np.eye(12, k=1) + np.eye(12, k=-1))
    lag = np.eye(12) + (adjacent if lasting is None else lasting * (1 - np.eye(12)))
    for month, error in enumerate(rng.multivariate_normal(np.zeros(12), lag, 200_000).T):
        ratio, ratio_se = rng.normal(1, 0.1, 1), rng.uniform(0.01, 0.03, 1)
        carry = np.corrcoef(paths, error)[0, 1] if month and lasting else np.nan
        level, se = chain(level, se, ratio, ratio_se, last_se, carry)
        paths, last_se = paths * (ratio + ratio_se * error), ratio_se
        assert se[0] == pytest.approx(paths.std(), rel=0.015 if lasting else 0.005)
    lower, upper = level_interval(level, se, 0.9)
    assert np.mean((lower < paths) & (paths < upper)) == pytest.approx(0.9, abs=0.005)
    assert lower * upper == pytest.approx(level**2)


def test_the_method_is_fixed_by_the_first_month_and_intervals_widen():
    direct = edited(SURVEY.direct, "state == '01'", respondents=29)
    direct = edited(
        direct, "state == '02' or (state == '01' and month > '2024-10')", respondents=30
    )
    direct = edited(direct, "state == '02' and month > '2024-10'", respondents=3)
    october = estimate("2024-10", direct)
    november = estimate("2024-11", direct, previous=october)
    for month in (october, november):
        assert (row(month, "01")["method"], row(month, "02")["method"]) == ("model", "direct")
        assert row(month, "01")["ratio"] == row(month, "01")["model_ratio"]
        assert row(month, "02")["ratio"] == row(month, "02")["direct_ratio"]
    assert (november["upper"] / november["lower"] > october["upper"] / october["lower"]).all()

    chosen = estimate("2024-11", direct, previous=october, methods={"01/00000/20000000": "direct"})
    assert row(chosen, "01")["method"] == "direct"
    assert row(chosen, "01", "42000000")["method"] == "model"


def test_thin_data_are_estimated_and_labelled():
    direct = edited(
        SURVEY.direct, "state in ('01', '02', '04', '05')", respondents=40, variance=1e-4
    )
    direct = edited(direct, "state == '01'", variance=0)
    direct = edited(direct, "state == '02'", variance=np.nan)
    direct = edited(direct, "state == '04'", variance=np.nan, respondents=1)
    estimates = estimate(direct=direct.query("not (state == '05' and month == '2024-10')"))
    thin = [row(estimates, state) for state in ("01", "02", "04", "05")]
    labels = ["zero_variance", "missing_variance", "one_respondent", "no_sample"]
    assert [each["thin_data"] for each in thin] == labels
    assert all(each["lower"] < each["employment"] < each["upper"] for each in thin)
    assert (thin[3]["cycle_method"], thin[3]["method"]) == ("direct", "model")
    assert (
        thin[3]["model_ratio_se"]
        > estimates.query("industry == '20000000'")["model_ratio_se"].median()
    )


@pytest.mark.parametrize("model", ["eblup", "fh_gvf"])
def test_ratios_alone_take_the_model_and_a_variance_from_their_past(model):
    estimates = estimate(direct=RATIOS, model=model, direct_from=1).query("method != 'aggregate'")
    sampled = estimates.dropna(subset="direct_ratio").merge(
        SURVEY.direct.query("month == '2024-10'"), on=DOMAIN, suffixes=("", "_true")
    )
    assert set(zip(estimates["method"], estimates["model"], strict=True)) == {("model", model)}
    assert sampled[["respondents", "direct_variance"]].isna().all(axis=None)
    assert "one_respondent" not in set(sampled["thin_data"])
    share = np.log(sampled["fitted_variance"] * sampled["respondents_true"] / 0.003)
    assert abs(share.mean()) < 0.3
    assert share.std() < 0.5


def test_a_file_may_give_variances_and_counts_for_some_domains_only():
    direct = edited(SURVEY.direct, "state < '10'", variance=np.nan, respondents=np.nan)
    estimates = estimate(direct=direct, direct_from=1).dropna(subset="direct_ratio")
    unknown = estimates["state"] < "10"
    assert (estimates["method"] == np.where(unknown, "model", "direct")).all()
    rows = estimates[unknown]
    np.testing.assert_allclose(rows["fitted_variance"], rows["direct_ratio_se"] ** 2)


def test_a_month_stored_without_its_learned_errors_still_chains():
    inputs, request = month_of()
    october = estimate()
    stored = october.query("method != 'aggregate'").set_index(DOMAIN)
    learned = stored.filter(regex="carry|direct_ratio_.*se").columns
    table = stored.assign(
        **dict.fromkeys(learned, np.nan),
        previous_se=300.0,
        previous_shared_se=0.0,
        previous_ratio_se=0.0,
        previous_event_jobs_to_date=0.0,
    )
    found = chained(table, inputs.structure, request.settings, None).query("method != 'aggregate'")
    added = found["previous_employment"] * found["ratio_se"]
    np.testing.assert_allclose(found["se"], np.hypot(added, 300 * found["ratio"]), rtol=0.01)


@pytest.mark.parametrize("states_left", [0, 1, 2])
def test_an_industry_with_almost_no_sample_still_publishes(states_left):
    kept = ["01", "02"][:states_left]
    direct = edited(SURVEY.direct, "industry == '20000000'", variance=np.nan)
    direct = direct[
        (direct["industry"] != "20000000") | direct["state"].isin(kept) | (direct["month"] < "2024")
    ]
    estimates = estimate(direct=direct).query("industry == '20000000'")
    assert len(estimates) == 20
    assert estimates["fallback_reason"].str.contains("too few sampled domains").all()
    assert (estimates["lower"] < estimates["upper"]).all()


def test_industries_add_up_within_an_area():
    estimates = estimate().query("state == '01'")
    total, parts = estimates.iloc[0], estimates.iloc[1:]
    assert (total["industry"], total["method"]) == ("00000000", "aggregate")
    assert total["employment"] == pytest.approx(parts["employment"].sum())
    own = parts["se"] ** 2 - parts["shared_se"] ** 2
    assert total["se"] ** 2 == pytest.approx(own.sum() + parts["shared_se"].sum() ** 2)


@pytest.mark.parametrize(
    ("industries", "counted"),
    [
        ("30000000 31000000 32000000 42000000", "30000000 42000000"),
        ("65620000 65621000 65610000", "65610000 65620000"),
        ("05000000 07000000 90000000 90910000 20000000", "05000000 90000000"),
        ("00000000 20000000", "00000000"),
        ("1 10 100", "1 10 100"),
    ],
)
def test_no_job_is_counted_twice(industries, counted):
    assert INDUSTRIES.outermost(industries.split()) == set(counted.split())


@pytest.mark.parametrize(
    ("ratio", "variance", "reason"), [(1.07, 1e-3, None), (1.5, 1e-4, "far_out")]
)
def test_an_estimate_that_widens_its_own_model_is_still_flagged(ratio, variance, reason):
    wild = "state == '06' and industry == '42000000' and month == '2024-10'"
    estimates = estimate(direct=edited(SURVEY.direct, wild, ratio=ratio, variance=variance))
    found = row(estimates, "06", "42000000")
    assert (found["flag_reason"] == "far_out") == (reason is not None)


def test_a_wild_estimate_is_listed_with_its_stake_though_published_direct():
    wild = "state == '06' and industry == '42000000' and month == '2024-10'"
    direct = edited(SURVEY.direct, wild, ratio=1.4, variance=4e-4, respondents=30)
    estimates = estimate(direct=direct, models={"42000000": "fhs"})
    first = review_list(estimates).query("state == '06' and industry == '42000000'").iloc[0]
    assert first["method"] == "direct"
    before = row(estimates, "06", "42000000")["previous_employment"]
    assert first["jobs_at_stake"] == pytest.approx((1.4 - first["model_estimate"]) * before)


def test_a_covariates_units_change_nothing():
    direct = SURVEY.direct.assign(wage=np.random.default_rng(0).normal(size=len(SURVEY.direct)))
    plain, scaled = (
        plan_fits(*month_of(direct=direct.assign(wage=unit * direct["wage"]), covariates=("wage",)))
        for unit in (1, 1e6)
    )
    assert plain[0].data.covariates.shape == (20, 2)
    np.testing.assert_allclose(plain[0].data.covariates, scaled[0].data.covariates)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({}, None),
        ({"direct": SURVEY.direct.query("month != '2024-10'")}, "empty month"),
        (
            {"direct": SURVEY.direct.head(0), "census": SURVEY.census.head(0)},
            "no rows for the bench",
        ),
        ({"direct": SURVEY.direct.assign(ratio=100.2)}, "percentages"),
        ({"direct": SURVEY.direct.assign(variance=0.0)}, "no positive variance"),
        ({"direct": edited(SURVEY.direct, "state == '01'", ratio=np.nan)}, "ratio is missing"),
        ({"census": edited(SURVEY.census, "state == '01'", employment=0)}, "no benchmark in"),
        ({"direct": RATIOS}, None),
        ({"direct": RATIOS.query("month > '2024-09'")}, "no past errors to learn them from; load"),
        ({"census": SURVEY.census.query("state != '01' or industry != '20000000'")}, None),
        ({"census": SURVEY.census.query("state != '01'")}, "no benchmark in"),
        ({"covariates": ("wage",)}, "covariate wage is missing"),
    ],
)
def test_broken_inputs_are_fatal(change, cause):
    inputs, request = month_of(**change)
    findings = validate(replace(inputs, direct=inputs.direct.assign(closing=None)), request)
    fatal = " ".join(each.cause for each in findings if each.fatal and not each.success)
    assert "could not check" not in fatal
    assert cause in fatal if cause else not fatal


def test_a_crashed_check_is_fatal_whatever_its_severity():
    from smallarea.inputs.validation.suites import Check, Suite, gxe, run_suites

    suite = Suite("example", pd.DataFrame({"a": [1]}), ["a"])
    suite.checks.append(Check("b is missing", gxe.ExpectColumnValuesToNotBeNull(column="b"), False))
    (finding,) = run_suites([suite])
    assert finding.fatal
    assert not finding.success
