"""Small dense normal and Wishart draws. At these sizes LAPACK's overhead exceeds the work."""

import math

from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.sampling.compilation import compiled


@compiled
def factorise(matrix: Floats) -> None:
    """Overwrite a lower triangle with its Cholesky factor L. The upper triangle is not read."""
    for row in range(len(matrix)):
        for column in range(row + 1):
            rest = matrix[row, column]
            for j in range(column):
                rest -= matrix[row, j] * matrix[column, j]
            matrix[row, column] = (
                math.sqrt(rest) if column == row else rest / matrix[column, column]
            )


@compiled
def solve_transposed(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with the solution x of L'x = vector."""
    for row in range(len(vector) - 1, -1, -1):
        for j in range(row + 1, len(vector)):
            vector[row] -= factor[j, row] * vector[j]
        vector[row] /= factor[row, row]


@compiled
def draw_normal(rng: Generator, precision: Floats, shift: Floats) -> None:
    """Overwrite `shift` with a draw from N(Q^-1 shift, Q^-1), and Q with its factor."""
    factorise(precision)
    for row in range(len(shift)):
        for j in range(row):
            shift[row] -= precision[row, j] * shift[j]
        shift[row] /= precision[row, row]
    for row in range(len(shift)):
        shift[row] += rng.standard_normal()
    solve_transposed(precision, shift)


@compiled
def draw_wishart_root(rng: Generator, df: float, scatter: Floats, root: Floats) -> None:
    """Fill R so that R'R ~ Wishart(df, scatter^-1), after Bartlett. `scatter` is overwritten."""
    factorise(scatter)
    for row in range(len(root)):
        for j in range(len(root)):
            root[row, j] = rng.standard_normal() if j > row else 0.0
        root[row, row] = math.sqrt(2 * rng.standard_gamma(0.5 * (df - row)))
        solve_transposed(scatter, root[row])
