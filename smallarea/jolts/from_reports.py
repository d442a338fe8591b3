"""A JOLTS month that starts from reports: its direct estimates, and suppression."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.errors import InputError
from smallarea.jolts.codes import ALL_INDUSTRIES, DOMAIN, NATION, counted_in_total
from smallarea.jolts.domains import state_domains
from smallarea.jolts.inputs import JoltsInputs
from smallarea.options import Disclosure
from smallarea.reports.disclosure import protect, sensitive_cells, with_complements
from smallarea.reports.hot_deck import synthetic_values
from smallarea.reports.jolts import direct_estimates, placings

_CELL = ["industry", "state"]


def with_direct_estimates(inputs: JoltsInputs, seed: int) -> JoltsInputs:
    """Replace the direct estimates of the industries that have reports.

    Employment and synthetic values that the user supplied for the month are kept.
    """
    assert inputs.reports is not None
    month, reports = inputs.month, inputs.reports
    replaced = (inputs.direct["month"] == month) & inputs.direct["industry"].isin(
        reports["industry"].unique()
    )
    kept, supplied = inputs.direct[~replaced], inputs.direct[replaced].drop_duplicates(DOMAIN)
    employment = supplied.groupby(_CELL)["employment"].max()
    states = _states(inputs, supplied).join(employment, on=_CELL).assign(month=month)
    # Faults in the other tables are passed over here, for validation to name next.
    regions = inputs.regions.drop_duplicates("state")
    domains = state_domains(replace(inputs, direct=pd.concat([kept, states]), regions=regions))
    domains = domains[domains["industry"].isin(states["industry"])]
    if domains["employment"].isna().any():
        missing = domains[domains["employment"].isna()].head(10)
        raise InputError(
            f"JOLTS {month} needs each state's employment, from a CES release of the month or "
            "from jolts_direct. It has none for: "
            + ", ".join(missing["state"] + " " + missing["industry"])
        )
    rows = direct_estimates(reports, domains)
    synthetic = synthetic_values(reports, inputs.frame, rows, domains, seed)
    rows = rows.join(employment, on=_CELL).set_index(DOMAIN)
    given = supplied.set_index(DOMAIN)["synthetic"].reindex(rows.index)
    # One fit must not mix two predictors, so ours is used only where the user gives none.
    has_own = given.notna().groupby(["element", "industry"]).transform("any")
    rows["synthetic"] = given.where(has_own, synthetic.reindex(rows.index))
    direct = pd.concat([kept, rows.reset_index().assign(month=month)], ignore_index=True)
    return replace(inputs, direct=direct)


def suppression(estimates: pd.DataFrame, inputs: JoltsInputs, rule: Disclosure) -> "pd.Series[str]":
    """Return why each row must not be released. A cell's elements, which add up, go together."""
    cells = estimates.groupby(_CELL).agg(level=("employment", "max"))
    domains = state_domains(inputs)
    reasons = pd.Series(None, index=pd.RangeIndex(len(cells)), dtype="str")
    if inputs.reports is not None:
        placed = pd.concat([each for each, _ in placings(inputs.reports, domains)])
        cell = cells.index.get_indexer(pd.MultiIndex.from_frame(placed[_CELL]))
        sampled = estimates[estimates["respondents"] > 0]
        fewest = sampled.groupby(_CELL)["respondents"].min().reindex(cells.index).to_numpy(float)
        employment = placed["employment"].to_numpy()[cell >= 0]
        reasons = sensitive_cells(
            employment, cell[cell >= 0], fewest, cells["level"].to_numpy(), rule
        )
    if "suppressed" in inputs.ces and inputs.ces["suppressed"].notna().any():
        # A level and its rate give the employment away, which CES may have held back.
        open_ces = inputs.ces[inputs.ces["suppressed"].isna()]
        without = state_domains(replace(inputs, ces=open_ces)).set_index(_CELL)["employment"]
        borrowed = without.index[without.ne(domains.set_index(_CELL)["employment"])]
        reasons = reasons.mask(reasons.isna() & cells.index.isin(borrowed), "ces_employment")
    sums = list(_sums(cells.index.to_frame(index=False), inputs.regions))
    hidden = protect(reasons.notna().to_numpy(), sums, cells["level"].to_numpy())
    by_cell = with_complements(reasons, hidden).set_axis(cells.index)
    return by_cell.reindex(pd.MultiIndex.from_frame(estimates[_CELL])).set_axis(estimates.index)


def _states(inputs: JoltsInputs, supplied: pd.DataFrame) -> pd.DataFrame:
    """Return the states of each reported industry: those with reports or with known employment."""
    assert inputs.reports is not None
    reported = inputs.reports[_CELL].drop_duplicates()
    everywhere = (
        reported[["industry"]].drop_duplicates().merge(inputs.regions["state"], how="cross")
    )
    unknown = everywhere.drop_duplicates().assign(month=inputs.month, employment=np.nan)
    regions = inputs.regions.drop_duplicates("state")
    in_ces = state_domains(replace(inputs, direct=unknown, regions=regions)).dropna()
    found = pd.concat([reported, supplied[_CELL], in_ces[_CELL]]).drop_duplicates()
    return found[found["industry"].isin(reported["industry"])]


def _sums(cells: pd.DataFrame, regions: pd.DataFrame) -> Iterator[tuple[int, list[int]]]:
    """Yield each total with its parts: a region's states, the nation's regions, all industries."""
    above = dict(zip(regions["state"], regions["region"], strict=True))
    above |= dict.fromkeys(regions["region"], NATION)
    position = {cell: row for row, cell in enumerate(cells.itertuples(index=False, name=None))}
    for cell, parts in cells.groupby([cells["industry"], cells["state"].map(above)]):
        if cell in position:
            yield position[cell], list(parts.index)
    counted = counted_in_total(set(cells["industry"]) - {ALL_INDUSTRIES})
    for state, parts in cells[cells["industry"].isin(counted)].groupby("state"):
        if (ALL_INDUSTRIES, state) in position:
            yield position[ALL_INDUSTRIES, state], list(parts.index)
