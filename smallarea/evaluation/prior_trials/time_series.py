"""Trials for `mfht`, `mfhtc` and `mcfhtc`, drawn with dense matrices as the equations read."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from smallarea.core.arrays import Floats, Ints
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import (
    Quantities,
    Quantity,
    Trial,
    is_plausible,
    published_quantities,
)
from smallarea.models.area_data import AreaData
from smallarea.models.series import mcfhtc, mfht, mfhtc
from smallarea.models.series._data import Series
from smallarea.models.series._models import SeriesModel
from smallarea.models.series._posterior import summarise

_DOMAINS = 12
_CLUSTERS = 6


@dataclass(frozen=True)
class PriorDraw:
    """Simulated data, and the reference month's values and parameters behind them."""

    series: Series
    theta: Floats
    sigma: Floats
    label: Ints
    nu: float
    rho_e: float


def car_covariance(rho: float, months: int) -> Floats:
    """Return (D - rho Omega)^-1."""
    omega = np.eye(months, k=1) + np.eye(months, k=-1)
    return np.linalg.inv(np.diag(np.maximum(omega.sum(axis=1), 1)) - rho * omega)


def _paths(rng: np.random.Generator, count: int, months: int) -> Floats:
    """Draw paths that share one lambda and one rho."""
    root = np.linalg.cholesky(car_covariance(rng.random(), months) / rng.gamma(1))
    return np.asarray(rng.standard_normal((count, months)) @ root.T)


def draw_from_prior(
    model: SeriesModel, rng: np.random.Generator, domains: int, months: int
) -> PriorDraw:
    """Draw a series with gaps. In the last month only the first domain has no sample."""
    shape = (months, domains)
    x, variance = rng.normal(size=shape), np.exp(rng.normal(0, 0.7, shape))
    sampled = rng.random(shape) > 0.15
    sampled[-1] = np.arange(domains) > 0
    while True:
        if model.clustered:
            weights = rng.dirichlet(np.full(_CLUSTERS, rng.gamma(1) / _CLUSTERS))
            label, mu = rng.choice(_CLUSTERS, domains, p=weights), _paths(rng, _CLUSTERS, months)
        else:
            label = np.zeros(domains, dtype=np.int64)
            mu = rng.normal(0, rng.gamma(1) ** -0.5, (1, months))
        effects = np.array([_paths(rng, domains, months) for _ in mu])[label, np.arange(domains)]
        theta = (mu[label] + effects).T + _paths(rng, 1, months).T * x

        nu, rho_e = 1 / rng.gamma(1), -rng.random() * model.correlated
        covariance = car_covariance(rho_e, months)
        unit = np.linalg.cholesky(covariance) / np.sqrt(np.diag(covariance))[:, None]
        sigma = np.sqrt(variance * (nu / 2) / np.maximum(rng.gamma(nu / 2, size=shape), 1e-100))
        estimate = np.where(sampled, theta + sigma * (unit @ rng.normal(size=shape)), np.nan)
        if is_plausible(estimate):
            series = Series(estimate, variance, x[None], _CLUSTERS)
            return PriorDraw(series, theta[-1], sigma[-1], label, nu, rho_e)


def _trial(
    model: SeriesModel, rng: np.random.Generator, sampling: Sampling, seed: int
) -> Quantities:
    truth = draw_from_prior(model, rng, _DOMAINS, months=int(rng.choice([1, 3, 6, 12, 12])))
    series = truth.series
    draws, _ = model.sample(series, sampling, seed)
    none = np.empty((_DOMAINS, 0))
    month = AreaData(series.estimate[-1], series.variance[-1], np.ones(_DOMAINS), none, none)
    found = published_quantities(month, truth.theta, summarise(series, draws, seed))
    found["nu"] = Quantity(truth.nu, draws["nu"])
    found["sigma"] = Quantity(truth.sigma[1], draws["last_sigma"][..., 1])
    if model.correlated:
        found["rho_e"] = Quantity(truth.rho_e, draws["rho_e"])
    if model.clustered:
        together = (draws["label"] == draws["label"][..., 1:2]).sum(axis=-1)
        found["cluster size"] = Quantity(float(np.sum(truth.label == truth.label[1])), together)
    return found


TRIALS: dict[str, Trial] = {
    module.SERIES.name: partial(_trial, module.SERIES) for module in (mfht, mfhtc, mcfhtc)
}
