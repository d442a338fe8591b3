"""Which JOLTS figures must not be released."""

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from smallarea.core.settings.tables import Disclosure
from smallarea.jolts.codes import ALL_INDUSTRIES, NATION, counted_in_total
from smallarea.jolts.domains import state_domains
from smallarea.jolts.from_reports.estimator import placings
from smallarea.jolts.inputs import JoltsInputs
from smallarea.tables.disclosure import protect, sensitive_cells, with_complements

_CELL = ["industry", "state"]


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
