"""What the benchmarked past says of the months since: of their changes, and of the survey's.

An outlook has the changes of those months first, and then the survey's estimates of them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack

from smallarea.ces.first_stage.census import UNSEEN, Movements, pattern_correlation
from smallarea.ces.first_stage.errors import Errors
from smallarea.ces.first_stage.parts import CHANGE, ERROR, LASTING, Parts, between
from smallarea.core.arrays import Floats, Ints

# A shock is partly undone, at this pace, and leaves a drift with this share of its variance.
_UNDONE, _STILL_TO_UNDO, _AFTERMATH = 0.7, 0.92, 0.003
# Last cycle's bias is a poor guide to this one's, so it counts for this much.
_BIAS_TRUSTED = 0.5
_MONTHS_OF_ERRORS = 48


@dataclass(frozen=True)
class Outlook:
    """The means and covariances of some series, and their `loadings` on what a group shares.

    `volatility` is the variance of a usual month's change, and `error_variance` that of each
    month's error. The survey misses the share `missed` of a shock.
    """

    mean: Floats
    covariance: Floats
    loadings: Floats
    volatility: Floats
    error_variance: Floats
    missed: Floats


def shock_responses(months: int) -> Floats:
    """Return the changes that a unit shock in each month brings: its own, and its aftermath's."""
    lag = np.arange(months)[:, None] - np.arange(months)
    later = np.where(lag > 0, _STILL_TO_UNDO ** np.abs(lag - 1.0), 0)
    undone = _UNDONE * (1 - _STILL_TO_UNDO) * later
    return np.array([np.eye(months) - undone, np.sqrt(_AFTERMATH) * later])


def outlooks(
    moves: Movements, errors: Errors, parts: Parts, missed: Floats, block: Ints
) -> Iterator[Outlook]:
    """Condition each series on its own past. The series of a block have their shocks in common."""
    past, months = moves.change.shape[1], errors.variance.shape[1]
    scored = np.flatnonzero(np.isfinite(errors.error).any(axis=0))[-_MONTHS_OF_ERRORS:]
    ahead = np.arange(past, months)
    month = np.r_[np.arange(past), scored, ahead, ahead]
    series = np.repeat([CHANGE, ERROR] * 2, [past, len(scored), len(ahead), len(ahead)])
    is_change, known = series == CHANGE, np.arange(past + len(scored))
    usual = _usual_covariance(parts, month, series, past)
    pattern = pattern_correlation(month) * np.outer(is_change, is_change)
    responses = shock_responses(months)[:, month, :past]
    to_survey = np.kron([[1, 0], [1, 1]], np.eye(len(ahead)))
    shared = _shared_root(parts, past, months)
    for each in range(block.max() + 1):
        rows = np.flatnonzero(block == each)
        size = np.maximum(moves.scale[rows[0]] ** 2 - 1, 0)
        shocks = sum(response * size @ response.T for response in responses)
        volatility, variance = moves.volatility[rows, None], errors.variance[rows]
        sd = np.sqrt(np.where(is_change, volatility, variance[:, month]))
        shock_sd = np.sqrt(volatility) * np.where(is_change, 1, -missed[rows, None])
        values = np.c_[moves.change[rows], errors.error[rows][:, scored]]
        excess = variance[:, :past] * (errors.shock[rows] * errors.wild[rows] - 1)
        added = np.c_[moves.wild[rows], excess[:, scored]]
        mean = np.empty((len(rows), 2 * len(ahead)))
        root = np.empty((*mean.shape, mean.shape[1]))
        for at, row in enumerate(rows):
            joint = usual * sd[at] * sd[at, :, None]
            joint += shocks * shock_sd[at] * shock_sd[at, :, None]
            joint += moves.seasonal[row, month % 12, None] * pattern
            seen = np.isfinite(values[at])
            joint[known, known] += np.where(seen, added[at], UNSEEN * joint[known, known])
            mean[at], root[at] = _given(joint, np.where(seen, values[at], 0))
        root = to_survey @ root
        yield Outlook(
            mean @ to_survey.T,
            root @ root.transpose(0, 2, 1),
            to_survey @ (sd[:, len(known) :, None] * shared),
            volatility[:, 0] * parts.whole[:, CHANGE, CHANGE].sum(),
            variance[:, past:],
            missed[rows],
        )


def _given(joint: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the mean of the last variables given the first, and a root of their covariance."""
    root, known = np.linalg.cholesky(joint), len(values)
    scores = lapack.dtrtrs(root[:known, :known].T, values, trans=1)[0]
    return root[known:, :known] @ scores, np.asarray(root[known:, known:], dtype=float)


def _usual_covariance(parts: Parts, month: Ints, series: Ints, past: int) -> Floats:
    correlation = between(month.max() + 1)[:, month][:, :, month]
    covariance = np.sum(parts.whole[:, series][:, :, series] * correlation, axis=0)
    (change, both), (_, error) = parts.whole[LASTING]
    across = np.outer(series, series) * ((month < past)[:, None] != (month < past))
    bias = error - both**2 / change
    return np.asarray(covariance - (1 - _BIAS_TRUSTED) * bias * across * correlation[LASTING])


def _shared_root(parts: Parts, past: int, months: int) -> Floats:
    """Return loadings on standard normal effects, for what is shared and new since the past."""
    fresh = np.linalg.cholesky(between(months) + 1e-9 * np.eye(months))[:, past:, past:]
    shared = sum(
        np.kron(size, root @ root.T) for size, root in zip(parts.shared, fresh, strict=True)
    )
    values, vectors = np.linalg.eigh(shared)
    return np.asarray((vectors * np.sqrt(np.maximum(values, 0)))[:, values > 1e-9])
