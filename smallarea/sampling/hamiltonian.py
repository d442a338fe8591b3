"""Hamiltonian Monte Carlo for a posterior that is close to its Laplace approximation.

The approximation is the metric and the start, so that warm-up has only a step size to find. Every
trajectory is accepted or refused on the exact density.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.random import Generator
from scipy.optimize import minimize

from smallarea.core.arrays import Floats
from smallarea.core.errors import FitError
from smallarea.sampling.compilation import inlined

DataT = TypeVar("DataT")

# On a standard normal, a trajectory of pi / 2 ends at an independent draw.
_SHORTEST, _LONGEST = 1.4, 2.4
_MOST_STEPS = 64
# The error in energy that Stan calls a divergence.
_DIVERGENCE = 1000.0
_LEAST_CURVATURE, _NUDGE = 0.25, 1e-5


class Laplace(NamedTuple):
    """A normal approximation, whose `covariance` is `root @ root.T`."""

    mode: Floats
    precision: Floats
    covariance: Floats
    root: Floats


def laplace(density: Callable[[Floats], tuple[Floats, Floats]], size: int) -> Laplace:
    """Approximate a posterior whose coordinates are scaled to be roughly standard normal.

    `density` returns the log density and its gradient at each row of a matrix.
    """

    def downhill(point: Floats) -> tuple[float, Floats]:
        values, gradients = density(point[None])
        if not (np.isfinite(values).all() and np.isfinite(gradients).all()):
            return 1e30, np.zeros(size)
        return -float(values[0]), -gradients[0]

    found = minimize(downhill, np.zeros(size), jac=True, method="L-BFGS-B", tol=1e-6)
    gradients = density(found.x + _NUDGE * np.eye(size + 1, size))[1]
    hessian = (gradients[-1] - gradients[:-1]) / _NUDGE
    if not np.isfinite(hessian).all():
        raise FitError("the posterior has no finite curvature at its mode")
    curvature, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    curvature = np.maximum(curvature, _LEAST_CURVATURE)
    root = np.ascontiguousarray(axes / np.sqrt(curvature))
    return Laplace(found.x, (axes * curvature) @ axes.T, root @ root.T, root)


@inlined
def hamiltonian_chain(
    rng: Generator,
    density: Callable[[Floats, Floats, Floats, DataT, bool], float],
    data: DataT,
    near: Laplace,
    warmup: int,
    acceptance: float,
    kept: Floats,
) -> int:
    """Fill each row of `kept` from a draw, and return the divergences after warm-up.

    `density(point, gradient, row, data, valued)` fills in the gradient and the row that is to be
    kept of that point. It returns the log density, which may be anything unless `valued`.
    """
    size = len(near.mode)
    point = near.mode + near.root @ rng.standard_normal(size)
    gradient, row = np.empty(size), np.empty(kept.shape[1])
    value = density(point, gradient, row, data, True)
    pull = near.covariance @ gradient
    log_step, divergences = math.log(1.3 * size**-0.25), 0
    for iteration in range(-warmup, len(kept)):
        step = math.exp(log_step) * rng.uniform(0.7, 1.2)
        steps = min(max(round(rng.uniform(_SHORTEST, _LONGEST) / step), 1), _MOST_STEPS)
        momentum = rng.standard_normal(size)
        velocity = near.root @ momentum
        new_point, new_pull, new_row, new_value = point.copy(), pull, row.copy(), value
        for leap in range(steps + 1):
            kick = step if 0 < leap < steps else step / 2
            for i in range(size):
                velocity[i] += kick * new_pull[i]
            if leap < steps:
                for i in range(size):
                    new_point[i] += step * velocity[i]
                new_value = density(new_point, gradient, new_row, data, leap == steps - 1)
                new_pull = near.covariance @ gradient
        slowed = (momentum @ momentum - velocity @ (near.precision @ velocity)) / 2
        gain = float(new_value - value + slowed)
        diverged = not -_DIVERGENCE < gain < math.inf
        chance = 0.0 if diverged else math.exp(min(gain, 0.0))
        if rng.random() < chance:
            point, pull, row, value = new_point, new_pull, new_row, new_value
        if iteration < 0:
            log_step += 3 * (chance - acceptance) / (iteration + warmup + 6)
        else:
            divergences += diverged
            for i in range(len(row)):
                kept[iteration, i] = row[i]
    return divergences
