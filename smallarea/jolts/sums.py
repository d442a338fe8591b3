"""Every published figure as a sum of cells, so that all of them add up in every draw."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smallarea.core.arrays import Floats, Ints
from smallarea.jolts.codes import DOMAIN, NATION, SEPARATION_PARTS, SEPARATIONS
from smallarea.jolts.tables import Tables
from smallarea.tables.hierarchy import Tree


@dataclass(frozen=True)
class Sums:
    """`matrix` has a row for each of the `published` domains, with 1 for each of its `cells`.

    A cell is one state of an industry that has no parts there, or else the `balance` that its parts
    leave uncovered. Total separations have no cells where their parts do. `wholes` holds the states
    of the fits that have parts, the innermost first, with their `place` among the published and the
    share of their own employment that their cells have `covered`.
    """

    cells: pd.DataFrame
    published: pd.MultiIndex
    matrix: csr_array
    employment: "pd.Series[float]"
    wholes: pd.DataFrame

    @classmethod
    def of(cls, tables: Tables, domains: pd.DataFrame, tree: Tree) -> "Sums":
        fits = pd.DataFrame(list(tables), columns=["industry", "element"])
        return cls._of_fitted(fits.merge(domains, on="industry"), tree)

    @classmethod
    def of_estimates(cls, estimates: pd.DataFrame, regions: pd.DataFrame, tree: Tree) -> "Sums":
        """Return the sums behind a month's published rows."""
        fitted = estimates.loc[estimates["method"] != "aggregate", [*DOMAIN, "employment"]]
        return cls._of_fitted(fitted.merge(regions[["state", "region"]]), tree)

    @classmethod
    def _of_fitted(cls, fitted: pd.DataFrame, tree: Tree) -> "Sums":
        parts = fitted[fitted["element"].isin(SEPARATION_PARTS)]
        parts = parts[parts.groupby("industry")["element"].transform("nunique") == 3]
        summed = set(parts["industry"])
        separations = parts.drop_duplicates(["industry", "state"]).assign(element=SEPARATIONS)
        fitted = pd.concat([separations, fitted]).drop_duplicates(DOMAIN)
        fitted = fitted.sort_values(["industry", "element", "state"], ignore_index=True)
        fitted = fitted.join(_uncovered(fitted, tree))
        own = fitted[~((fitted["element"] == SEPARATIONS) & fitted["industry"].isin(summed))]
        cells = own[own["left"] > 0].reset_index(drop=True)
        cells = cells.assign(employment=cells.pop("left"), balance=cells.pop("has_parts"))
        wholes = own[own["has_parts"]]
        depth = [len(tree.above(code)) for code in wholes["industry"]]
        wholes = wholes.iloc[np.argsort(np.negative(depth), kind="stable")]

        links = in_every_place(_links(cells, fitted, summed, tree))
        groups = links.groupby(DOMAIN)
        employment = groups["employment"].sum()
        where = (groups.ngroup().to_numpy(), links["cell"].to_numpy())
        matrix = csr_array((np.ones(len(links)), where), shape=(len(employment), len(cells)))
        published = pd.MultiIndex.from_tuples(employment.index, names=DOMAIN)
        place = published.get_indexer(pd.MultiIndex.from_frame(wholes[DOMAIN]))
        covered = employment.to_numpy()[place] / wholes["employment"]
        return cls(
            cells, published, matrix, employment, wholes.assign(place=place, covered=covered)
        )

    def positions(self, rows: pd.DataFrame) -> Ints:
        """Return each row's place among the published domains, or -1 if it has none."""
        return np.asarray(self.published.get_indexer(pd.MultiIndex.from_frame(rows[DOMAIN])))

    def any(self, marked: "pd.Series[bool]") -> "pd.Series[bool]":
        """Say which published domains hold a marked cell."""
        return pd.Series(self.matrix @ marked.to_numpy(dtype=float) > 0, index=self.published)

    def cell_values(self, values: Floats) -> Floats:
        """Return the cells' values from a row for each published domain. It undoes `matrix`."""
        own = self.positions(self.cells)
        found, rows = values[own].astype(float), self.matrix[own]
        sizes = np.diff(rows.indptr)
        for size in np.unique(sizes[sizes > 1]):
            found[sizes == size] -= rows[sizes == size] @ found - found[sizes == size]
        return found


def in_every_place(rows: pd.DataFrame) -> pd.DataFrame:
    """Repeat states' rows for their regions, and for the nation."""
    return pd.concat(rows.assign(state=place) for place in (rows["state"], rows["region"], NATION))


def partial_sums(sums: Sums, estimated: pd.DataFrame, tree: Tree) -> "pd.Series[bool]":
    """Say which published sums lack a part of their industry, in any state that they cover.

    `estimated` lists the element, state and industry of all that is fitted or known to be empty.
    """
    codes = estimated.groupby(["element", "state"])["industry"].agg(frozenset).to_dict()
    is_whole, rows = cache(tree.is_made_of), sums.published.to_frame(index=False)
    states = rows.merge(sums.cells[["state", "region"]].drop_duplicates())
    lacking = states[
        [
            not is_whole(industry, codes[element, state])
            for element, state, industry in states[DOMAIN].to_numpy()
        ]
    ]
    marked = in_every_place(lacking)[DOMAIN]
    return pd.Series(sums.published.isin(pd.MultiIndex.from_frame(marked)), index=sums.published)


def _uncovered(fitted: pd.DataFrame, tree: Tree) -> pd.DataFrame:
    """Return whether each fitted domain has parts, and the employment that they leave."""

    @cache
    def covers(codes: tuple[str, ...]) -> tuple[Floats, Floats]:
        inner = [[code for code in codes if whole in tree.above(code)] for whole in codes]
        parts = [np.isin(codes, list(tree.outermost(each))) for each in inner]
        return np.array(parts, dtype=float), np.array(list(map(tree.is_made_of, codes, inner)))

    codes, employment = fitted["industry"].to_numpy(), fitted["employment"].to_numpy(dtype=float)
    has_parts, left = np.zeros(len(fitted), dtype=bool), employment.copy()
    for rows in fitted.groupby(["element", "state"]).indices.values():
        parts, complete = covers(tuple(codes[rows]))
        has_parts[rows] = parts.any(axis=1)
        rest = employment[rows] - parts @ employment[rows]
        # Less than half a job is rounding.
        left[rows] = np.where(has_parts[rows] & (complete | (rest < 0.5)), 0, rest)
    return pd.DataFrame({"has_parts": has_parts, "left": left})


def _links(
    cells: pd.DataFrame, fitted: pd.DataFrame, summed: Collection[str], tree: Tree
) -> pd.DataFrame:
    """Return a row for each cell and each published element and industry that holds it."""
    published = {
        str(element): _published(set(codes), set(fitted["industry"]), tree)
        for element, codes in fitted.groupby("element")["industry"]
    }
    pairs = []
    for industry, element in cells[["industry", "element"]].drop_duplicates().to_numpy():
        path = [industry, *tree.above(industry)]
        # From this industry upward, total separations are the sum of their three parts.
        first = next((place for place, code in enumerate(path) if code in summed), len(path))
        held = [(element, code, 1.0) for code in (path[:first] if element == SEPARATIONS else path)]
        if element in SEPARATION_PARTS:
            # The three parts share one employment.
            held += [(SEPARATIONS, code, 1 / 3) for code in path[first:]]
        pairs += [(industry, element, *each) for each in held if each[1] in published[each[0]]]
    names = ["of_industry", "of_element", "element", "industry", "share"]
    links = cells.assign(cell=np.arange(len(cells)))
    links = links.rename(columns={"industry": "of_industry", "element": "of_element"})
    links = links.merge(pd.DataFrame(pairs, columns=names))
    return links.assign(employment=links["employment"] * links["share"])


def _published(codes: set[str], industries: set[str], tree: Tree) -> set[str]:
    """Return an element's industries, each parent that they make up, and their total.

    The total is left out where another element has an industry that this one lacks.
    """
    parents = {whole for code in codes for whole in tree.above(code)}
    found = codes | {whole for whole in parents if tree.is_made_of(whole, codes)}
    if all(tree.is_made_of(industry, codes) for industry in industries):
        found.add(tree.root)
    return found
