"""Checking a Stan program against a log density written independently in SciPy."""

import numpy as np

from smallarea.engines.stanli_engine import build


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


def _gradient(f, q, h=1e-4):
    steps = h * np.eye(len(q))
    return [(8 * (f(q + e) - f(q - e)) - f(q + 2 * e) + f(q - 2 * e)) / (12 * h) for e in steps]
