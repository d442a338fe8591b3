"""Arithmetic for Metropolis steps, written so that loops over it vectorise."""

import math

from smallarea.sampling.compilation import compiled

_TAYLOR = tuple(1 / math.factorial(order) for order in range(13, -1, -1))


@compiled
def long_tailed(uniform: float) -> float:
    """Return a symmetric step, mostly below 1, that now and then is long enough to change mode."""
    return (uniform - 0.5) / math.sqrt(uniform * (1 - uniform) + 1e-3)


@compiled
def reflect(value: float) -> float:
    """Fold a step back into the unit interval, which keeps it symmetric."""
    return 1 - abs(1 - abs(value) % 2)


@compiled
def vector_exp(x: float) -> float:
    """Return exp(x), for x clipped to 256 either way, to 12 digits.

    A call to the C library's exp would keep the whole loop around it from vectorising.
    """
    small = (-256.0 if x < -256 else 256.0 if x > 256 else x) / 512
    result = 0.0
    for coefficient in _TAYLOR:
        result = result * small + coefficient
    for _ in range(9):
        result *= result
    return result
