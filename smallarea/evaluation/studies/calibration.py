"""Simulation-based calibration: does each sampler draw from its model's posterior?

Where it does, a value drawn from the prior has a uniform rank among the posterior draws that its
own simulated data give. No fit is left out for failing the gate, since that would hide errors.
"""

import importlib
import pkgutil
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from smallarea.core.arrays import Floats
from smallarea.core.errors import InputError
from smallarea.core.seeds import derive_seed
from smallarea.evaluation import prior_trials
from smallarea.evaluation.prior_trials import Quantity, Trial
from smallarea.evaluation.study import Study, Tables

_REPLICATES = 500
# Ranks are uniform only among draws that are far enough apart to be independent.
_RANKED_DRAWS = 99


def trials() -> dict[str, Trial]:
    """Return every model's trial, found by file name."""
    found: dict[str, Trial] = {}
    for module in pkgutil.iter_modules(prior_trials.__path__):
        if not module.name.startswith("_"):
            found |= importlib.import_module(f"{prior_trials.__name__}.{module.name}").TRIALS
    return found


def run(study: Study) -> Tables:
    """Calibrate the chosen models, by default all that have a trial."""
    available = trials()
    if unknown := sorted(set(study.models) - set(available)):
        raise InputError(
            f"No calibration for {', '.join(unknown)}. Choose from: {', '.join(sorted(available))}."
        )
    models = study.models or sorted(available)
    tables = {model: calibrate(model, available[model], study) for model in models}
    quantities = pd.concat(tables, names=["model", None]).reset_index("model")
    verdicts = [
        {"model": model, "quantities": len(table), "p_value": overall_p_value(table)}
        for model, table in tables.items()
    ]
    return {"models": pd.DataFrame(verdicts), "quantities": quantities.reset_index(drop=True)}


def calibrate(model: str, trial: Trial, study: Study) -> pd.DataFrame:
    """Run one trial many times, and return a row for each quantity."""
    seeds = [derive_seed(study.seed, model, n) for n in range(study.replicates or _REPLICATES)]
    ranks = pd.DataFrame(study.map(partial(_ranks, trial, study), seeds))
    rows = [{"quantity": name, **uniformity(ranks[name].dropna().to_numpy())} for name in ranks]
    return pd.DataFrame(rows)


def overall_p_value(quantities: pd.DataFrame) -> float:
    """Return the Bonferroni p-value of all of one model's quantities."""
    return float(np.minimum(1.0, len(quantities) * quantities["p_value"].min(skipna=False)))


def uniformity(ranks: Floats) -> dict[str, float]:
    """Describe ranks on (0, 1) by their normal scores, which should have mean 0 and spread 1.

    A positive `shift` means that the posterior lies too low, and a `spread` above 1 that it is too
    narrow. The p-value joins a test of each with Kolmogorov-Smirnov's, by Bonferroni.
    """
    count, scores = len(ranks), stats.norm.ppf(ranks)
    below = stats.chi2.cdf(np.sum(scores**2), count)
    p_values = [
        2 * float(stats.norm.sf(abs(scores.mean()) * np.sqrt(count))),
        2 * float(min(below, 1 - below)),
        float(stats.kstest(ranks, "uniform").pvalue),
    ]
    return {
        "replicates": count,
        "shift": float(scores.mean()),
        "spread": float(np.sqrt(np.mean(scores**2))),
        "coverage_90": float(np.mean(np.abs(ranks - 0.5) < 0.45)),
        "p_value": float(min(1.0, len(p_values) * np.min(p_values))),
    }


def _ranks(trial: Trial, study: Study, seed: int) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    quantities = trial(rng, study.sampling, derive_seed(seed, "fit"))
    return {name: _rank(name, quantity, rng) for name, quantity in quantities.items()}


def _rank(name: str, quantity: Quantity, rng: np.random.Generator) -> float:
    """Return the truth's rank, spread at random over its step and its ties to be continuous."""
    draws = quantity.draws.ravel()
    if np.isnan(draws).any():
        raise FloatingPointError(f"the draws of {name} hold NaN")
    kept = draws[np.linspace(0, len(draws) - 1, min(len(draws), _RANKED_DRAWS)).astype(int)]
    below, ties = np.sum(kept < quantity.truth), np.sum(kept == quantity.truth)
    return float((below + rng.uniform(0, ties + 1)) / (len(kept) + 1))
