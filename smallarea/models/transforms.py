"""Scales on which rates, proportions and skewed amounts suit a normal model."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from smallarea.core.arrays import Bools, Floats
from smallarea.core.errors import InputError


@dataclass(frozen=True)
class Transform:
    """A function with its `slope` and inverse, for values from `lowest` to `highest`.

    Only a `closed` range includes its ends.
    """

    name: str
    forward: Callable[[Floats], Floats]
    slope: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    lowest: float = 0
    highest: float = np.inf
    closed: bool = False

    def outside(self, values: Floats) -> Bools:
        if self.closed:
            return (values < self.lowest) | (values > self.highest)
        return (values <= self.lowest) | (values >= self.highest)

    @property
    def range(self) -> str:
        if np.isinf(self.highest):
            return f"above {self.lowest:g}"
        form = "from {:g} to {:g}" if self.closed else "strictly between {:g} and {:g}"
        return form.format(self.lowest, self.highest)

    def variance(self, estimate: Floats, variance: Floats, respondents: Floats) -> Floats:
        """Carry sampling variances over by the delta method.

        That fails at a proportion of 0 or 1, whose arcsine has the binomial's 1 / 4n.
        """
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = self.slope(estimate)
            return np.where(np.isinf(slope), 0.25 / respondents, variance * slope**2)


NO_TRANSFORM = Transform("", np.asarray, np.ones_like, np.asarray, lowest=-np.inf)


def transform_named(name: str | None, whole: float = 1) -> Transform:
    """Return a transform. Proportions are parts of `whole`, which is 100 for percentages."""
    known = {
        None: NO_TRANSFORM,
        "log": Transform("log", np.log, np.reciprocal, np.exp),
        "logit": Transform(
            "logit",
            lambda p: logit(p / whole),
            lambda p: whole / (p * (whole - p)),
            lambda z: whole * expit(z),
            highest=whole,
        ),
        "arcsine": Transform(
            "arcsine",
            lambda p: np.arcsin(np.sqrt(p / whole)),
            lambda p: 0.5 / np.sqrt(p * (whole - p)),
            lambda z: whole * np.sin(np.clip(z, 0, np.pi / 2)) ** 2,
            highest=whole,
            closed=True,
        ),
    }
    if name not in known:
        raise InputError(f"Unknown transform {name!r}. Choose from: log, logit, arcsine.")
    return known[name]
