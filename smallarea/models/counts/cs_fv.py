"""The cross-sectional count model with the sampling variances taken as known."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Model, Posterior
from smallarea.models.counts._cells import Cells
from smallarea.models.counts._data import CountData, needs_states
from smallarea.models.counts._posterior import count_posterior
from smallarea.models.counts._rough import dispersion_of_zero
from smallarea.models.counts._sampling import sample, starting_values
from smallarea.models.counts.gamma_poisson import smoothed_variances
from smallarea.sampling import engines


def known_variances(data: CountData) -> Floats:
    """Return the observed variances, with smoothed ones for the rest."""
    return np.where(data.variance_observed, data.variance, smoothed_variances(data))


def problem(data: CountData, chains: int = 4, seed: int = 1) -> engines.Problem:
    expected = data.with_totals(data.synthetic)
    # Under its smoothed variance a lognormal error would make a zero all but impossible.
    of_zero = np.where(data.estimate == 0, expected**2 * np.expm1(dispersion_of_zero(expected)), 0)
    variance = np.maximum(known_variances(data) * data.reuse_factors, of_zero)
    values = Cells([data]).count_data() | {"v": variance[data.sampled]}
    scores = {"state_score": data.states, "rate_score": len(values["small"])}
    starts = starting_values(values, ("intercept", "slope", "log_tau"), scores, chains, seed)
    return engines.Problem(engines.load_program("cs_fv"), values, starts)


def fit(data: CountData, sampling: Sampling, seed: int) -> Posterior:
    draws = sample(problem(data, sampling.chains, seed), sampling, seed)
    level, variance = np.exp(draws["log_theta"]), known_variances(data)
    posterior = count_posterior(data, draws, np.maximum(variance, level) / level**2)
    return replace(posterior, fitted_variance=variance, variance_draws=None)


MODEL = Model(
    "cs_fv",
    fit,
    needs_states(positive=8, variances=1),
    fallback="gamma_poisson",
    programs=("cs_fv",),
    caveat=(
        "it trusts variances that come from a few respondents, so in its paper's simulation its "
        "90% intervals hold only two thirds of the true levels. Prefer pooled or cs."
    ),
)
