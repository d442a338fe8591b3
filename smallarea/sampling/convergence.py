"""How well Markov chains have mixed."""

import numpy as np
from scipy.special import ndtri

from smallarea.core.arrays import Floats


def rhat_and_ess(draws: Floats) -> tuple[Floats, Floats]:
    """Return ArviZ's rank-normalised split R-hat and bulk ESS of (chains, draws, quantities).

    ArviZ ranks one quantity at a time, which can cost more than the fit, so it is handed ranks.
    """
    # It brings in most of SciPy, which a process that only plans fits can do without.
    from arviz_stats.base import array_stats

    if not np.isfinite(draws).all():
        return np.full(draws.shape[2], np.nan), np.full(draws.shape[2], np.nan)
    half = draws.shape[1] // 2
    split = np.moveaxis(np.concatenate([draws[:, :half], draws[:, -half:]]), 2, 0)
    bulk = _normal_scores(split)
    folded = _normal_scores(np.abs(split - np.median(split, axis=(1, 2), keepdims=True)))
    with np.errstate(all="ignore"):
        rhat = np.maximum(*(array_stats.rhat(z, method="identity") for z in (bulk, folded)))
        return rhat, array_stats.ess(bulk, method="identity")


def _normal_scores(chains: Floats) -> Floats:
    """Replace each quantity's draws by the normal quantiles of their ranks, ties averaged."""
    values = chains.reshape(len(chains), -1)
    size = values.shape[1]
    order = np.argsort(values, axis=1)
    rises = np.diff(np.take_along_axis(values, order, axis=1), axis=1) > 0
    position = np.arange(size)
    starts = np.where(np.pad(rises, ((0, 0), (1, 0))), position, 0)
    ends = np.where(np.pad(rises, ((0, 0), (0, 1))), position, size - 1)
    first = np.maximum.accumulate(starts, axis=1)
    last = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
    score_of_half_rank = ndtri((np.arange(2 * size - 1) / 2 + 5 / 8) / (size + 1 / 4))
    scores = np.empty(values.shape)
    np.put_along_axis(scores, order, score_of_half_rank[first + last], axis=1)
    return scores.reshape(chains.shape)
