"""What every model is, and what every fit returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, Protocol, TypeVar

import numpy as np
from scipy.special import ndtri

from smallarea.core.arrays import Bools, Floats
from smallarea.core.settings.fitting import Sampling


class ModelData(Protocol):
    """The inputs of one fit."""

    @property
    def sampled(self) -> Bools:
        """Which domains have a direct estimate."""

    @property
    def departures(self) -> tuple[Floats, Floats]:
        """Each estimate's gap from its prediction before any fit, and its variance. NaN if none."""


DataT = TypeVar("DataT", bound=ModelData)


@dataclass(frozen=True)
class Posterior:
    """A fit's published quantities, in the units of its inputs, with a value for each domain.

    `tail` is P(replicate < direct estimate) under the posterior predictive, and `left_out_tail`
    the same without the domain's own estimate. Both are NaN where there is no sample.
    Draws have shape (chains, draws, domains); a closed-form fit has none and is taken as normal.
    `details` holds whatever else the model reports, as plain JSON values.
    """

    mean: Floats
    sd: Floats
    fitted_variance: Floats
    tail: Floats
    left_out_tail: Floats
    draws: Floats | None = field(default=None, repr=False)
    variance_draws: Floats | None = field(default=None, repr=False)
    engine: str = "closed_form"
    divergences: int = 0
    approximate: bool = False
    details: dict[str, Any] = field(default_factory=dict)
    # The part of `sd` that a domain shares with its state's other industries.
    shared_sd: Floats | None = None
    # Whatever else the model publishes for each domain, by the name of its column.
    columns: dict[str, Floats] = field(default_factory=dict, repr=False)
    # A level and its interval, worked out before the draws were let go.
    bounds: tuple[float, Floats, Floats] | None = field(default=None, repr=False)

    def interval(self, level: float) -> tuple[Floats, Floats]:
        """Return the central interval that holds `level` of the posterior."""
        if self.bounds is not None and self.bounds[0] == level:
            return self.bounds[1:]
        if self.draws is None:
            half_width = ndtri(0.5 + level / 2) * self.sd
            return self.mean - half_width, self.mean + half_width
        lower, upper = np.quantile(self.draws, [0.5 - level / 2, 0.5 + level / 2], axis=(0, 1))
        # Skewed draws can put the mean outside a narrow central interval.
        return np.minimum(lower, self.mean), np.maximum(upper, self.mean)


@dataclass(frozen=True)
class Model(Generic[DataT]):
    """A model's definition.

    `fit` takes the data, the sampler's settings and a seed. `unsuitable` says why the model
    cannot take these data, or returns None. `fallback` names the next simpler model. `months`
    is how many months it reads, the reference month included. A `unit_level` model fits metro
    areas from their reports. One that `takes_signals` gets its months through the first stage.
    A `caveat` is a known weakness, which every run that chooses the model warns of.
    """

    name: str
    fit: Callable[[DataT, Sampling, int], Posterior]
    unsuitable: Callable[[DataT], str | None]
    fallback: str | None
    programs: tuple[str, ...] = ()
    months: int = 1
    unit_level: bool = False
    takes_signals: bool = False
    caveat: str | None = None
