"""The unit-level models, and the simulated population that they are tried on."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import logsumexp

from smallarea.ces.from_reports.month import with_direct_estimates
from smallarea.ces.inputs import DOMAIN, CesInputs, Window
from smallarea.ces.jobs import job_rows, plan_fits
from smallarea.core.settings import Settings
from smallarea.core.settings.ces import CesSettings
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.simulators import reports as simulated
from smallarea.evaluation.simulators.ces import simulate_ces
from smallarea.fitting.jobs import run_fit
from smallarea.fitting.request import Request
from smallarea.models import get_model
from smallarea.models.unit_reports import UnitReports
from smallarea.models.units._influences import Influences
from smallarea.models.units._units import linearise, problem
from support.calibration import assert_calibrated
from support.stan import Point, assert_density_matches

POPULATION = next(simulated.made_up_populations("2024-09", 1, seed=1, states=3, metros=4))
FILES = simulated.office_files(iter([POPULATION]), "2024-09", {}, seed=1)


def plan(model, reports=FILES["ces_reports"]):
    settings = CesSettings(model=model, pairing="design")
    direct = pd.DataFrame(columns=["month", *DOMAIN], dtype="str")
    inputs = CesInputs.within(Window.of("2024-10", settings), FILES["census"], direct)
    inputs = replace(inputs, surveyed=frozenset(reports["industry"]), reports=reports)
    inputs = with_direct_estimates(inputs, settings)
    jobs = plan_fits(inputs, Request("ces", "2024-10", "final", Settings(ces=settings)))
    return jobs, inputs.benchmark().index


@pytest.mark.parametrize("components", [1, 2, 3])
def test_log_density(components):
    name = "unit_mixture" if components > 1 else "unit_normal"
    reports = FILES["ces_reports"]
    certain = reports.assign(weight=reports["weight"].mask(reports["area"] == "90101", 1.0))
    data = plan(name, certain)[0][-1].data
    given = linearise(data, data.reports).stan
    assert given["C"] == 1

    def log_density(q):
        point = Point(q)
        d_score, slopes, mu = point.free(given["A"]), point.free(2), point.free()
        score, state_sd, tau2 = point.free(given["S"]), point.positive(), point.positive()
        sigma = given["least_sd"] + point.positive()
        expected = given["known"] + mu + given["x"] @ slopes + state_sd * score[given["state"] - 1]
        precision = (
            1 / tau2
            + np.bincount(given["area"] - 1, minlength=given["A"]) * (given["gain"] / sigma) ** 2
        )
        precision[given["certain"] - 1] += given["certain_sd"] ** -2
        d = expected / tau2 / precision + d_score / np.sqrt(precision)
        mean = (given["gain"] * (d - given["in_sample"]))[given["area"] - 1]
        more, gain = components - 1, given["gain"][given["area"] - 1]
        excess = np.array([point.positive() for _ in range(more)])
        skew = point.free(more) if more else np.zeros(0)
        wider = [point.unit() for _ in range(more)]
        share = [np.prod(wider[:k]) * (1 - [*wider, 0][k]) for k in range(components)]
        spreads = np.cumsum([sigma, *excess])
        shift = np.r_[0, skew] * spreads / gain.mean()
        each = stats.norm.logpdf(given["u"], mean + np.outer(shift, gain), spreads[:, None])
        units = logsumexp(each, axis=0, b=np.c_[share])
        total = stats.t.logpdf([sigma, *excess], 3, 0, 3).sum()
        total += stats.norm.logpdf(skew, 0, 0.5).sum()
        total += stats.norm.logpdf(d, expected, np.sqrt(tau2)).sum() - np.log(precision).sum() / 2
        total += stats.norm.logpdf([*(slopes - [1, 0]), mu, *score, state_sd]).sum()
        certain_mean = d[given["certain"] - 1] + shift @ share
        total += stats.norm.logpdf(given["certain_d"], certain_mean, given["certain_sd"])
        return (
            total.item()
            + units.sum()
            + stats.invgamma.logpdf(tau2, 1, scale=0.1)
            + point.log_jacobian
        )

    assert_density_matches(problem(name, given, components), log_density, points=2)


@pytest.mark.parametrize("name", ["unit_normal", "unit_mixture"])
def test_calibrated(name):
    assert_calibrated(name, replicates=25, warmup=80, draws=50)


def test_the_linear_estimator_is_the_papers_formula():
    (_, job), domains = plan("unit_linear")
    reports = FILES["ces_reports"].query("state == '02' and area != '00000' and employment > 0")
    w, now, before = (reports[name] for name in ("weight", "employment", "previous_employment"))
    ratio = (w @ now) / (w @ before)
    own = reports["area"] == "90201"
    u, w = ((now - ratio * before) / np.average(before, weights=w))[own], w[own]
    f, random = len(w) / w.sum(), w > 1
    expected = (
        ratio + f * u.mean() + (1 - f) * ((w - 1) * u)[random].mean() / (w[random].mean() - 1)
    )
    areas = domains[job_rows(domains, job)].get_level_values("area")
    assert run_fit(job).posterior.mean[areas == "90201"].item() == pytest.approx(expected)


def test_the_mixture_counts_a_collapse_that_a_minority_of_businesses_make():
    reports = FILES["ces_reports"].copy()
    hit = np.random.default_rng(0).random(len(reports)) < 0.3
    reports.loc[hit, "employment"] = (reports["employment"][hit] + 1) // 2
    data = plan("unit_mixture", reports)[0][-1].data
    found = get_model("ces", "unit_mixture").fit(data, Sampling(chains=2, draws=100), 1)
    assert found.mean.mean() == pytest.approx(0.85, abs=0.04)


def test_unseen_units_add_the_variance_of_their_total():
    """A tenth of 2,000 units of 10 jobs are seen, and each moves with a variance of 4."""
    moves, one = np.tile([-2.0, 2.0], 100), np.ones(1)
    tens = np.full(200, 10.0)
    first = np.zeros(200, dtype=int)
    reports = UnitReports(first, tens, tens + moves, tens, first[:1], *[one] * 3, 20_000 * one)
    assert Influences.of(reports).unseen_variance(reports) == pytest.approx(1800 * 4 / 20_000**2)


def test_the_mixture_resists_an_influential_report_and_the_normal_does_not():
    reports = FILES["ces_reports"].copy()
    wild = reports.query("area == '90201' and weight > 20").index[0]
    reports.loc[wild, "employment"] += 100
    moved = {}
    for name in ("unit_normal", "unit_mixture"):
        estimates = []
        for each in (FILES["ces_reports"], reports):
            (whole, metro), domains = plan(name, each)
            result = run_fit(metro)
            assert (whole.model, result.model) == ("fhs", name)
            areas = domains[job_rows(domains, metro)].get_level_values("area")
            estimates.append(result.posterior.mean[areas == "90201"].item())
        moved[name] = abs(estimates[1] - estimates[0])
    assert moved["unit_mixture"] < moved["unit_normal"] / 2


def test_with_no_metro_report_a_unit_model_falls_back_and_says_why():
    (job,), _ = plan("unit_mixture", FILES["ces_reports"].assign(area="00000"))
    assert "needs the reports of metro areas" in run_fit(job).fallback_reason


def test_the_population_has_the_surveys_troubles():
    reports = FILES["ces_reports"]
    change = reports["employment"] - reports["previous_employment"]
    assert (change == 0).mean() > 0.3
    before, now = POPULATION.employment[-2:]
    assert np.mean(before == now) > 0.5
    assert stats.skew(now) > 5
    assert stats.kurtosis(now - before) > 20
    assert reports.query("stratum == 1")["employment"].max() >= 10
    assert (reports["weight"] == 1).any()
    assert reports["weight"].sum() == pytest.approx(0.8 * np.sum(before > 0), rel=0.1)


def test_a_population_can_follow_a_census_exactly():
    survey = simulate_ces(states=2, industries=1)
    census = pd.concat([survey.census, survey.truth])
    populations = simulated.populations_following(census, "2024-09", 3, seed=1)
    truth = simulated.office_files(populations, "2024-09", {}, seed=1)["truth/ces"]
    assert list(truth["employment"]) == list(survey.truth["employment"])
