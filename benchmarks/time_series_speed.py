"""Effective draws per CPU second of the time-series models, and their agreement with Stan.

The data are simulated. The default of 50 domains is the size of one industry by state.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from effective_draws import Sampler, as_written, compare, measure

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.series import mcfhtc, mfht, mfhtc
from smallarea.models.series._data import Series
from smallarea.models.series._models import SeriesModel
from smallarea.models.series._posterior import summarise
from smallarea.sampling import engines
from smallarea.sampling.convergence import rhat_and_ess

MODELS = {module.SERIES.name: module.SERIES for module in (mfht, mfhtc, mcfhtc)}
SEED = 1


def simulate(domains: int, clusters: int, months: int = 12) -> Series:
    """Return standardised data with t errors, in which a fifth of the domains grow faster."""
    rng = np.random.default_rng(SEED)
    shape = (months, domains)
    variance = np.tile(np.exp(rng.normal(-0.3, 0.8, domains)), (months, 1))
    x, effects = rng.normal(0, 0.6, shape), rng.normal(0, 0.4, shape)
    theta = x + effects + 0.8 * (np.arange(domains) % 5 == 0)
    noise = rng.standard_t(6, (months + 1, domains))
    estimate = theta + np.sqrt(variance) * (noise[1:] - 0.1 * noise[:-1])
    return Series(estimate - estimate.mean(axis=1, keepdims=True), variance, x[None], clusters)


def baseline(name: str, series: Series) -> Sampler:
    """Return NUTS on the program that follows the equations line by line."""
    months, domains = series.estimate.shape
    omega = np.eye(months, k=1) + np.eye(months, k=-1)
    data = {
        "N": domains,
        "T": months,
        "K": series.clusters,
        "y": series.estimate.T,
        "s": np.sqrt(series.variance.T),
        "x": series.covariates[0].T,
        "D": np.diag(omega.sum(axis=1)),
        "Omega": omega,
    }
    problem = engines.Problem(as_written(name), data)
    return lambda sampling: engines.sample(problem, sampling, SEED)["theta"][..., -1]


def ours(model: SeriesModel, series: Series) -> Sampler:
    """Return the compiled sampler, or NUTS on the collapsed program if the sampling asks."""
    return lambda sampling: summarise(series, model.sample(series, sampling, SEED)[0], SEED).draws


def largest_gap(one: Floats, other: Floats) -> float:
    """Return the largest difference of the domains' means, in its Monte Carlo standard errors."""
    variance = sum(each.var(axis=(0, 1)) / rhat_and_ess(each)[1] for each in (one, other))
    return float(np.max(np.abs(one.mean(axis=(0, 1)) - other.mean(axis=(0, 1))) / variance**0.5))


def run(name: str, series: Series, baseline_draws: int) -> pd.DataFrame:
    """Time the three samplers of one model, and compare their answers."""
    nuts = partial(Sampling, algorithm="nuts", chains=2)
    samplers = {
        "compiled": (ours(MODELS[name], series), Sampling()),
        "collapsed": (ours(MODELS[name], series), nuts()),
        "as written": (baseline(name, series), nuts(warmup=150, draws=baseline_draws)),
    }
    draws: dict[str, Floats] = {}

    def keeping_draws(key: str, sampling: Sampling) -> Floats:
        draws[key] = np.asarray(samplers[key][0](sampling))
        return draws[key]

    speeds = {key: measure(partial(keeping_draws, key), samplers[key][1]) for key in samplers}
    gaps = [largest_gap(draws[key], draws["compiled"]) for key in samplers]
    return compare(name, speeds).assign(gap_to_compiled=gaps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", choices=list(MODELS), action="append", help="default: all")
    parser.add_argument("--domains", type=int, default=50)
    parser.add_argument("--clusters", type=int, default=4)
    parser.add_argument("--baseline-draws", type=int, default=250, help="in each of two chains")
    options = parser.parse_args()
    series = simulate(options.domains, options.clusters)
    for name in options.model or MODELS:
        print(run(name, series, options.baseline_draws).round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
