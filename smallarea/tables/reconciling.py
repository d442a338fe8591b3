"""Moving estimates as little as their errors allow, so that every whole equals its parts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import brentq
from scipy.sparse import csr_array, diags_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtr

from smallarea.core.arrays import Bools, Floats
from smallarea.core.errors import FitError

# A value that is held gives way only where nothing else can, to others that are held.
_HELD = 1e-7
# No part loses more than this share of itself to the others.
_MOST_LOST = 0.9
_ROUNDING_ERROR, _CLOSE_ENOUGH = 1e-6, 0.01
_PRIOR_COMMON_SHARE, _PRIOR_SUMS, _MOST_COMMON = 0.5, 5, 0.95


@dataclass(frozen=True)
class Sum:
    """A whole's position and its parts'. Unless it is `exact`, the whole has a balance as well."""

    whole: int
    parts: tuple[int, ...]
    exact: bool


def balances(sums: Sequence[Sum], size: int) -> csr_array:
    """Return the matrix that gives each whole less its parts."""
    rows = np.repeat(np.arange(len(sums)), [1 + len(each.parts) for each in sums])
    columns = [position for each in sums for position in (each.whole, *each.parts)]
    signs = np.where(np.diff(rows, prepend=-1) > 0, 1.0, -1.0)
    return csr_array((signs, (rows, np.array(columns, dtype=int))), shape=(len(sums), size))


@dataclass(frozen=True)
class Constraints:
    """`exact @ values` is zero, and `open @ values`, the balances, is never negative."""

    exact: csr_array
    open: csr_array

    def reconciled(
        self, values: Floats, variance: Floats, held: Bools | None = None, positive: bool = True
    ) -> tuple[Floats, csr_array]:
        """Return the nearest values that fit, by weighted least squares, and the map to them.

        Unless they are to be `positive`, the values are changes, and only exact sums apply.
        """
        size = len(values)
        weight = variance if held is None else np.where(held, _HELD * variance, variance)
        bounds = csr_array(vstack([self.open, eye_array(size)]))
        least = np.r_[np.zeros(self.open.shape[0]), (1 - _MOST_LOST) * values]
        met = np.zeros(len(least), dtype=bool)
        while True:
            matrix = csr_array(vstack([self.exact, bounds[np.flatnonzero(met)]]))
            target = np.r_[np.zeros(self.exact.shape[0]), least[met]]
            gain, fitted = _gain(matrix, weight), values
            # The later passes take up rounding error.
            for _ in range(3):
                fitted = fitted - gain @ (matrix @ fitted - target)
            broken = ~met & (bounds @ fitted < least - _ROUNDING_ERROR)
            if not (positive and broken.any()):
                break
            met |= broken
        # Weights of very different sizes can hide a sum from the inverse.
        if np.abs(missed := matrix @ fitted - target).max(initial=0) > _CLOSE_ENOUGH:
            fitted = fitted - _gain(matrix, np.abs(values) + 1) @ missed
        if not np.abs(matrix @ fitted - target).max(initial=0) <= _CLOSE_ENOUGH:
            raise FitError(
                "The estimates are too far apart to be made to add up. Check their inputs."
            )
        return fitted, csr_array(eye_array(size, format="csr") - gain @ matrix)

    def hold_for(self, values: Floats) -> bool:
        missed = np.r_[np.abs(self.exact @ values), -(self.open @ values)]
        return bool(missed.max(initial=0) <= _ROUNDING_ERROR)

    def among(self, known: Bools) -> "Constraints":
        """Return the sums that involve only the `known` values."""
        return Constraints(
            *(each[np.flatnonzero(abs(each) @ ~known == 0)] for each in (self.exact, self.open))
        )

    @cached_property
    def cells(self) -> csr_array:
        """Each value as a sum of the finest ones, which are the exact sum of no others."""
        down = self._first_parts()
        is_finest = np.diff(down.indptr) == 0
        finest = diags_array(is_finest.astype(float)).tocsr()
        cells = csr_array(finest)
        while (deeper := csr_array(finest + down @ cells)).nnz > cells.nnz:
            cells = deeper
        cells.eliminate_zeros()
        return cells

    def common_variance(self, variance: Floats) -> Floats:
        """Return the most that each error can have in common with its wholes' and its parts'.

        A whole has its parts' respondents, and its true change is theirs. What the errors share
        therefore adds up as the levels do, and is no larger than any of them.
        """
        cells = self.cells
        room = np.minimum(variance / np.maximum(cells @ variance, 1e-300), 1)
        tightest, pairs = np.ones(len(variance)), cells.tocoo()
        np.minimum.at(tightest, pairs.col, room[pairs.row])
        return np.asarray(cells @ (tightest * variance))

    def common_share(self, values: Floats, variance: Floats) -> float:
        """Estimate how much of `common_variance` the errors do share, from how well they add up."""
        if not self.exact.shape[0]:
            return 0.0
        squares, sizes = (self.exact @ values) ** 2, abs(self.exact)
        whole, common = sizes @ variance, sizes @ self.common_variance(variance)

        def excess(share: float) -> float:
            """Chance alone makes the gaps' probabilities uniform, whose mean resists outliers."""
            spread = np.maximum(whole - share * common, 1e-300)
            return float(chdtr(1, squares / spread).mean() - 0.5)

        found = 0.0 if excess(0) >= 0 else _MOST_COMMON
        if excess(0) < 0 < excess(_MOST_COMMON):
            found = brentq(excess, 0, _MOST_COMMON)
        return (len(squares) * found + _PRIOR_SUMS * _PRIOR_COMMON_SHARE) / (
            len(squares) + _PRIOR_SUMS
        )

    def _first_parts(self) -> csr_array:
        """Return a row for each value, with 1 for its parts in the first sum that it heads."""
        size, entries = self.exact.shape[1], self.exact.tocoo()
        heads = entries.data > 0
        single = np.bincount(entries.row[heads], minlength=entries.shape[0]) == 1
        heads &= single[entries.row]
        wholes, first = np.unique(entries.col[heads], return_index=True)
        choice = csr_array(
            (np.ones(len(wholes)), (wholes, entries.row[heads][first])), (size, entries.shape[0])
        )
        return csr_array(choice @ (self.exact < 0).astype(float))


def _gain(matrix: csr_array, weight: Floats) -> csr_array:
    """Return W A' (A W A')^+. Sums that share no value are inverted apart, by size of block."""
    spread = csr_array(diags_array(weight) @ matrix.T)
    if not matrix.shape[0]:
        return spread
    system = csr_array(matrix @ spread)
    scale = diags_array(np.maximum(system.diagonal(), 1e-300) ** -0.5)
    entries = csr_array(scale @ system @ scale).tocoo()
    block = connected_components(system, directed=False)[1]
    sizes, order = np.bincount(block), np.argsort(block, kind="stable")
    starts, place = np.cumsum(sizes) - sizes, np.empty(len(block), dtype=int)
    place[order] = np.arange(len(block)) - starts[block[order]]
    rows, columns, values = [], [], []
    for size in np.unique(sizes):
        alike = np.flatnonzero(sizes == size)
        own = sizes[block[entries.row]] == size
        row, column = entries.row[own], entries.col[own]
        dense = np.zeros((len(alike), size, size))
        dense[np.searchsorted(alike, block[row]), place[row], place[column]] = entries.data[own]
        members = order[starts[alike][:, None] + np.arange(size)]
        rows.append(np.repeat(members, size, axis=1).ravel())
        columns.append(np.tile(members, size).ravel())
        # A sum that the others imply leaves its block singular.
        values.append(np.linalg.pinv(dense, rcond=1e-12, hermitian=True).ravel())
    where = np.concatenate(rows), np.concatenate(columns)
    inverse = csr_array((np.concatenate(values), where), shape=system.shape)
    return csr_array(spread @ (scale @ inverse @ scale))
