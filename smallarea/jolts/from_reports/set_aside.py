"""Reports that an analyst has set aside: out before the model, and back after it at face value."""

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.jolts.codes import DOMAIN, SEPARATIONS
from smallarea.jolts.from_reports.estimator import ELEMENTS
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.sums import Sums, in_every_place

# A report may claim more jobs than its domain is thought to have.
_LEAST_LEFT = 0.01


def is_set_aside(inputs: JoltsInputs) -> "pd.Series[bool]":
    """Mark the reports to take out. An industry with no other report keeps them, at weight 1."""
    assert inputs.reports is not None
    marked = inputs.reports["unit"].isin(inputs.set_aside)
    return marked & ~marked.groupby(inputs.reports["industry"]).transform("all")


def held(inputs: JoltsInputs, domains: pd.DataFrame) -> pd.DataFrame:
    """Return what was set aside in each domain that holds any of it.

    That is a `count`, its `reports`, and the share of the domain's employment that is `left`.
    """
    if not inputs.set_aside:
        return pd.DataFrame(columns=[*DOMAIN, "count", "reports", "left"], dtype=float).set_index(
            DOMAIN
        )
    rows = _counts(inputs, domains)
    paths = [
        (code, each)
        for code in set(rows["industry"])
        for each in (code, *inputs.industries.above(code))
    ]
    wholes = pd.DataFrame(paths, columns=["part", "industry"], dtype="str")
    rows = in_every_place(rows.rename(columns={"industry": "part"}).merge(wholes))
    found = rows.groupby(DOMAIN).agg(
        count=("count", "sum"), reports=("count", "size"), jobs=("employment", "sum")
    )
    employment = in_every_place(domains).groupby(["state", "industry"])["employment"].sum()
    share = found.pop("jobs") / found.join(employment, on=["state", "industry"])["employment"]
    return found.assign(left=(1 - share).clip(lower=_LEAST_LEFT).fillna(1.0))


def taken_out(direct: pd.DataFrame, aside: pd.DataFrame) -> pd.DataFrame:
    """Return a month's rows for the rest of each domain.

    An estimate made from the other reports is scaled to the jobs that are left. A parent's that was
    supplied is taken to count the reports once.
    """
    rows = direct[DOMAIN].join(aside, on=DOMAIN)
    left, derived = rows["left"].fillna(1.0), direct["design_ratio"].notna()
    supplied = (direct["estimate"] - rows["count"].fillna(0.0)).clip(lower=0)
    return direct.assign(
        estimate=(direct["estimate"] * left).where(derived, supplied),
        variance=direct["variance"] * left.where(derived, 1.0) ** 2,
        synthetic=direct["synthetic"] * left,
    )


def face_values(inputs: JoltsInputs, domains: pd.DataFrame, sums: Sums) -> Floats:
    """Return what to add back to each cell. A parent's own report is shared out by employment."""
    values = np.zeros(len(sums.cells))
    if not inputs.set_aside:
        return values
    rows = _counts(inputs, domains)
    rows = rows.assign(place=sums.positions(rows)).query("place >= 0")
    for element, place, count in rows[["element", "place", "count"]].to_numpy():
        cells = sums.cells.iloc[sums.matrix[[place]].indices]
        # Separations that are the sum of their parts get it back through them.
        if element != SEPARATIONS or (cells["element"] == element).any():
            values[cells.index] += count * cells["employment"] / cells["employment"].sum()
    return values


def _counts(inputs: JoltsInputs, domains: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each element that each such report gives."""
    key, columns = ["state", "industry", "employment"], [name.lower() for name in ELEMENTS]
    rows = inputs.reports
    assert rows is not None
    asked = rows["os"].notna().groupby(rows["industry"]).transform("any")
    rows = rows.assign(os=rows["os"].where(asked, rows["ts"] - rows["qu"] - rows["ld"]))
    counts = (
        rows[is_set_aside(inputs)].melt(key, columns, "element", "count").dropna(subset="count")
    )
    counts["element"] = counts["element"].str.upper()
    return counts.merge(domains[["state", "industry", "region"]])
