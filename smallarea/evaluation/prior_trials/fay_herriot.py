"""Trials for `fh` and `fhs`. `fh_gvf` is `fh` on other variances."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import Quantities, Trial, is_plausible, published_quantities
from smallarea.models.area import fh, fhs
from smallarea.models.area_data import AreaData

_DOMAINS = 20


def _design(rng: np.random.Generator) -> AreaData:
    """Return covariates, sizes and known variances. The first domain has no sample."""
    respondents = rng.integers(3, 60, _DOMAINS).astype(float)
    estimate = np.r_[np.nan, np.zeros(_DOMAINS - 1)]
    x, z = rng.normal(size=(2, _DOMAINS, 1))
    return AreaData(estimate, 20 / respondents, respondents, x, 0.3 * z)


def _theta(rng: np.random.Generator, design: AreaData) -> Floats:
    mu, beta = rng.standard_t(2, size=2)
    return np.asarray(rng.normal(mu + beta * design.covariates[:, 0], rng.gamma(1) ** -0.5))


def _fh(rng: np.random.Generator, sampling: Sampling, seed: int) -> Quantities:
    design = _design(rng)
    while True:
        theta = _theta(rng, design)
        estimate = np.where(design.sampled, rng.normal(theta, np.sqrt(design.variance)), np.nan)
        if is_plausible(estimate):
            break
    data = replace(design, estimate=estimate)
    return published_quantities(data, theta, fh.fit_standardised(data, sampling, seed))


def _fhs(rng: np.random.Generator, sampling: Sampling, seed: int) -> Quantities:
    design = _design(rng)
    while True:
        theta = _theta(rng, design)
        log_a, log_b = rng.standard_t(3, size=2)
        with np.errstate(all="ignore"):
            scale = np.exp(log_b + rng.standard_t(2) * design.variance_covariates[:, 0])
            s2 = scale / rng.gamma(2, size=_DOMAINS)
            shape = np.exp(log_a) * design.relative_size / 2
            variance = s2 * rng.gamma(shape) / shape
            estimate = np.where(design.sampled, rng.normal(theta, np.sqrt(s2)), np.nan)
        # A variance that underflows to zero would be read as unobserved.
        if np.all(variance > 1e-100) and is_plausible(estimate, np.sqrt(variance)):
            break
    variance[:2] = np.nan
    data = replace(design, estimate=estimate, variance=variance)
    return published_quantities(data, theta, fhs.fit_standardised(data, sampling, seed), s2)


TRIALS: dict[str, Trial] = {"fh": _fh, "fhs": _fhs}
