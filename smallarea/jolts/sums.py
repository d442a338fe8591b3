"""Every published figure as a sum of cells, so that all of them add up in every draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.sparse import csr_array

from smallarea.jolts.codes import (
    ALL_INDUSTRIES,
    DOMAIN,
    NATION,
    SEPARATION_PARTS,
    SEPARATIONS,
    counted_in_total,
)
from smallarea.jolts.tables import Tables


@dataclass(frozen=True)
class Sums:
    """`matrix` has a row for each of the `published` domains, with 1 for each of its `cells`.

    A cell is one state in one fit. Total separations have no cells where their parts do.
    """

    cells: pd.DataFrame
    published: pd.MultiIndex
    matrix: csr_array
    employment: "pd.Series[float]"

    @classmethod
    def of(cls, tables: Tables, domains: pd.DataFrame) -> "Sums":
        industries = set(domains["industry"])
        with_parts = {
            industry
            for industry in industries
            if all((industry, part) in tables for part in SEPARATION_PARTS)
        }
        fits = pd.DataFrame(list(tables), columns=["industry", "element"])
        summed = fits["industry"].isin(with_parts) & (fits["element"] == SEPARATIONS)
        cells = fits[~summed].merge(domains, on="industry")

        links = cells.assign(cell=np.arange(len(cells)))
        parts = links[links["industry"].isin(with_parts) & links["element"].isin(SEPARATION_PARTS)]
        # The three parts share one employment.
        separations = parts.assign(element=SEPARATIONS, employment=parts["employment"] / 3)
        links = pd.concat([links, separations], ignore_index=True)
        links = pd.concat([links, _all_industries(links, counted_in_total(industries))])
        links = pd.concat([links, links.assign(state=links["region"]), links.assign(state=NATION)])

        groups = links.groupby(DOMAIN)
        employment = groups["employment"].sum()
        where = (groups.ngroup().to_numpy(), links["cell"].to_numpy())
        matrix = csr_array((np.ones(len(links)), where), shape=(len(employment), len(cells)))
        return cls(
            cells, pd.MultiIndex.from_tuples(employment.index, names=DOMAIN), matrix, employment
        )

    @property
    def fits(self) -> list[tuple[str, str]]:
        """The industry and element of each run of cells, in order."""
        return list(dict.fromkeys(zip(self.cells["industry"], self.cells["element"], strict=True)))

    def any(self, marked: "pd.Series[bool]") -> "pd.Series[bool]":
        """Say which published domains hold a marked cell."""
        return pd.Series(self.matrix @ marked.to_numpy(dtype=float) > 0, index=self.published)


def _all_industries(links: pd.DataFrame, counted: set[str]) -> pd.DataFrame:
    """Return the links to the total, for the elements that every counted industry has."""
    links = links[links["industry"].isin(counted)]
    complete = links.groupby("element")["industry"].transform("nunique") == len(counted)
    return links[complete].assign(industry=ALL_INDUSTRIES)
