"""The sums that hold in a published table, found from its codes and its figures."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from sqlalchemy import Connection

from smallarea.ces.hierarchy import Hierarchy
from smallarea.ces.structure import candidates
from smallarea.core.arrays import Floats
from smallarea.core.names import DOMAIN_KEYS
from smallarea.inputs.kinds import HIERARCHY, JOLTS_REGIONS
from smallarea.jolts.codes import INDUSTRIES
from smallarea.jolts.relations import relations
from smallarea.store.loads import rows_in_force
from smallarea.tables.hierarchy import Tree
from smallarea.tables.reconciling import Sum


@dataclass(frozen=True)
class Nesting:
    """How one survey's codes nest today."""

    survey: str
    hierarchy: Hierarchy
    industries: Tree
    regions: pd.DataFrame

    @classmethod
    def of(cls, connection: Connection, survey: str) -> "Nesting":
        listed, regions = (
            rows_in_force(connection, kind, "", "") for kind in (HIERARCHY, JOLTS_REGIONS)
        )
        hierarchy, own = Hierarchy.of(listed), listed[listed["list"] == "jolts_industry"]
        industries = hierarchy.industries if survey == "ces" else INDUSTRIES.with_rows(own)
        return cls(survey, hierarchy, industries, regions)

    def sums(self, rows: pd.DataFrame, jobs: Floats) -> list[Sum]:
        """Return the sums that the figures meet, exactly or with a balance."""
        if self.survey == "ces":
            keys = list(rows[DOMAIN_KEYS["ces"]].itertuples(index=False, name=None))
            found = candidates(self.hierarchy, keys, np.zeros(len(rows), dtype=bool))
            pairs = [(whole, parts) for whole, parts, _ in found]
        else:
            pairs = list(relations(rows, self.regions, self.industries))
        gaps = [jobs[whole] - jobs[list(parts)].sum() for whole, parts in pairs]
        return [
            Sum(whole, parts, exact=bool(gap <= 0.5))
            for (whole, parts), gap in zip(pairs, gaps, strict=True)
            if gap >= -0.5
        ]

    def with_partial_marked(self, estimates: pd.DataFrame) -> pd.DataFrame:
        """Fill in `partial` for releases that were stored without it, from their industries."""
        if not (unknown := estimates["partial"].isna()).any():
            return estimates
        old, root = estimates[unknown], self.industries.root
        place = ["month", *(name for name in DOMAIN_KEYS[self.survey] if name != "industry")]
        is_sum = (old["industry"] == root) & (old["method"] == "aggregate")
        whole = old.groupby(place)["industry"].transform(
            lambda codes: self.industries.is_made_of(root, set(codes) - {root})
        )
        return estimates.assign(partial=estimates["partial"].fillna(is_sum & ~whole.astype(bool)))
