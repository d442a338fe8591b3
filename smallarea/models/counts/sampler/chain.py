"""Drawing from `cs` or `pooled` by Hamiltonian Monte Carlo about a Laplace approximation."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.counts.sampler.density import SHARED, Month, log_density
from smallarea.sampling.chains import run_chains
from smallarea.sampling.compilation import compiled
from smallarea.sampling.engines import Draws
from smallarea.sampling.hamiltonian import Laplace, hamiltonian_chain, laplace

# Student t priors, as degrees of freedom, centre and scale. So many degrees make a normal one.
_NORMAL = 1e12
_DISPERSION_PRIORS = [(_NORMAL, 0, 1)] * 4
_CS_PRIORS = [(3, 0, 1), (_NORMAL, 1, 0.5), (6, np.log(0.25), 0.5), *_DISPERSION_PRIORS]
_POOLED_PRIORS = [(3, 0, 1), (3, 1, 0.1), (6, 0, 0.2), *_DISPERSION_PRIORS]
_POOLED_PRIORS += [(_NORMAL, 1, 0.15), (_NORMAL, 0, 1)]
_LEAST_JUMP, _MOST_DIVERGENCES = 0.9, 0.005


def sample(stan: Mapping[str, Any], sampling: Sampling, seed: int) -> Draws:
    """Return what the Stan program would, given its data."""
    month, divergences = as_month(stan), []
    near = laplace(lambda points: densities(points, month), size(month))

    def chain(rng: Generator) -> dict[str, Floats]:
        # A draw is worth about an independent one, and warm-up has only the step size to find.
        rows = np.empty((max(sampling.draws // 2, 4), SHARED + stan["S"] + stan["M"]))
        warmup, acceptance = max(sampling.warmup // 6, 1), sampling.target_acceptance
        divergences.append(_chain(rng, month, near, warmup, acceptance, rows))
        return _variables(rows, stan, month)

    return replace(run_chains(chain, sampling, seed), divergences=sum(divergences))


def has_mixed(draws: Draws) -> bool:
    """Say whether the chains moved freely, as they do unless counts are tiny or many are 0."""
    shared = np.stack([draws[name] for name in ("log_tau", "log_gamma", "log_a")], axis=-1)
    values = np.concatenate([shared, draws["log_theta"]], axis=-1)
    # Independent draws give 2.
    jumps = np.mean(np.diff(values, axis=1) ** 2, axis=(0, 1))
    free = jumps > _LEAST_JUMP * values.var(axis=(0, 1))
    return bool(free.all()) and draws.divergences <= _MOST_DIVERGENCES * draws["log_tau"].size


def as_month(stan: Mapping[str, Any]) -> Month:
    """Pack either program's data."""
    count, sampled = stan["S"], stan["sampled"] - 1
    priors = _POOLED_PRIORS if "signal" in stan else _CS_PRIORS
    offsets = np.r_[stan["guess"], 0, 0, 1, 0][: len(priors)]
    multipliers = np.r_[stan["guess_spread"], 1, 1, 0.15, 1][: len(priors)]
    plain = dict.fromkeys(("signal", "carried"), np.zeros(count))
    values = {**plain, "reach": np.ones(count), "fresh": np.ones(count), **stan}
    of_states = ("log_offset", "x", "signal", "carried", "reach", "fresh", "positive")
    states = np.array([values[name] for name in of_states], dtype=float)

    relative, place = np.zeros(len(sampled)), np.full(len(sampled), -1)
    relative[stan["observed"] - 1] = stan["relative_variance"]
    place[stan["small"] - 1] = np.arange(stan["K"])
    values["fresh"] = np.r_[values["fresh"], np.ones(stan["A"])][sampled]
    values["relative_variance"] = relative
    of_cells = ("y", "log_y", "log_y_variance", "fresh", "n", "tied", "relative_variance")
    cells = [values[name] for name in (*of_cells, "phi2_seen", "phi2_seen_weight")]
    return Month(
        np.column_stack([offsets, multipliers, priors]),
        states,
        np.array(cells, dtype=float),
        np.array([sampled, stan["tier"] - 1, place], dtype=np.int64),
        np.asarray(stan["slot"] - 1, dtype=np.int64),
        np.array(stan["member"], dtype=float, order="C"),
    )


def size(month: Month) -> int:
    """Count the program's parameters."""
    small = int(np.sum(month.places[2] >= 0))
    return len(month.shared) + len(month.slot) + int(month.cells.shape[1]) + small


@compiled
def densities(points: Floats, month: Month) -> tuple[Floats, Floats]:
    """Return the log density, up to a constant, and its gradient at each row."""
    values, gradients = np.empty(len(points)), np.empty(points.shape)
    row = np.empty(SHARED + len(month.slot) + month.cells.shape[1])
    for i in range(len(points)):
        values[i] = log_density(points[i], gradients[i], row, month, True)
    return values, gradients


@compiled
def _chain(
    rng: Generator, month: Month, near: Laplace, warmup: int, acceptance: float, rows: Floats
) -> int:
    return hamiltonian_chain(rng, log_density, month, near, warmup, acceptance, rows)


def _variables(rows: Floats, stan: Mapping[str, Any], month: Month) -> dict[str, Floats]:
    shared, surprise, phi2 = np.split(rows, [SHARED, SHARED + stan["S"]], axis=1)
    intercept, slope, log_tau, log_gamma, log_a, _, _, loading, common = shared.T
    log_offset, x, signal = month.states[:3]
    predicted = log_offset + intercept[:, None] + np.outer(slope, x) + np.outer(loading, signal)
    effect = surprise * stan.get("effect_sd", 1) + common[:, None] * stan.get("common_sd", 0)
    totals = np.log(np.exp(predicted + effect) @ month.member.T)
    return {
        "log_tau": log_tau,
        "log_gamma": log_gamma,
        "log_a": log_a,
        "phi2": phi2,
        "predicted": predicted,
        "log_theta": np.hstack([predicted + effect, totals]),
    }
