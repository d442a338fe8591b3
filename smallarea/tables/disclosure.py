"""Which cells must not be released, and which others must go with them."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
import pandas as pd
from scipy.linalg import null_space
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.core.settings.tables import Disclosure

Sums = Sequence[tuple[int, Sequence[int]]]
# Parts that come this close to a whole are taken to give it away.
NEARLY_WHOLE = 0.99
_OWN_WEIGHT = 0.9


def sensitive_cells(
    employment: Floats, domain: Ints, respondents: Floats, level: Floats, rule: Disclosure
) -> "pd.Series[str]":
    """Return `respondents`, `dominance` or nothing for each domain, from its reports' employment.

    A domain with no report gives no business away, so it is never sensitive.
    """
    counts = np.bincount(domain, minlength=len(level))
    order = np.lexsort((-employment, domain))
    rank = np.arange(len(order)) - (np.cumsum(counts) - counts)[domain[order]]
    largest = order[rank < rule.dominance_reports]
    dominated = np.bincount(domain[largest], employment[largest], len(level)) > (
        rule.dominance_share * level
    )
    few = (counts > 0) & (respondents < rule.min_respondents)
    reasons = pd.Series(np.select([few, dominated], ["respondents", "dominance"], ""))
    return reasons.mask(reasons == "")


def sensitive_by_employer(
    reports: pd.DataFrame, cell: Ints, respondents: Floats, level: Floats, rule: Disclosure
) -> "pd.Series[str]":
    """Return `sensitive_cells`, with an employer's establishments counted as one respondent.

    `reports` has a row for each report in each `cell`, and says if `respondents` `counted` it.
    """
    employer = reports.reindex(columns=["employer"])["employer"].astype("str").to_numpy()
    known = pd.notna(employer)
    firm = np.where(known, pd.factorize(employer)[0], -1 - np.arange(len(cell)))
    firms = reports[["employment", "counted"]].groupby([cell, firm]).sum()
    firm_cell = firms.index.get_level_values(0).to_numpy(dtype=np.int64)
    repeated = np.bincount(firm_cell, np.maximum(firms["counted"] - 1, 0), len(level))
    employment = firms["employment"].to_numpy(dtype=float)
    return sensitive_cells(employment, firm_cell, respondents - repeated, level, rule)


def thin_samples(rows: pd.DataFrame, rule: Disclosure) -> tuple[Bools, Bools]:
    """Mark the rows with too few respondents, and those of them whose estimate must go too.

    `rows` has `direct`, `estimate`, `se`, `fitted_variance`, `respondents`, `method` and `model`.
    An estimate is in effect the respondent's own where the model gave it nearly all the weight.
    """
    respondents = rows["respondents"].to_numpy(dtype=float, na_value=np.nan)
    thin = rows["direct"].notna().to_numpy() & (respondents < rule.min_respondents)
    noise = rows["fitted_variance"]
    trusted = rows["se"] ** 2 >= _OWN_WEIGHT * noise
    followed = (rows["estimate"] - rows["direct"]) ** 2 <= (1 - _OWN_WEIGHT) * noise
    own = (rows["method"] == "direct") | (rows["model"] == "direct") | (trusted & followed)
    return thin, thin & (own.to_numpy(dtype=bool) | rule.suppress_estimates)


def withheld(thin: Bools, hidden: Bools, direct: Floats, sums: Sums, cost: Floats) -> Bools:
    """Return the rows whose survey figures must be blank, given the `hidden` ones, which all are.

    Direct estimates nearly add up too, so the thin ones need complements of their own.
    """
    sampled = np.isfinite(direct)
    parts_of = dict(reversed(list(sums)))

    def with_samples(parts: Sequence[int]) -> Iterator[int]:
        for part in parts:
            yield from [part] if sampled[part] else with_samples(parts_of.get(part, ()))

    among = [(whole, sorted(set(with_samples(parts)))) for whole, parts in sums if sampled[whole]]
    among = [(whole, parts) for whole, parts in among if parts]
    return thin | (protect(sampled & (thin | hidden), among, cost) & ~hidden)


def with_complements(
    reasons: "pd.Series[str]", exact: Sums, near: Sums, cost: Floats
) -> "pd.Series[str]":
    """Suppress further cells, with their own reason, against the `exact` and the `near` sums."""
    hidden = protect(reasons.notna().to_numpy(), exact, cost)
    if near:
        hidden = protect(hidden, [*exact, *near], cost)
    return reasons.mask(reasons.isna() & hidden, "complement")


def protect(marked: Bools, sums: Sums, cost: Floats) -> Bools:
    """Return `marked` and enough other cells that none follows from the sums and the rest.

    Each of `sums` is a total's position and its parts'. Cells of least `cost` are taken first.
    Two hidden cells in every sum are not enough, since sums can be combined, so the pattern is
    audited: a cell is safe only if it varies among the solutions of all the sums together.
    """
    hidden = marked.copy()
    if not sums or not marked.any():
        return hidden
    entries = [
        (row, cell, 1.0 if cell == total else -1.0)
        for row, (total, parts) in enumerate(sums)
        for cell in (total, *parts)
    ]
    rows, cells, signs = (np.array(each) for each in zip(*entries, strict=True))
    matrix = csr_array((signs, (rows, cells)), shape=(len(sums), len(marked)))
    table = connected_components(abs(matrix).T @ abs(matrix), directed=False)[1]
    for entry in pd.Series(table[cells]).groupby(table[cells]).indices.values():
        within, column = np.unique(cells[entry], return_inverse=True)
        if marked[within].any():
            row = np.unique(rows[entry], return_inverse=True)[1]
            equations = np.zeros((row.max() + 1, len(within)))
            equations[row, column] = signs[entry]
            hidden[within] = _protect_table(marked[within], equations, cost[within])
    return hidden


def recoverable(hidden: Bools, equations: Floats) -> Bools:
    """Return the hidden cells that the equations and the released cells determine."""
    found = hidden.copy()
    if hidden.any():
        freedom = null_space(equations[:, hidden]) if len(equations) else np.eye(hidden.sum())
        found[hidden] = np.linalg.norm(freedom, axis=1) < 1e-8
    return found


def _protect_table(marked: Bools, equations: Floats, cost: Floats) -> Bools:
    hidden, involves = marked.copy(), equations != 0
    # Sums that only nearly hold can imply that a cell is zero, which no pattern would change.
    free = cache(lambda: ~recoverable(np.ones_like(marked), equations))
    while True:
        lone = np.flatnonzero(involves[:, hidden].sum(axis=1) == 1)
        if not len(lone) and len(equations) == 1:
            return hidden
        if len(lone):
            sums = involves[lone[:1]]
        elif (exposed := recoverable(hidden, equations)).any() and (
            exposed := exposed & free()
        ).any():
            sums = involves[involves[:, exposed].any(axis=1)]
        else:
            return hidden
        choices = np.flatnonzero(sums.any(axis=0) & ~hidden)
        if not len(choices):
            choices = np.flatnonzero(~hidden)
        # Best is a cell that leaves no other sum with a single hidden cell.
        opened = involves[~involves[:, hidden].any(axis=1)][:, choices].sum(axis=0)
        hidden[choices[np.lexsort((cost[choices], opened))[0]]] = True
