"""The count model over the trailing twelve months, with coefficients that follow random walks."""

from dataclasses import replace

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Model, Posterior
from smallarea.models.counts import cs
from smallarea.models.counts._cells import Cells
from smallarea.models.counts._data import CountData
from smallarea.models.counts._posterior import count_posterior, modelled_relative_variance
from smallarea.models.counts._sampling import sample, starting_values
from smallarea.sampling import engines

_FEWEST_MONTHS = 3


def waves(months: int) -> tuple[Floats, Floats]:
    """Return the cosines that a random walk is a sum of, and each one's scale per unit step."""
    frequency = np.pi * np.arange(1, months) / months
    cosines = np.sqrt(2 / months) * np.cos(np.outer(np.arange(months) + 0.5, frequency))
    return cosines, 1 / (2 * np.sin(frequency / 2))


def problem(data: CountData, chains: int = 4, seed: int = 1) -> engines.Problem:
    cells = Cells((*data.history, data))
    values = cells.count_data() | cells.dispersion_data()
    cosines, scale = waves(values["T"])
    # The walks are the intercept, slope, log gamma and the power of n, which has no rough value.
    paths = np.array([[*rough.values[[0, 1, 3]], 0] for rough in cells.rough])
    precision = np.mean([rough.precision[[0, 1, 3, 3]] for rough in cells.rough], axis=0)
    values |= {
        "state_month": cells.month[cells.is_state] + 1,
        "sampled_month": cells.month[cells.sampled] + 1,
        "log_size": np.log(values["n"]) - _mean_log_size(data),
        "basis": cosines * scale,
        "wave_evidence": paths.T @ cosines / scale,
        "wave_precision": np.outer(precision, scale**2),
    }
    guessed = ("intercept", "slope", "log_tau", "log_gamma", "log_a")
    scores: dict[str, int | tuple[int, ...]] = {
        "log_a_totals": 2,
        "log_step": 4,
        "wave_score": (4, values["T"] - 1),
        "state_score": values["S"] * values["T"],
        "phi_score": values["M"],
        "rate_score": values["K"],
    }
    starts = starting_values(values, guessed, scores, chains, seed)
    inits = [start | {"log_step": start["log_step"] - 3, "size_power": 0.0} for start in starts]
    return engines.Problem(engines.load_program("mv"), values, tuple(inits))


def fit(data: CountData, sampling: Sampling, seed: int) -> Posterior:
    data = _from_first_sample(data)
    draws = sample(problem(data, sampling.chains, seed), sampling, seed)
    log_gamma = (draws["log_gamma"] + draws["walk"][..., 2, -1])[..., None]
    power = (draws["size_power"] + draws["walk"][..., 3, -1])[..., None]
    log_size = np.log(data.size) - _mean_log_size(data)
    relative_variance = modelled_relative_variance(data, draws, log_gamma + power * log_size)
    return count_posterior(data, draws, relative_variance)


def unsuitable(data: CountData) -> str | None:
    months = 1 + sum(bool(month.sampled.any()) for month in data.history)
    if months < _FEWEST_MONTHS:
        return f"too few months ({months}, needs {_FEWEST_MONTHS})"
    return cs.MODEL.unsuitable(data)


def _from_first_sample(data: CountData) -> CountData:
    first = next(index for index, month in enumerate(data.history) if month.sampled.any())
    return replace(data, history=data.history[first:])


def _mean_log_size(data: CountData) -> float:
    return float(np.log(data.size[data.variance_observed & data.is_state]).mean())


MODEL = Model("mv", fit, unsuitable, fallback="cs", programs=("mv",), months=12)
