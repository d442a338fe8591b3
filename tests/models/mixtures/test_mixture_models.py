"""The single-month mixtures' compiled samplers, and what the models report."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smallarea
from smallarea.core.seeds import derive_seed
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.studies import biased_variances, screening
from smallarea.evaluation.studies._monte_carlo import blocked_fhs
from smallarea.evaluation.study import Study, run_study
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models import get_model
from smallarea.models.area_data import Scale
from smallarea.models.mixtures import cfhg
from smallarea.models.mixtures._cluster_summary import describe_clusters
from smallarea.sampling.convergence import rhat_and_ess
from smallarea.sampling.engines import Draws
from support.areas import make_areas
from support.calibration import assert_calibrated
from support.stan import assert_same_means

NAMES = ["fht", "cfht", "fhsc", "cfhg"]
SHORT = Sampling(chains=2, warmup=100, draws=200)


@pytest.mark.parametrize("name", NAMES)
def test_calibrated(name):
    assert_calibrated(name, replicates=80)


@pytest.mark.parametrize(
    ("name", "wild"), [*((name, 0) for name in [*NAMES, "fhs"]), ("cfht", 9), ("cfhg", 9)]
)
def test_compiled_sampler_agrees_with_stan(name, wild):
    data, truth = make_areas(n=14, thin=True)
    data.estimate[7] += wild
    data = replace(data, clusters=2)
    if name == "cfhg":
        g = np.random.default_rng(0).normal(size=(14, 1))
        data = replace(data, cluster_covariates=g, state=np.arange(14) % 4)
    fit = get_model("ces", name).fit
    compiled = (blocked_fhs if name == "fhs" else fit)(data, Sampling(draws=1500), 1)
    nuts = fit(data, Sampling(algorithm="nuts", chains=2, target_acceptance=0.9), 1)
    assert (compiled.engine, nuts.engine) == ("numba", "stanli")

    def quantities(posterior):
        parts = [posterior.draws, np.abs(posterior.draws - truth)]
        if posterior.variance_draws is not None:
            parts.append(np.log(posterior.variance_draws))
        return np.dstack(parts)

    assert_same_means(quantities(compiled), quantities(nuts))


@pytest.mark.parametrize("name", ["cfht", "fhsc", "cfhg"])
def test_chains_pass_between_wild_errors_and_a_cluster_of_outliers(name):
    data, _ = make_areas(400)
    data.estimate[:3] = 5 + data.covariates[:3, 0] + 15
    data.variance[:3], data.respondents[:3] = np.nan, 1
    draws = get_model("ces", name).fit(data, Sampling(draws=250), 1).draws[..., :3]
    assert rhat_and_ess(draws)[1].min() > 100


@pytest.mark.parametrize("name", NAMES)
def test_thin_data_pass_the_gate_and_the_seed_fixes_the_draws(name):
    data, truth = make_areas(60, seed=2, thin=True)
    result = run_fit(FitJob("ces", name, data, 1))
    posterior = result.posterior
    assert result.model == name
    assert np.mean((posterior.mean - truth)[1:] ** 2) < np.nanmean((data.estimate - truth) ** 2)
    assert posterior.sd[0] > np.median(posterior.sd)
    assert np.isnan(posterior.tail[0])
    np.testing.assert_array_equal(run_fit(result.job).posterior.draws, posterior.draws)


@pytest.mark.parametrize("name", ["fhs", *NAMES])
def test_a_left_out_tail_matches_a_refit_without_the_estimate(name):
    data, _ = make_areas(30, seed=4)
    data.estimate[5] += 2
    if name == "cfhg":
        data = replace(data, state=np.arange(30) % 5)
    fit = blocked_fhs if name == "fhs" else get_model("ces", name).fit
    left_out = fit(data, Sampling(), 1).left_out_tail[5]
    # A sample this large fixes the domain's own variance, which a refit would not see.
    without = replace(data, estimate=np.where(np.arange(30) == 5, np.nan, data.estimate))
    values = fit(without, Sampling(), 2).draws[..., 5]
    variance = fit(data, Sampling(), 3).fitted_variance[5]
    expected = stats.norm.cdf(data.estimate[5], values, np.sqrt(variance)).mean()
    assert left_out == pytest.approx(expected, abs=0.03)
    assert 0.6 < expected < 0.999


def test_cfhg_finds_the_groups_whose_variances_are_biased():
    data = biased_variances.simulate(np.random.default_rng(1), lam=8).data
    posterior = cfhg.fit(data, SHORT, 1)
    details, bias = posterior.details, posterior.columns["variance_bias"]
    assert bias[:180].mean() / bias[240:].mean() == pytest.approx(2, rel=0.35)
    assert bias[180:240].mean() / bias[240:].mean() == pytest.approx(0.3, abs=0.2)
    clusters, member = details["clusters"], np.array(details["domain_cluster"])
    high, low = (clusters[stats.mode(member[rows]).mode] for rows in (range(180), range(180, 240)))
    assert (high["domains"], low["domains"]) == pytest.approx((180, 60), abs=15)
    assert high["weight"]["lower"] < 0.6 < high["weight"]["upper"]
    assert low["variance_bias"]["upper"] < high["variance_bias"]["lower"]
    shifted = clusters[stats.mode(member[285:]).mode]
    assert shifted["intercept"]["mean"] - high["intercept"]["mean"] == pytest.approx(2, abs=0.8)


def test_label_switching_changes_nothing_that_is_reported():
    data = replace(make_areas(30)[0], clusters=4)
    scale = Scale.of(data)
    draws = cfhg.sample(cfhg.standardise(data, scale), SHORT, 1)
    order = np.argsort(np.random.default_rng(0).random(draws["mu"].shape), axis=-1)
    switched = {
        name: np.take_along_axis(draws[name], order, axis=-1)
        for name in ("mu", "log_weights", "bias")
    }
    labels = np.take_along_axis(np.argsort(order), draws["label"].astype(int) - 1, axis=-1) + 1.0
    first, second = (
        pd.json_normalize(describe_clusters(each, data.sampled, scale, b=each["bias"])["clusters"])
        for each in (draws, Draws(switched | {"label": labels}, "numba"))
    )
    pd.testing.assert_frame_equal(first, second)


def test_a_state_effect_predicts_a_domain_with_no_sample():
    rng, state = np.random.default_rng(0), np.arange(80) % 8
    truth = rng.normal(0, 4, 8)[state] + rng.normal(size=80)
    frame = pd.DataFrame({"id": range(80), "state": state, "y": rng.normal(truth), "v": 1.0})
    frame.loc[:7, "y"] = np.nan
    columns = {"model": "cfhg", "domain": "id", "estimate": "y", "variance": "v"}
    errors = [
        (smallarea.fit(frame, **columns, state=name)["estimate"] - truth)[:8].abs().mean()
        for name in ("state", None)
    ]
    assert errors[0] < 0.7 * errors[1]


def test_fit_shows_the_clusters(cli, tmp_path):
    data, _ = make_areas(30)
    columns = {"id": range(30), "y": data.estimate, "v": data.variance, "g": data.covariates[:, 0]}
    pd.DataFrame(columns).to_csv(tmp_path / "in.csv", index=False)
    options = ["--model", "cfhg", "--domain", "id", "--estimate", "y", "--variance", "v"]
    options += ["--cluster-covariates", "g"]
    shown = cli(
        "fit", tmp_path / "in.csv", *options, "--clusters", 3, "--out", tmp_path / "out.csv"
    )
    assert "variance_bias" in shown
    assert "{" not in shown


def test_the_biased_variances_study_puts_cfhg_near_an_estimator_that_knows_the_truth():
    study = Study(replicates=2, models=("cfhg",), sampling=SHORT)
    tables = run_study("biased-variances", study)
    mse = tables["mse"].set_index(["estimator", "lambda"])
    assert list(mse.loc["cfhg", "paper"]) == [0.537, 0.522, 0.475]
    direct, best = np.zeros((2, 3, 2))
    for row, n in np.ndindex(3, 2):
        lam = (8, 4, 1)[row]
        seed = derive_seed(study.seed, "biased-variances", lam, n)
        truth = biased_variances.simulate(np.random.default_rng(seed), lam)
        y, line = truth.data.estimate, truth.data.covariates[:, 0] + 2 * (np.arange(300) >= 285)
        direct[row, n] = np.mean((y - truth.theta) ** 2)
        best[row, n] = np.mean((line + (y - line) / (1 + truth.s2) - truth.theta) ** 2)
    assert list(mse.loc["direct", "ours"]) == pytest.approx(direct.mean(axis=1))
    assert 1 < mse.loc["cfhg", "ours"].mean() / best.mean() < 1.15
    assert tables["model_coverage"]["ours"].mean() == pytest.approx(0.945, abs=0.02)


def test_the_screening_study_counts_the_flags_of_the_papers_rule(monkeypatch):
    monkeypatch.setattr(screening, "SCENARIOS", ((0.5, 1),))
    study = Study(replicates=2, models=("fhs",), sampling=SHORT)
    tables, shifted, flags = run_study("screening", study), np.arange(100) >= 95, []
    for n in range(2):
        seed = derive_seed(study.seed, "screening", 0.5, 1, 5, n)
        data, _ = screening.simulate(np.random.default_rng(seed), 0.5, 1, shifted)
        tail = blocked_fhs(data, SHORT, derive_seed(seed, "fhs")).tail
        p = np.minimum(tail, 1 - tail)
        flags.append([p[p <= own].mean() <= 0.15 for own in p])
    for name, among in ("shifted_flagged", shifted), ("unshifted_flagged", ~shifted):
        found = tables[name].query("rule == 'posterior_predictive' and q == 0.15")["ours"].item()
        assert found == pytest.approx(np.array(flags)[:, among].mean())
        assert found > 0
    assert set(tables["false_flags"]["rule"]) == {"posterior_predictive", "leave_one_out"}
