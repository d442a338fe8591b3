"""The parts of a monthly change and of the survey's error in it, and how large each is.

Both series are sums of the same five parts. A part has a 2 by 2 covariance, of the census's change
and the survey's error, in units of each one's usual size. Their covariance is negative where the
survey misses some of what the census counts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from smallarea.ces.first_stage.groups import totals
from smallarea.core.arrays import Floats, Ints

# New each month; a level's error, undone next month; one that fades; a drift; a calendar month's.
PARTS = NEW, UNDONE, FADING, LASTING, SEASONAL = range(5)
CHANGE, ERROR = 0, 1
_FADING_KEPT_A_MONTH, _LASTING_KEPT_A_MONTH, _SEASON_KEPT_A_YEAR = 0.6, 0.95, 0.8
# The variances with no past to learn from, and how far the past is expected to move them.
_PRIOR = np.array([[0.8, 0.2, 0, 0.15, 0], [0.8, 0.2, 0, 0, 0]])
_PRIOR_SPREAD = np.array([0.6, 0.3, 0.3, 0.12, 0.2])
_LAGS = np.arange(-26, 27)
_MOST_SHARED = 0.85


@dataclass(frozen=True)
class Parts:
    """Each part's covariance, and how much of it a group shares. Both are (parts, 2, 2)."""

    whole: Floats
    shared: Floats

    @classmethod
    def prior(cls, shared_change: float) -> "Parts":
        whole = _PRIOR.T[:, :, None] * np.eye(2)
        return cls(whole, whole * np.diag([shared_change, 0]))

    def with_lasting(self, covariance: Floats, share: float) -> "Parts":
        added = (np.arange(len(PARTS)) == LASTING)[:, None, None] * covariance
        return Parts(self.whole + added, self.shared + share * added)


def correlations(lag: Ints) -> Floats:
    """Return each part's correlation between months this far apart, with the parts first."""
    lag = np.abs(lag)
    fading = (_FADING_KEPT_A_MONTH - 1) / 2 * _FADING_KEPT_A_MONTH ** (lag - 1.0)
    return np.array(
        [
            lag == 0,
            (lag == 0) - 0.5 * (lag == 1),
            np.where(lag == 0, 1, fading),
            _LASTING_KEPT_A_MONTH**lag,
            (12 * (lag % 12 == 0) - 1) / 11 * _SEASON_KEPT_A_YEAR ** (lag / 12),
        ]
    )


def between(months: int) -> Floats:
    """Return each part's correlation matrix over consecutive months."""
    return correlations(np.arange(months)[:, None] - np.arange(months))


def learn_parts(scores: Floats, weights: Floats, group: Ints, kind: Ints, prior: Parts) -> Parts:
    """Fit the parts to the mean products of scores at each lag, shrunk toward the `prior`.

    The scores are (2, series, months): the change less that of a year before, which leaves out the
    settled seasonal pattern, and the error. Series of one `group` and different `kind` show what a
    group shares.
    """
    cell, first = np.unique(np.c_[group, kind], axis=0, return_index=True, return_inverse=True)[
        :0:-1
    ]
    # A state's areas overlap, so a cell of them counts as one series in what is shared.
    count = np.bincount(cell)[:, None]
    own = [*(scores * weights), *weights]
    cells = [totals(each, cell) / count for each in own]
    groups = [totals(each, group[first]) for each in cells]
    # Products within a group are not independent.
    clustering = 1 + 0.1 * len(count) / len(groups[0])
    now, year_before, year_after = (correlations(_LAGS + shift) for shift in (0, 12, -12))
    designs = {
        (CHANGE, CHANGE): (2 * now - year_before - year_after, 16),
        (CHANGE, ERROR): (now - year_before, 4),
        (ERROR, ERROR): (now, 4),
    }
    whole, shared = prior.whole.copy(), prior.shared.copy()
    for (a, b), (design, noise) in designs.items():
        products, pairs = (_lagged(own[a + at], own[b + at]) for at in (0, 2))
        whole[:, a, b] = whole[:, b, a] = _ridge(
            design, products, pairs, noise * clustering, whole[:, a, b]
        )
        products, pairs = (
            _lagged(groups[a + at], groups[b + at]) - _lagged(cells[a + at], cells[b + at])
            for at in (0, 2)
        )
        shared[:, a, b] = shared[:, b, a] = _ridge(
            design, products, pairs, 3 * noise * clustering**2, shared[:, a, b]
        )
    return _possible(whole, shared)


def _lagged(one: Floats, other: Floats) -> Floats:
    products = one.T @ other
    return np.array([np.trace(products, lag) for lag in _LAGS])


def _ridge(design: Floats, products: Floats, pairs: Floats, noise: float, prior: Floats) -> Floats:
    precision = (design * pairs) @ design.T / noise + np.diag(_PRIOR_SPREAD**-2.0)
    return prior + np.linalg.solve(
        precision, design @ (products - pairs * (prior @ design)) / noise
    )


def _possible(whole: Floats, shared: Floats) -> Parts:
    """Make each covariance positive, and its shared part smaller than it."""
    for part in PARTS:
        values, vectors = np.linalg.eigh(whole[part])
        whole[part] = vectors * np.maximum(values, 0.1 if part == NEW else 1e-4) @ vectors.T
        shares, vectors = eigh(shared[part], whole[part])
        root = whole[part] @ vectors
        shared[part] = root * np.clip(shares, 0, _MOST_SHARED) @ root.T
    # The errors' size is found for each series, so here only their make-up counts.
    unit = np.array([1, whole[:, ERROR, ERROR].sum() ** -0.5])
    return Parts(whole * np.outer(unit, unit), shared * np.outer(unit, unit))
