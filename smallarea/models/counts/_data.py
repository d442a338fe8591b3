"""The inputs of a count model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Bools, Floats

REUSE_FACTOR = 8.0


@dataclass(frozen=True)
class Forecast:
    """What the first stage of `pooled` expects of each state, on the log scale.

    Its effect is normal with this `mean` and `variance`. Its sampling error has the mean
    `carried + echo * (effect - mean)`, since what the past overstated of one it understated of the
    other, and the share `fresh` of its usual variance. `common_sd` is the spread of the carried
    error that all states share. `lag_correlation` is that of the final estimate's error with the
    error of last month's, and `persistence` the same for the sampling error.
    """

    mean: Floats
    variance: Floats
    carried: Floats
    echo: Floats
    fresh: Floats
    common_sd: float
    lag_correlation: Floats
    persistence: float = 0.0

    @classmethod
    def with_no_past(cls, mean: Floats, variance: Floats) -> "Forecast":
        zeros = np.zeros(len(mean))
        return cls(mean, variance, zeros, zeros, zeros + 1, 0.0, zeros)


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
    forecast: Forecast | None = None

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
