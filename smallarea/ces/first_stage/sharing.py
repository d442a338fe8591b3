"""What series learn from one another: a state's industries, and the nation's.

The series of a group load on the same standard normal effects, which span the months since the
benchmark. Each industry gives evidence of them, and is told that of the others.
"""

from dataclasses import dataclass

import numpy as np

from smallarea.ces.first_stage.census import UNSEEN
from smallarea.ces.first_stage.cycle import Reading, shock_loadings
from smallarea.ces.first_stage.groups import totals
from smallarea.core.arrays import Floats, Ints

# What is predicted: this month's change, the survey's estimate of it, and the earlier months' sum.
NOW, ESTIMATE, EARLIER = range(3)
_SHARE_OF_A_SHOCK = 0.4


@dataclass(frozen=True)
class Prediction:
    """Means and covariances before a series' own estimate of the month.

    `signal` is what the month's other estimates added to the mean. `shared` is the part of the
    covariance that the group has in common.
    """

    mean: Floats
    signal: Floats
    covariance: Floats
    shared: Floats

    def of(self, rows: Ints) -> "Prediction":
        return Prediction(**{name: values[rows] for name, values in vars(self).items()})

    @property
    def left(self) -> tuple[Floats, Floats]:
        """The covariance and its shared part, once the series' own estimate is known."""
        gain = self.covariance[:, :, ESTIMATE] / self.covariance[:, ESTIMATE, ESTIMATE, None]
        kept = np.eye(3) - gain[:, :, None] * np.eye(3)[ESTIMATE]
        whole, shared = (
            kept @ each @ kept.transpose(0, 2, 1) for each in (self.covariance, self.shared)
        )
        return whole, shared


def evidence(reading: Reading, group: Ints, groups: int) -> Floats:
    """Return what each group's series say of its effects: before the last month, and with it.

    The shape is (2, groups, effects, effects + 1): a precision, and beside it the weighted data.
    A state's areas overlap with it, so together they count as their most precise one does.
    """
    own, loadings, gap = _split(reading, reading.shock, reading.noise)
    months = gap.shape[1]
    root = np.linalg.cholesky(own[:, months:, months:])
    white = np.linalg.solve(root, np.concatenate([loadings[:, months:], gap[..., None]], axis=2))
    # Taken from the outlook, so that the last month's estimates do not weigh the earlier ones.
    outlook, found = reading.outlook, []
    precision = outlook.volatility / np.diagonal(outlook.covariance, axis1=1, axis2=2)[:, -1]
    for used in (months - 1, months):
        information = precision * np.isfinite(reading.estimates[:, :used]).sum(axis=1)
        best = np.zeros(groups)
        np.maximum.at(best, group, information)
        share = (best / np.maximum(totals(information, group, groups), 1e-300))[group]
        weighted = share[:, None, None] * white[:, :used, :-1].transpose(0, 2, 1)
        found.append(totals(weighted @ white[:, :used], group, groups))
    return np.array(found)


def predict(reading: Reading, shock: Floats, group: Ints, told: Floats) -> Prediction:
    """Predict the last month, in which a `shock` of this variance is expected.

    `told` is the evidence before the month and with it, but for these series' own of the month.
    """
    months = reading.estimates.shape[1]
    last = np.arange(months) == months - 1
    own, loadings, gap = _split(
        reading, np.where(last, shock[:, None], reading.shock), np.where(last, 0, reading.noise), 1
    )
    wanted = np.array([np.r_[last, 0 * last], np.r_[0 * last, last], np.r_[~last, 0 * last]], float)
    known = slice(months, 2 * months - 1)
    gain = np.linalg.solve(own[:, known, known], own[:, known] @ wanted.T).transpose(0, 2, 1)
    alone = reading.outlook.mean @ wanted.T + np.einsum("dwt,dt->dw", gain, gap[:, :-1])
    loadings = wanted @ loadings - gain @ loadings[:, known]
    precision = np.eye(loadings.shape[2]) + told[..., :-1]
    before, effects = np.linalg.solve(precision, told[..., -1:])[:, group]
    shared = loadings @ np.linalg.inv(precision[1])[group] @ loadings.transpose(0, 2, 1)
    return Prediction(
        alone + (loadings @ effects)[..., 0],
        (loadings @ (effects - before))[..., 0],
        (wanted @ own - gain @ own[:, known]) @ wanted.T + shared,
        shared,
    )


def _split(
    reading: Reading, shock: Floats, noise: Floats, unread: int = 0
) -> tuple[Floats, Floats, Floats]:
    """Return the covariance that is a series' own, its loadings, and its estimates' surprises."""
    outlook, months = reading.outlook, shock.shape[1]
    shocks, usual = shock_loadings(outlook, shock), outlook.loadings
    own = outlook.covariance - usual @ usual.transpose(0, 2, 1)
    own += (1 - _SHARE_OF_A_SHOCK) * shocks @ shocks.transpose(0, 2, 1)
    gap, survey = reading.estimates - outlook.mean[:, months:], np.arange(months, 2 * months)
    missing = np.isnan(gap) & (np.arange(months) < months - unread)
    own[:, survey, survey] += np.where(missing, UNSEEN * own[:, survey, survey], noise)
    loadings = np.concatenate([usual, np.sqrt(_SHARE_OF_A_SHOCK) * shocks], axis=2)
    return own, loadings, np.nan_to_num(gap)
