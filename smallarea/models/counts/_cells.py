"""Months of counts as the Stan programs take them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.models.counts._data import CountData
from smallarea.models.counts._rough import Rough, dispersion_of_zero, log_count, seen_dispersion

# From here the Poisson term is taken as normal in the log rate, and eps is integrated out.
LARGE_COUNT = 100


class Cells:
    """The states of every month, and then the totals of every month."""

    def __init__(self, months: Sequence[CountData]) -> None:
        self.months = months
        self.rough = [Rough.of(month) for month in months]
        self.sampled = np.isfinite(self.stack(lambda month: month.estimate))
        self.is_state = np.arange(len(self.sampled)) < months[-1].states * len(months)
        self.month = np.concatenate(
            [
                np.repeat(np.arange(len(months)), count)
                for count in (months[-1].states, len(months[-1].member))
            ]
        )

    def stack(self, values: Callable[[CountData], Floats]) -> Floats:
        """Return a value for every cell, from each month's values for its domains."""
        table, states = np.array([values(month) for month in self.months]), self.months[-1].states
        return np.concatenate([table[:, :states].ravel(), table[:, states:].ravel()])

    def of_sampled(self, values: Callable[[CountData], Floats]) -> Floats:
        return self.stack(values)[self.sampled]

    def count_data(self) -> dict[str, Any]:
        """Return what stan/blocks/count_data.stan declares."""
        latest, estimate = self.months[-1], self.stack(lambda month: month.estimate)
        employment = np.concatenate([month.employment for month in self.months])
        synthetic = np.concatenate([month.synthetic for month in self.months])
        centre = np.repeat([rough.centre for rough in self.rough], latest.states)
        y = estimate[self.sampled]
        log_y, log_y_variance = log_count(y)
        # The smallest count is always treated exactly, so that no vector is empty.
        small = np.union1d(np.flatnonzero(y < LARGE_COUNT), [np.argmin(y)])
        precision = np.array([rough.precision for rough in self.rough])
        return {
            "S": latest.states,
            "A": len(latest.member),
            "T": len(self.months),
            "member": latest.member,
            "log_offset": np.log(employment) + centre,
            "x": np.log(synthetic / employment) - centre,
            "M": len(y),
            "sampled": np.flatnonzero(self.sampled) + 1,
            "y": y,
            "log_y": log_y,
            "log_y_variance": log_y_variance,
            "K": len(small),
            "small": small + 1,
            "slot": np.maximum(np.cumsum(self.sampled), 1)[self.is_state],
            "positive": (estimate[self.is_state] > 0).astype(float),
            "guess": np.average([rough.values for rough in self.rough], 0, precision),
            "guess_spread": precision.sum(axis=0) ** -0.5,
        }

    def dispersion_data(self) -> dict[str, Any]:
        """Return what stan/blocks/dispersion_data.stan declares."""
        y = self.of_sampled(lambda month: month.estimate)
        n = self.of_sampled(lambda month: month.size)
        relative = self.of_sampled(lambda month: month.relative_variance * month.reuse_factors)
        expected = self.of_sampled(lambda month: month.with_totals(month.synthetic))
        observed = np.isfinite(relative)
        seen, bearing = seen_dispersion(y, relative)
        return {
            "n": n,
            "tier": self.of_sampled(_tiers).astype(np.int64),
            # A zero is far likelier than a lognormal error of the usual size allows. Its phi is
            # left free, or it would drag its state toward zero and inflate tau for every other.
            "tied": (self.is_state[self.sampled] & (y > 0)).astype(float),
            "V": int(observed.sum()),
            "observed": np.flatnonzero(observed) + 1,
            "relative_variance": relative[observed],
            "phi2_seen": np.where(
                observed, seen, np.where(y > 0, 0.5, dispersion_of_zero(expected))
            ),
            "phi2_seen_weight": n * bearing,
        }


def _tiers(month: CountData) -> Floats:
    return np.repeat([1.0, 2.0, 3.0], [month.states, len(month.member) - 1, 1])
