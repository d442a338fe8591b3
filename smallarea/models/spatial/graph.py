"""Which domains are neighbours."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from smallarea.core.arrays import Floats
from smallarea.models.area_data import AreaData

# So many columns of an inverse are held at once.
BLOCK = 128


@dataclass(frozen=True)
class MappedData(AreaData):
    """Direct estimates with a symmetric matrix: 1 for neighbours. An island's row is empty."""

    neighbours: sparse.csr_array = field(kw_only=True)


class Factors:
    """The sparse factors of a matrix that has a symmetric pattern, and needs no pivoting."""

    def __init__(self, matrix: sparse.csc_array) -> None:
        self._factors: Any = splu(
            matrix,
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )

    def solve(self, columns: Floats, transposed: bool = False) -> Floats:
        return np.asarray(self._factors.solve(columns, "T" if transposed else "N"))

    @cached_property
    def log_determinant(self) -> float:
        return float(np.log(np.abs(self._factors.U.diagonal())).sum())


def unit_columns(size: int, first: int) -> Floats:
    """Return a block of the identity's columns."""
    return np.eye(size, min(BLOCK, size - first), -first, order="F")


def typical_variance(neighbours: sparse.csr_array) -> float:
    """Return the geometric mean of the variances of a connected graph's centred ICAR effect."""
    size = neighbours.shape[0]
    laplacian = sparse.csc_array(sparse.diags_array(neighbours.sum(axis=1)) - neighbours)
    # With the first domain's effect held at zero the precision has an inverse, to be centred.
    held = Factors(laplacian[1:, 1:])
    blocks = [
        np.diagonal(held.solve(unit_columns(size - 1, first)), -first)
        for first in range(0, size - 1, BLOCK)
    ]
    row_means = np.r_[0, held.solve(np.ones(size - 1))] / size
    variances = np.concatenate([[0], *blocks]) - 2 * row_means + row_means.mean()
    return float(np.exp(np.log(variances).mean()))
