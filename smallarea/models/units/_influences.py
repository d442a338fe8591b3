"""Each report's influence on its state's ratio, which the unit-level estimators start from."""

from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Floats, Ints
from smallarea.models.unit_reports import UnitReports


@dataclass(frozen=True, repr=False)
class Influences:
    """The paper's `u` for each report. For each domain, its state's ratio and mean unit's size."""

    u: Floats
    state_ratio: Floats
    mean_size: Floats

    @classmethod
    def of(cls, reports: UnitReports) -> "Influences":
        weight, domain, states = reports.weight, reports.domain, int(reports.state.max()) + 1
        state, before = reports.state[domain], weight * reports.previous_employment
        ratio = ratios(state, weight * reports.employment, before, states)[reports.state]
        mean_size = ratios(state, before, weight, states)[reports.state]
        u = (reports.employment - ratio[domain] * reports.previous_employment) / mean_size[domain]
        return cls(u, ratio, mean_size)

    def unseen_variance(self, reports: UnitReports) -> Floats:
        """Return the variance that the units outside the sample add to each domain's ratio.

        The models estimate what those units do on average. An area has only a few hundred, and
        one large move among them takes its true ratio well away from that.
        """
        seen = np.bincount(reports.domain, reports.previous_employment, len(reports.level))
        unseen_units = np.maximum(reports.level - seen, 0) / self.mean_size
        each = np.average(self.u**2, weights=np.maximum(reports.weight - 1, 0))
        return np.asarray(each * unseen_units / (reports.level / self.mean_size) ** 2)


def ratios(group: Ints, top: Floats, bottom: Floats, groups: int) -> Floats:
    """Return each group's ratio of sums. A group with no member takes that of them all."""
    totals = np.bincount(group, bottom, groups)
    own = np.bincount(group, top, groups) / np.where(totals > 0, totals, 1.0)
    return np.where(totals > 0, own, top.sum() / bottom.sum())
