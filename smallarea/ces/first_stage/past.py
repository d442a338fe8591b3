"""All that is learned from the benchmarked months."""

from dataclasses import dataclass

import numpy as np

from smallarea.ces.first_stage.census import Movements
from smallarea.ces.first_stage.errors import Errors, SurveyErrors
from smallarea.ces.first_stage.parts import ERROR, Parts, between, learn_parts
from smallarea.core.arrays import Bools, Floats, Ints

# The share of its change that a domain has in common with its state, and an industry with the
# nation, where the past does not say.
_STATE_SHARE, _NATIONAL_SHARE = 0.16, 0.4
# A few calm years cannot rule out a slow swing, so these variances are added to the lasting parts:
# of a state's change, of the nation's, and of an industry's error.
_STATE_SWING, _NATIONAL_SWING, _INDUSTRY_BIAS = 0.03, 0.2, 0.03
_LARGEST_SCORE = 4.0
# A year is a shock's if its effects had this many times their usual variance.
_SHOCKED, _MOST_MISSED = 4.0, 0.2


@dataclass(frozen=True)
class Layout:
    """Each domain's industry, state and employment, and which industries tell of which.

    `others` has a row for each industry, marking industries that overlap neither it nor one
    another. `counted` marks such a set over all of them.
    """

    industry: Ints
    state: Ints
    employment: Floats
    others: Bools
    counted: Bools


def learn(
    layout: Layout,
    errors: SurveyErrors,
    moves: tuple[Movements, Movements] | None = None,
    missed: float = 0.0,
) -> tuple[Parts, Parts]:
    """Return the parts of the domains' series and of the industries'."""
    rows, counted = layout.counted[layout.industry], layout.counted
    scores, weights = _scores(moves[0] if moves else None, errors.own)
    # Large domains count for more, since errors are judged in jobs.
    size = layout.employment[rows, None] ** 0.25
    own = learn_parts(
        scores[:, rows],
        weights[:, rows] * size / size.mean(),
        np.unique(layout.state[rows], return_inverse=True)[1],
        layout.industry[rows],
        Parts.prior(_STATE_SHARE),
    )
    scores, weights = (
        each[:, counted] for each in _scores(moves[1] if moves else None, errors.common)
    )
    kinds = np.flatnonzero(counted)
    common = learn_parts(scores, weights, 0 * kinds, kinds, Parts.prior(_NATIONAL_SHARE))
    swing = np.outer([1, -missed], [1, -missed])
    bias = np.diag([0, _INDUSTRY_BIAS * weights[ERROR].any()])
    return (
        own.with_lasting(_STATE_SWING * swing, 1.0),
        common.with_lasting(_NATIONAL_SWING * swing, 1.0).with_lasting(bias, 0.5),
    )


def missed_share(change: Floats, error: Floats, moves: Movements) -> float:
    """Return how much of a year's growth the survey missed, in years that had a shock."""
    seen = np.isfinite(error)
    growth, wrong, size, months = (
        np.lib.stride_tricks.sliding_window_view(each, 12, axis=1).sum(axis=2)
        for each in (np.nan_to_num(change), np.nan_to_num(error), moves.scale**2, seen)
    )
    growth = growth - np.median(growth, axis=1, keepdims=True)
    weight = ((size > 12 * _SHOCKED) & (months == 12)) / moves.volatility[:, None]
    # The prior, that nothing is missed, counts as a calm decade of a hundred domains.
    share = -np.sum(weight * growth * wrong) / (np.sum(weight * growth**2) + 100 * 120 * 12)
    return float(np.clip(share, 0, _MOST_MISSED))


def direct_errors(layout: Layout, errors: SurveyErrors) -> dict[str, Floats]:
    """Return the error of this month's direct estimates, and how it follows the cycle's so far."""
    past = errors.own.error.shape[1]
    months = errors.whole.shape[1] - past
    own, common = learn(layout, errors)
    beyond = (errors.common.variance - errors.averaged)[layout.industry, -1] * errors.loading**2
    now = np.arange(months) == months - 1
    wanted = np.array([now, ~now], dtype=float)

    def covariance(own: Floats, common: Floats) -> Floats:
        sizes = np.outer(errors.own.variance[:, -1], own[:, ERROR, ERROR])
        sizes += np.outer(beyond, common[:, ERROR, ERROR])
        return np.tensordot(sizes, wanted @ between(months) @ wanted.T, 1)

    whole, shared = covariance(own.whole, common.whole), covariance(own.shared, common.shared)
    return {
        "direct_ratio_se": np.sqrt(whole[:, 0, 0]),
        "direct_ratio_shared_se": np.sqrt(shared[:, 0, 0]),
        "direct_carry": carry(whole[:, 0, 1], whole[:, 0, 0], whole[:, 1, 1]),
        "direct_shared_carry": carry(shared[:, 0, 1], shared[:, 0, 0], shared[:, 1, 1]),
    }


def carry(covariance: Floats, now: Floats, earlier: Floats) -> Floats:
    """Return a correlation, which is 0 where either error is."""
    return np.asarray(np.clip(covariance / np.sqrt(np.maximum(now * earlier, 1e-300)), -1, 1))


def _scores(moves: Movements | None, errors: Errors) -> tuple[Floats, Floats]:
    """Return standard scores of the yearly differences and of the errors, with their weights."""
    error, shock = errors.error, errors.shock
    scores = np.full((2, *error.shape), np.nan)
    spread = np.array([np.ones(error.shape), shock])
    scores[1] = error / np.sqrt(errors.variance[:, : error.shape[1]] * shock)
    if moves is not None:
        size = np.maximum(moves.scale, 1) ** 2
        spread[0, :, 12:] = (size[:, 12:] + size[:, :-12]) / 2
        spread[1] = np.maximum(shock, size)
        yearly = moves.change[:, 12:] - moves.change[:, :-12]
        scores[0, :, 12:] = yearly / np.sqrt(moves.volatility[:, None] * spread[0, :, 12:])
    limit = _LARGEST_SCORE * np.sqrt([2, 1])[:, None, None]
    return np.nan_to_num(np.clip(scores, -limit, limit)), np.isfinite(scores) / spread**2
