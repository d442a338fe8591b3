"""Trials for the count models, with counts drawn as exact Poisson-lognormals.

The first state has no sample, and nor have the totals, whose respondents are the states'. A zero
has a prior of its own for phi, so data with one are drawn again, which looks at the data alone.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator
from scipy import stats

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.evaluation.prior_trials import Quantities, Quantity, Trial
from smallarea.models.counts import cs, cs_fv, mv, pooled
from smallarea.models.counts._data import CountData, Forecast
from smallarea.models.counts._sampling import sample_one_month
from smallarea.sampling import engines

_STATES, _MONTHS = 14, 3


@dataclass(frozen=True)
class _Design:
    """What is known of the states before the sample."""

    log_offset: Floats
    x: Floats
    n: Floats

    @classmethod
    def draw(cls, rng: Generator) -> "_Design":
        n = rng.integers(8, 60, _STATES).astype(float)
        return cls(rng.normal(7, 1, _STATES), rng.normal(0, 0.3, _STATES), n)

    def data(self, y: Floats, variance: Floats) -> CountData:
        estimate, variance = (np.r_[np.nan, each[1:], np.nan] for each in (y, variance))
        employment, synthetic = 25 * np.exp(self.log_offset), np.exp(self.log_offset + self.x)
        member = np.ones((1, _STATES))
        return CountData(estimate, variance, np.r_[self.n, 0], employment, synthetic, member)

    def fixed(self, problem: engines.Problem) -> engines.Problem:
        """A run centres x with weights from the data, which would make the prior depend on them."""
        own = {
            name: np.tile(getattr(self, name), problem.data["T"]) for name in ("log_offset", "x")
        }
        return replace(problem, data={**problem.data, **own})


def _one_month(is_pooled: bool, rng: Generator, sampling: Sampling, seed: int) -> Quantities:
    design, zeros = _Design.draw(rng), np.zeros(_STATES)
    forecast = Forecast.with_no_past(zeros, zeros + 1)
    if is_pooled:
        mean, carried = rng.normal(0, 0.1, (2, _STATES))
        sd, echo, fresh = rng.uniform([0.1, -0.5, 0.4], [0.3, 0, 1], (_STATES, 3)).T
        forecast = Forecast(mean, sd**2, carried, echo, fresh, 0.05, zeros)
    while True:
        intercept, slope, log_tau = _regression(rng)
        if is_pooled:
            slope, log_tau = 1 + 0.1 * rng.standard_t(3), 0.2 * rng.standard_t(6)
        effect = rng.normal(0, np.exp(log_tau) * np.sqrt(forecast.variance))
        log_theta = design.log_offset + intercept + slope * design.x + effect
        log_theta += rng.normal(1, 0.15) * forecast.mean
        log_gamma, log_a = rng.normal(size=2)
        phi2 = _dispersions(rng, log_gamma, design.n)
        known = forecast.carried + forecast.echo * effect - (1 - forecast.fresh) * phi2 / 2
        y = _counts(rng, log_theta + known, forecast.fresh * phi2)
        relative = _relative_variances(rng, log_theta + known, phi2, np.exp(log_a) * design.n)
        if _usable(y, relative):
            break
    log_theta += rng.normal(0, forecast.common_sd)
    data = replace(design.data(y, y**2 * relative), forecast=forecast)
    problem = (pooled if is_pooled else cs).problem(data, sampling.chains, seed)
    draws = sample_one_month(design.fixed(problem), sampling, seed)
    shared = {"log_tau": log_tau, "log_gamma": log_gamma, "log_a": log_a}
    return _quantities(log_theta, draws, shared) | {"phi": Quantity(phi2[1], draws["phi2"][..., 0])}


def _known_variances(rng: Generator, sampling: Sampling, seed: int) -> Quantities:
    design = _Design.draw(rng)
    variance = np.exp(2 * design.log_offset) / design.n
    while True:
        intercept, slope, log_tau = _regression(rng)
        log_theta = rng.normal(design.log_offset + intercept + slope * design.x, np.exp(log_tau))
        theta = np.exp(log_theta)
        phi2 = np.log1p(np.logaddexp(0, 10 * (variance / theta - 1)) / 10 / theta)
        if _usable(y := _counts(rng, log_theta, phi2), np.zeros(_STATES)):
            break
    problem = cs_fv.problem(design.data(y, variance), sampling.chains, seed)
    draws = engines.sample(design.fixed(problem), sampling, seed)
    return _quantities(log_theta, draws, {"log_tau": log_tau, "slope": slope})


def _several_months(rng: Generator, sampling: Sampling, seed: int) -> Quantities:
    design = _Design.draw(rng)
    log_size = np.log(design.n) - np.log(design.n[1:]).mean()
    while True:
        (intercept, slope, log_tau), (log_gamma, log_a) = _regression(rng), rng.normal(size=2)
        step = 0.25 * np.abs(rng.standard_t(3, (4, 1)))
        walks = np.cumsum(rng.normal(0, step, (4, _MONTHS)), axis=1)
        walks -= walks.mean(axis=1, keepdims=True)
        paths = (walks.T + np.array([intercept, slope, log_gamma, rng.normal(0, 0.25)])).T[
            ..., None
        ]
        log_theta = rng.normal(design.log_offset + paths[0] + paths[1] * design.x, np.exp(log_tau))
        phi2 = _dispersions(rng, paths[2] + paths[3] * log_size, design.n)
        y = _counts(rng, log_theta, phi2)
        relative = _relative_variances(rng, log_theta, phi2, np.exp(log_a) * design.n)
        if _usable(y, relative):
            break
    *earlier, latest = map(design.data, y, y**2 * relative)
    problem = mv.problem(replace(latest, history=tuple(earlier)), sampling.chains, seed)
    draws = engines.sample(design.fixed(problem), sampling, seed)
    shared = {"log_tau": log_tau, "log_gamma": log_gamma, "log_a": log_a}
    return _quantities(log_theta[-1], draws, shared) | {
        "step": Quantity(np.log(step[0, 0]), draws["log_step"][..., 0]),
        "walk": Quantity(walks[1, -1], draws["walk"][..., 1, -1]),
    }


def _regression(rng: Generator) -> tuple[float, float, float]:
    return rng.standard_t(3), rng.normal(1, 0.5), np.log(0.25) + 0.5 * rng.standard_t(6)


def _dispersions(rng: Generator, log_gamma: Floats | float, n: Floats) -> Floats:
    usual = np.log1p(np.exp(2 * log_gamma) / n)
    return np.asarray(usual * stats.truncnorm(-5, np.inf, 1, 0.2).rvs(usual.shape, rng) ** 2)


def _counts(rng: Generator, log_mean: Floats, phi2: Floats) -> Floats:
    log_rate = rng.normal(log_mean - phi2 / 2, np.sqrt(phi2))
    return np.asarray(rng.poisson(np.exp(np.minimum(log_rate, 30))), dtype=float)


def _relative_variances(rng: Generator, log_mean: Floats, phi2: Floats, df: Floats) -> Floats:
    return np.asarray((np.exp(-log_mean) + np.expm1(phi2)) * rng.chisquare(df, phi2.shape) / df)


def _usable(y: Floats, relative: Floats) -> bool:
    return bool(np.all(((y > 0) & (y < 1e9) & (relative < 1e3))[..., 1:]))


def _quantities(log_theta: Floats, draws: engines.Draws, shared: dict[str, float]) -> Quantities:
    """Return checks on the latest month's levels, and on some parameters that states share."""
    end = draws["predicted"].shape[-1]
    states = draws["log_theta"][..., end - _STATES : end]
    return {
        "theta": Quantity(log_theta[1], states[..., 1]),
        "unsampled theta": Quantity(log_theta[0], states[..., 0]),
        "nation": Quantity(np.log(np.exp(log_theta).sum()), draws["log_theta"][..., -1]),
    } | {name: Quantity(value, draws[name]) for name, value in shared.items()}


TRIALS: dict[str, Trial] = {
    "cs": partial(_one_month, False),
    "pooled_counts": partial(_one_month, True),
    "cs_fv": _known_variances,
    "mv": _several_months,
}
