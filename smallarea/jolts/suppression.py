"""Which JOLTS figures must not be released. A cell's elements, which add up, go together."""

from dataclasses import replace

import numpy as np
import pandas as pd

from smallarea.core.settings.tables import Disclosure
from smallarea.jolts.domains import state_domains
from smallarea.jolts.from_reports.estimator import placings
from smallarea.jolts.inputs import JoltsInputs
from smallarea.jolts.relations import relations
from smallarea.tables import disclosure

_CELL = ["industry", "state"]


def protected(estimates: pd.DataFrame, inputs: JoltsInputs, rule: Disclosure) -> pd.DataFrame:
    """Add why a row is `suppressed`, if it is, and whether its survey figures are `withheld`."""
    thin, own = disclosure.thin_samples(estimates, rule)
    sampled = estimates["respondents"].where(estimates["respondents"] > 0).astype(float)
    groups = estimates.assign(thin=thin, own=own, sampled=sampled).groupby(_CELL)
    cells = groups.agg(
        level=("employment", "max"),
        respondents=("sampled", "min"),
        direct=("direct", "max"),
        thin=("thin", "any"),
        own=("own", "any"),
    ).reset_index()
    reasons = pd.Series("respondents", index=cells.index, dtype="str").where(cells["own"])
    if inputs.reports is not None:
        reasons = _from_reports(cells, inputs, rule).fillna(reasons)
    if "suppressed" in inputs.ces and inputs.ces["suppressed"].notna().any():
        reasons = reasons.mask(
            reasons.isna() & _on_hidden_employment(cells, inputs), "ces_employment"
        )
    level = cells["level"].to_numpy()
    shares = {
        (whole, parts): level[list(parts)].sum() / level[whole]
        for whole, parts in relations(cells, inputs.regions, inputs.industries)
    }
    sums = [each for each, share in shares.items() if share >= disclosure.NEARLY_WHOLE]
    exact = [each for each in sums if np.isclose(shares[each], 1, rtol=1e-9)]
    reasons = disclosure.with_complements(reasons, exact, sorted(set(sums) - set(exact)), level)
    hidden = reasons.notna().to_numpy()
    withheld = disclosure.withheld(
        cells["thin"].to_numpy(), hidden, cells["direct"].to_numpy(), sums, level
    )
    cell = groups.ngroup().to_numpy()
    return estimates.assign(
        suppressed=reasons.iloc[cell].set_axis(estimates.index),
        withheld=withheld[cell],
    )


def _from_reports(cells: pd.DataFrame, inputs: JoltsInputs, rule: Disclosure) -> "pd.Series[str]":
    """A report is in its state, region and nation, in its industry and in each that holds it."""
    assert inputs.reports is not None
    placed = pd.concat([each for each, _ in placings(inputs.reports, state_domains(inputs))])
    holders = {code: [code, *inputs.industries.above(code)] for code in placed["industry"].unique()}
    held = placed.filter([*_CELL, "employer", "employment"])
    held = held.assign(industry=held["industry"].map(holders), counted=True).explode("industry")
    index = pd.MultiIndex.from_frame(cells[_CELL])
    cell = index.get_indexer(pd.MultiIndex.from_frame(held[_CELL]))
    held, cell = held[cell >= 0], cell[cell >= 0]
    # A sum has no count of its own, and may have parts whose estimates were supplied.
    supplied = cells[~cells["industry"].isin(holders) & cells["respondents"].notna()]
    others = supplied.assign(industry=supplied["industry"].map(inputs.industries.above))
    counts = (
        others.explode("industry").groupby(_CELL)["respondents"].sum().reindex(index, fill_value=0)
    )
    total = np.bincount(cell, minlength=len(cells)) + counts.to_numpy()
    respondents = np.where(cells["respondents"].notna(), cells["respondents"], total)
    return disclosure.sensitive_by_employer(
        held, cell, respondents, cells["level"].to_numpy(), rule
    )


def _on_hidden_employment(cells: pd.DataFrame, inputs: JoltsInputs) -> "pd.Series[bool]":
    """A level and its rate give the employment away, which CES may have held back."""
    open_ces = inputs.ces[inputs.ces["suppressed"].isna()]
    whole, without = (
        state_domains(each).set_index(_CELL)["employment"]
        for each in (inputs, replace(inputs, ces=open_ces))
    )
    borrowed = without.index[without.ne(whole)]
    return pd.Series(pd.MultiIndex.from_frame(cells[_CELL]).isin(borrowed))
