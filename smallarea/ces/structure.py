"""Every row of a CES table as a sum of domains, and the sums that the domains must meet."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smallarea.ces.hierarchy import Hierarchy
from smallarea.ces.industries import ALL_INDUSTRIES, INDUSTRIES, TOTALS
from smallarea.core.arrays import Bools, Floats
from smallarea.core.names import DOMAIN_KEYS
from smallarea.tables.hierarchy import Cover, Tree
from smallarea.tables.reconciling import Constraints, Sum, balances

DOMAIN = DOMAIN_KEYS["ces"]
Key = tuple[str, str, str]
# BLS rounds each level to hundreds. A census may also miss a sum that must hold by this share.
_ROUNDING, _TOLERANCE = 50, 0.01


@dataclass(frozen=True)
class Structure:
    """`rows` are the `domains` and then their totals, and `matrix` gives each from the domains.

    `sums` hold among the rows. `misfits` are the wholes whose sums the census contradicts: their
    parts exceed them, or should make them up and do not.
    """

    hierarchy: Hierarchy
    domains: pd.MultiIndex
    rows: pd.MultiIndex
    matrix: csr_array
    partial: Bools
    benchmark: Floats
    sums: list[Sum]
    misfits: list[int]

    @classmethod
    def of(
        cls,
        hierarchy: Hierarchy,
        levels: "pd.Series[float]",
        census: "pd.Series[float] | None" = None,
    ) -> "Structure":
        """`levels` are the domains' at the benchmark, which show whether parts make up a whole.

        `census` may have totals that are not domains, which it then shows the same of.
        """
        domains = pd.MultiIndex.from_frame(levels.index.to_frame(index=False))
        position: dict[Key, int] = {key: row for row, key in enumerate(domains)}
        counted = {} if census is None else dict(zip(census.index, census, strict=True))
        benchmark = np.asarray(levels, dtype=float)
        totals = list(_totals(hierarchy.industries, position, benchmark, counted))
        members = [[row] for row in range(len(domains))] + [parts for _, parts, _ in totals]
        ends = np.cumsum([0, *map(len, members)])
        columns = np.array([row for parts in members for row in parts], dtype=int)
        matrix = csr_array((np.ones(ends[-1]), columns, ends), (len(members), len(domains)))
        keys = [*position, *(key for key, _, _ in totals)]
        partial = np.array([False] * len(domains) + [partial for _, _, partial in totals], bool)
        sums, misfits = _sums_among(hierarchy, keys, matrix @ benchmark, partial)
        rows = pd.MultiIndex.from_frame(pd.DataFrame(keys, columns=DOMAIN, dtype="str"))
        return cls(hierarchy, domains, rows, matrix, partial, benchmark, sums, misfits)

    @cached_property
    def constraints(self) -> Constraints:
        """The sums, in terms of domains. A total's own definition constrains nothing."""

        def among_domains(exact: bool) -> csr_array:
            sums = [each for each in self.sums if each.exact == exact]
            found = csr_array(balances(sums, len(self.rows)) @ self.matrix)
            found.eliminate_zeros()
            return found[np.flatnonzero(np.diff(found.indptr))]

        return Constraints(among_domains(exact=True), among_domains(exact=False))

    @cached_property
    def finest(self) -> Bools:
        """Mark the domains that are not the exact sum of others."""
        return np.asarray(self.constraints.cells.diagonal() > 0)

    def coherent(self, levels: Floats, variance: Floats | float = 0.0) -> Floats:
        """Return levels that add up. Those with no variance, as in a census, move last."""
        known = np.isfinite(levels)
        filled = np.where(known, levels, 1.0)
        if (sums := self.constraints.among(known)).hold_for(filled):
            return levels
        return np.where(known, sums.reconciled(filled, variance + 1e-6 * filled)[0], np.nan)


def _sums_among(
    hierarchy: Hierarchy, keys: list[Key], levels: Floats, partial: Bools
) -> tuple[list[Sum], list[int]]:
    """Return the sums that the hierarchy and the levels agree on, and the wholes that misfit."""
    sums, misfits = [], []
    for whole, parts, complete in candidates(hierarchy, keys, partial):
        balance = levels[whole] - sum(levels[part] for part in parts)
        allowed = _allowance(levels[whole], len(parts))
        if partial[whole]:
            sums += [Sum(whole, parts, exact=True)] * bool(abs(balance) <= 0.5)
        elif complete and abs(balance) <= allowed:
            sums.append(Sum(whole, parts, exact=True))
        elif balance >= -min(allowed, _ROUNDING * (len(parts) + 1)):
            sums.append(Sum(whole, parts, exact=bool(balance <= 0.5)))
            misfits += [whole] * complete
        else:
            misfits.append(whole)
    return sums, sorted(set(misfits))


def _allowance(level: float, parts: int) -> float:
    return max(_ROUNDING * (parts + 1), _TOLERANCE * level)


def candidates(
    hierarchy: Hierarchy, keys: list[Key], partial: Bools
) -> Iterator[tuple[int, tuple[int, ...], bool]]:
    """Yield each whole with parts that it holds, and whether the codes say that they are all."""
    position = {key: row for row, key in enumerate(keys)}

    @cache
    def covers(codes: frozenset[str]) -> list[tuple[str, Cover]]:
        tree = hierarchy.industries
        return [(whole, cover) for whole in sorted(codes) for cover in tree.covers(whole, codes)]

    places: dict[str, set[tuple[str, str]]] = {}
    for place, codes in _by_place(position).items():
        for whole, cover in covers(codes):
            parts = tuple(position[*place, code] for code in cover.parts)
            yield position[*place, whole], parts, cover.complete
        # Two partial totals need not be of the same industries.
        for code in (code for code in codes if not partial[position[*place, code]]):
            places.setdefault(code, set()).add(place)
    parts_of = cache(hierarchy.places.parts)
    for code in sorted(places):
        for place, inside in parts_of(frozenset(places[code])).items():
            yield position[*place, code], tuple(position[*each, code] for each in inside), False


def _totals(
    tree: Tree, position: dict[Key, int], levels: Floats, census: dict[Key, float]
) -> Iterator[tuple[Key, list[int], bool]]:
    """Yield each total to publish, its domains, and whether it is only a part of what it names."""
    wanted = sorted({*TOTALS, *(tree.closed - INDUSTRIES.closed)})

    @cache
    def fullest(codes: frozenset[str]) -> list[tuple[str, Cover]]:
        found = ((whole, tree.covers(whole, codes)) for whole in wanted if whole not in codes)
        return [(whole, covers[0]) for whole, covers in found if covers]

    for place, codes in _by_place(position).items():
        for whole, cover in fullest(codes):
            parts = [position[*place, code] for code in cover.parts]
            complete = cover.complete and all(map(tree.knows, cover.parts))
            if (counted := census.get((*place, whole))) is not None:
                # The census knows of a place that lacks an industry, and of a part left unlisted.
                allowed = _allowance(counted, len(parts)) if complete else 0.5
                complete = abs(counted - levels[parts].sum()) <= allowed
            if complete or whole == ALL_INDUSTRIES:
                yield (*place, whole), parts, not complete


def _by_place(position: dict[Key, int]) -> dict[tuple[str, str], frozenset[str]]:
    codes: dict[tuple[str, str], list[str]] = {}
    for state, area, industry in position:
        codes.setdefault((state, area), []).append(industry)
    return {place: frozenset(each) for place, each in codes.items()}
