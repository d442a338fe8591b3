"""Slice sampling of one real number (Neal 2003), which needs no tuning to be correct."""

from collections.abc import Callable
from typing import TypeVar

from numpy.random import Generator

from smallarea.sampling.compilation import inlined

ArgumentsT = TypeVar("ArgumentsT")

_MOST_STEPS = 32
_MOST_SHRINKS = 100


@inlined
def slice_draw(
    rng: Generator,
    log_density: Callable[[float, ArgumentsT], float],
    arguments: ArgumentsT,
    current: float,
    width: float,
) -> float:
    """Move `current` under the compiled `log_density(value, arguments)`.

    `width` is best near three standard deviations, and must not depend on `current`. Outside
    its support the density returns -inf or NaN.
    """
    level = log_density(current, arguments) - rng.standard_exponential()
    left = current - width * rng.random()
    right = left + width
    steps_left = int(_MOST_STEPS * rng.random())
    for _ in range(steps_left):
        if not log_density(left, arguments) > level:
            break
        left -= width
    for _ in range(_MOST_STEPS - 1 - steps_left):
        if not log_density(right, arguments) > level:
            break
        right += width
    drawn = current
    for _ in range(_MOST_SHRINKS):
        proposal = left + (right - left) * rng.random()
        if log_density(proposal, arguments) >= level:
            drawn = proposal
            break
        if proposal < current:
            left = proposal
        else:
            right = proposal
    return drawn
