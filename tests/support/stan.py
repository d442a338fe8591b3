"""Checking a Stan program against a log density written independently in SciPy."""

from contextlib import suppress
from itertools import product

import numpy as np
from scipy.special import expit

from smallarea.sampling.convergence import rhat_and_ess
from smallarea.sampling.engines.stanli_engine import build


class Point:
    """Reads an unconstrained vector in the order of declaration, and adds up the Jacobian."""

    def __init__(self, q):
        self.rest, self.log_jacobian = q, 0.0

    def free(self, *shape):
        values, self.rest = np.split(self.rest, [int(np.prod(shape))])
        return values.reshape(shape, order="F")

    def positive(self, *shape):
        values = self.free(*shape)
        self.log_jacobian += values.sum()
        return np.exp(values)

    def unit(self, *shape):
        values = expit(self.free(*shape))
        self.log_jacobian += np.log(values * (1 - values)).sum()
        return values


def assert_density_matches(problem, log_density, *, points=4, spread=0.5, seed=0):
    """Compare value and gradient at random unconstrained points.

    `log_density(q)` includes the Jacobian and may differ from Stan's by a constant. The reference
    gradient is its own fourth-order difference, so it owes nothing to the engine.
    """
    model = build(problem.program, problem.data)
    rng = np.random.default_rng(seed)
    offsets = []
    for q in spread * rng.standard_normal((points, model.n_unconstrained)):
        value, gradient = model.log_prob_grad(q)
        offsets.append(value - log_density(q))
        np.testing.assert_allclose(gradient, _gradient(log_density, q), rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(offsets, offsets[0], rtol=0, atol=1e-7)
    _assert_no_false_peak(model, q)


def _assert_no_false_peak(model, q):
    """Far out, rounding can lift a density past any real peak, and warm-up then stays there."""
    ceiling = abs(model.log_prob_grad(q)[0]) + 1e4
    for index, far in product(range(len(q)), (-250, -120, -70, -45, 45, 70, 120, 250)):
        # Stan rejects a point by an error or by NaN.
        with suppress(RuntimeError):
            value = model.log_prob_grad(np.where(np.arange(len(q)) == index, far, q))[0]
            assert not value > ceiling, f"{value} with parameter {index} at {far}"


def _gradient(f, q, h=1e-4):
    steps = h * np.eye(len(q))
    return [(8 * (f(q + e) - f(q - e)) - f(q + 2 * e) + f(q - 2 * e)) / (12 * h) for e in steps]


def assert_same_means(one, other):
    """Compare two samplers' draws of shape (chains, draws, quantities), by Monte Carlo error."""
    variance = sum(each.var(axis=(0, 1)) / rhat_and_ess(each)[1] for each in (one, other))
    scores = (one.mean(axis=(0, 1)) - other.mean(axis=(0, 1))) / np.sqrt(variance)
    assert np.abs(scores).max() < 4, scores.round(1)
