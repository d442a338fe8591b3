from dataclasses import replace

import numpy as np
import pytest
from arviz_stats.base import array_stats

from smallarea.core.settings.fitting import Gate
from smallarea.fitting.gate import diagnose, failures
from smallarea.models.base import Posterior
from smallarea.sampling.convergence import rhat_and_ess


def posterior_of(draws, **changes):
    mean = draws.mean(axis=(0, 1))
    return replace(Posterior(mean, mean, mean, mean, mean, draws), **changes)


def verdict(posterior):
    return " ".join(failures(posterior, diagnose(posterior), Gate()))


@pytest.fixture
def good():
    return np.random.default_rng(1).normal(size=(4, 500, 5))


@pytest.mark.parametrize("length", [200, 301])
def test_figures_equal_arviz_with_ties_and_autocorrelation(length):
    draws = np.random.default_rng(0).normal(size=(4, length, 6))
    draws[..., 0] = draws[..., 0].cumsum(axis=1)
    draws[..., 1] = draws[..., 1].round()
    draws[0, :, 2] *= 3
    rhat, ess = rhat_and_ess(draws)
    np.testing.assert_allclose(rhat, array_stats.rhat(draws, chain_axis=0, draw_axis=1))
    np.testing.assert_allclose(ess, array_stats.ess(draws, chain_axis=0, draw_axis=1))


def test_independent_draws_pass(good):
    assert verdict(posterior_of(good)) == ""


def test_one_domain_whose_chains_disagree_fails(good):
    good[0, :, 3] += 2
    assert "R-hat" in verdict(posterior_of(good))


def test_fitted_variances_are_gated_too(good):
    assert "smallest ESS" in verdict(posterior_of(good, variance_draws=good.cumsum(axis=1)))


def test_short_chains_fail_on_the_median(good):
    assert verdict(posterior_of(good[:, :75])).startswith("median ESS")


def test_divergences_fail_above_one_percent(good):
    assert verdict(posterior_of(good, divergences=20)) == ""
    assert "diverged" in verdict(posterior_of(good, divergences=21))


def test_a_stuck_sampler_or_a_nan_fails_but_one_fixed_value_does_not(good):
    assert "R-hat nan" in verdict(posterior_of(np.ones_like(good)))
    good[..., 0] = 7
    assert verdict(posterior_of(good)) == ""
    good[0, 0, 1] = np.nan
    assert "not finite" in verdict(posterior_of(good))
