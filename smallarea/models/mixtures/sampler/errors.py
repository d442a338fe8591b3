"""Sampling errors that are normal given a variance s2 ~ InvGamma(shape, scale)."""

import math

from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.sampling.compilation import compiled

# A residual beyond this many squared standard errors can have two explanations.
_SUSPECT = 5.0


@compiled
def draw_errors(
    rng: Generator,
    residual: Floats,
    tau2: float,
    s2: Floats,
    shape: Floats,
    scale: Floats,
    errors: Floats,
) -> None:
    """Split each residual into a domain effect and an error. `s2` must be drawn next."""
    for i in range(len(residual)):
        share = s2[i] / (tau2 + s2[i])
        error = share * residual[i] + math.sqrt(share * tau2) * rng.standard_normal()
        if residual[i] ** 2 * shape[i] > _SUSPECT * (tau2 * shape[i] + scale[i]):
            error = _swap_explanation(rng, error, residual[i], tau2, shape[i], scale[i])
        errors[i] = error


@compiled
def _swap_explanation(
    rng: Generator, error: float, residual: float, tau2: float, shape: float, scale: float
) -> float:
    """Propose that a large error was a large effect, or the reverse, with s2 integrated out."""
    stretch = math.sqrt(tau2 * shape / scale)
    if rng.random() < 0.5:
        proposal, jacobian = residual - stretch * error, stretch
    else:
        proposal, jacobian = (residual - error) / stretch, 1 / stretch
    gain = 0.5 * ((residual - error) ** 2 - (residual - proposal) ** 2) / tau2
    gain += (shape + 0.5) * math.log((2 * scale + error**2) / (2 * scale + proposal**2))
    return proposal if gain + math.log(jacobian) > -rng.standard_exponential() else error


@compiled
def draw_variances(
    rng: Generator, errors: Floats, shape: Floats, scale: Floats, s2: Floats
) -> None:
    """Draw each s2 given its error."""
    for i in range(len(s2)):
        s2[i] = (scale[i] + 0.5 * errors[i] ** 2) / rng.standard_gamma(shape[i] + 0.5)
