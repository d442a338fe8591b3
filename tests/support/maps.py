"""Small maps with a known truth."""

import numpy as np
import pandas as pd


def grid_pairs(side):
    """Return the neighbours of a square grid, each pair once."""
    cell = np.arange(side * side).reshape(side, side)
    one = np.r_[cell[:, :-1].ravel(), cell[:-1].ravel()]
    return pd.DataFrame({"one": one, "other": np.r_[cell[:, 1:].ravel(), cell[1:].ravel()]})


def make_map(side, rho=0.7, seed=0):
    """Return estimates, pairs and their matrix: a grid, then a pair apart, then two islands."""
    size, rng = side * side + 4, np.random.default_rng(seed)
    pairs = grid_pairs(side)
    pairs.loc[len(pairs)] = size - 4, size - 3
    matrix = np.zeros((size, size))
    matrix[pairs["one"], pairs["other"]] = matrix[pairs["other"], pairs["one"]] = 1
    w = matrix / np.maximum(matrix.sum(axis=1, keepdims=True), 1)
    x, v = rng.normal(size=size), rng.uniform(0.5, 3, size)
    truth = 50 + 2 * x + np.linalg.solve(np.eye(size) - rho * w, rng.normal(size=size))
    y = rng.normal(truth, np.sqrt(v))
    return (
        pd.DataFrame({"area": range(size), "y": y, "v": v, "x": x, "truth": truth}),
        pairs,
        matrix,
    )
