"""The Bayesian variance function, against SciPy and a known truth."""

import numpy as np
import pytest
from scipy import stats

from smallarea.core.settings.fitting import Sampling
from smallarea.fitting.jobs import FitJob, run_fit
from smallarea.models.area import fh_bayes_gvf
from smallarea.models.area_data import AreaData, Scale
from support.areas import make_areas
from support.stan import assert_density_matches


def test_log_density():
    data, _ = make_areas(n=12, thin=True)
    problem = fh_bayes_gvf.problem(Scale.of(data).apply(data))
    v, z, weight = (problem.data[name] for name in ("v", "z", "weight"))

    def log_density(q):
        h, level = np.exp(q[0]) * weight, np.exp(q[1] + z @ q[2:])
        prior = stats.t.logpdf(q[:2], 3).sum() + stats.t.logpdf(q[2:], 2).sum()
        return prior + stats.betaprime.logpdf(v, h, 2, scale=level / h).sum()

    assert_density_matches(problem, log_density)


@pytest.mark.parametrize("slopes", [0, 1])
def test_it_finds_the_means_that_the_true_parameters_give(slopes):
    rng = np.random.default_rng(0)
    x, z = rng.normal(size=(400, 1)), rng.normal(size=(400, slopes))
    level = 5 * np.exp(0.5 * z.sum(axis=1))
    s2 = level / rng.gamma(2, size=400)
    v = np.r_[np.nan, (s2 * rng.gamma(3, 1 / 3, 400))[1:]]
    data = AreaData(rng.normal(x[:, 0], np.sqrt(1 + s2)), v, np.full(400, np.nan), x, z)
    result = run_fit(FitJob("ces", "fh_bayes_gvf", data, 1, Sampling(warmup=150, draws=250)))
    assert result.model == "fh_bayes_gvf"
    expected = np.where(np.isnan(v), level, (level + 3 * v) / 4)
    np.testing.assert_allclose(result.posterior.fitted_variance, expected, rtol=0.25)
