"""Balanced repeated replication with Fay's factor, in time linear in the reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import hadamard

from smallarea.core.arrays import Floats, Ints

FAY = 0.5
REPLICATES = 64


@dataclass(frozen=True)
class HalfSamples:
    """Each report's Hadamard column, and how far along it the report's weight moves."""

    column: Ints
    swing: Floats

    @classmethod
    def of(cls, cell: Ints, stratum: Ints, weight: Floats, order: Ints) -> "HalfSamples":
        """Pair the reports of each stratum of each cell, in the given `order`.

        A stratum's odd report joins its last pair, one against two. A stratum's only report
        swings alone, which measures it from its domain's ratio. Certainty units never move.
        A cell's pairs take the columns in turn, so up to 63 pairs are fully balanced.
        """
        column, swing = np.zeros(len(cell), dtype=np.int64), np.zeros(len(cell))
        rows = np.flatnonzero(weight > 1)
        rows = rows[np.lexsort((order[rows], stratum[rows], cell[rows]))]
        strata = pd.Series(rows).groupby([cell[rows], stratum[rows]], sort=False)
        place, size = strata.cumcount().to_numpy(), strata.transform("size").to_numpy()
        in_triple = (size % 2 == 1) & (size > 1) & (place >= size - 3)
        leads = np.where(in_triple, place == size - 3, place % 2 == 0)
        pair = pd.Series(leads).groupby(cell[rows]).cumsum().to_numpy() - 1
        # The first column is all ones, and balances nothing.
        column[rows] = 1 + pair % (REPLICATES - 1)
        swing[rows] = np.where(
            in_triple, np.where(leads, np.sqrt(2), -np.sqrt(0.5)), np.where(leads, 1.0, -1.0)
        )
        return cls(column, swing)

    def factors(self) -> Floats:
        """Return the factor on each report's weight in each replicate."""
        return np.asarray(1 + (1 - FAY) * self.swing[:, None] * _signs()[self.column])

    def take(self, rows: Ints) -> "HalfSamples":
        return HalfSamples(self.column[rows], self.swing[rows])

    def shifts(self, values: Floats, domain: Ints, domains: int) -> Floats:
        """Return how each replicate moves each domain's total, without forming its weights."""
        by_column = np.bincount(
            domain * REPLICATES + self.column, self.swing * values, domains * REPLICATES
        )
        return np.asarray((1 - FAY) * by_column.reshape(domains, REPLICATES) @ _signs())


@dataclass(frozen=True)
class Ratios:
    """Each domain's weighted ratio, and each replicate's departure from it."""

    ratio: Floats
    departures: Floats

    @classmethod
    def of(
        cls, top: Floats, bottom: Floats, domain: Ints, domains: int, halves: HalfSamples
    ) -> "Ratios":
        """Estimate sum(top) / sum(bottom) from weighted values. It is NaN with no report."""
        total = np.bincount(domain, bottom, domains)
        total = np.where(total > 0, total, np.nan)
        ratio = np.bincount(domain, top, domains) / total
        moved = halves.shifts(top - ratio[domain] * bottom, domain, domains)
        departures = moved / (total[:, None] + halves.shifts(bottom, domain, domains))
        # Where all reports move alike, rounding must not pass for a tiny variance.
        return cls(ratio, np.where(np.abs(departures) < 1e-13, 0.0, departures))

    @property
    def variance(self) -> Floats:
        return replicate_variance(self.departures)


def replicate_variance(departures: Floats) -> Floats:
    """Return Fay's estimate of variance from the replicates' departures."""
    return np.asarray(np.mean(departures**2, axis=1) / (1 - FAY) ** 2)


def _signs() -> Floats:
    return np.asarray(hadamard(REPLICATES), dtype=float)
