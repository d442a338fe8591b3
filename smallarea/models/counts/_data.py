"""The inputs of a count model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Bools, Floats

REUSE_FACTOR = 8.0


@dataclass(frozen=True)
class CountData:
    """One month of one industry and element. Its domains are the states, then their totals.

    `member` has a row for each total, the nation last, with 1 in the columns of its states.
    `employment` and `synthetic` are positive and cover the states only. `estimate` is NaN where
    there is no sample. `history` holds earlier months of the same domains, oldest first and with
    no month skipped.

    A total's estimate comes from the same respondents as its states', so the likelihood sees each
    of them three times. The totals' variances are multiplied by `reuse_factor` to make up for it.
    """

    estimate: Floats
    variance: Floats
    respondents: Floats
    employment: Floats
    synthetic: Floats
    member: Floats
    history: tuple["CountData", ...] = ()
    reuse_factor: float = REUSE_FACTOR
    # From the first stage of `pooled`: the mean and variance of each state's log effect.
    effects: tuple[Floats, Floats] | None = None

    @property
    def states(self) -> int:
        return len(self.employment)

    @property
    def is_state(self) -> Bools:
        return np.arange(len(self.estimate)) < self.states

    @property
    def sampled(self) -> Bools:
        return np.isfinite(self.estimate)

    @property
    def variance_observed(self) -> Bools:
        return (self.estimate > 0) & (self.variance > 0)

    @property
    def relative_variance(self) -> Floats:
        """The squared coefficient of variation, NaN where it is unobserved."""
        estimate: Floats = np.where(self.variance_observed, self.estimate, np.nan)
        return self.variance / estimate**2

    @property
    def departures(self) -> tuple[Floats, Floats]:
        positive = np.where(self.is_state & (self.estimate > 0), self.estimate, np.nan)
        return np.log(positive / self.with_totals(self.synthetic)), self.relative_variance

    @property
    def size(self) -> Floats:
        """Respondents, where a domain with none is given the variance of a sample of one."""
        return np.fmax(self.respondents, 1)

    @property
    def reuse_factors(self) -> Floats:
        return np.where(self.is_state, 1.0, self.reuse_factor)

    def with_totals(self, values: Floats) -> Floats:
        """Append the totals to states' values, along the last axis."""
        return np.concatenate([values, values @ self.member.T], axis=-1)


def needs_states(positive: int, variances: int) -> Callable[[CountData], str | None]:
    """Ask for states with a positive estimate, and for states with an observed variance."""

    def unsuitable(data: CountData) -> str | None:
        if (found := int(np.sum(data.estimate[data.is_state] > 0))) < positive:
            return f"too few states with a positive estimate ({found}, needs {positive})"
        if (found := int(np.sum(data.variance_observed & data.is_state))) < variances:
            return f"too few observed variances ({found}, needs {variances})"
        return None

    return unsuitable
