"""Which CES figures must not be released."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.ces.structure import Structure
from smallarea.core.settings.tables import Disclosure
from smallarea.tables import disclosure

_MODEL = {"direct_ratio": "direct", "model_ratio": "estimate", "model_ratio_se": "se"}


def protected(
    estimates: pd.DataFrame,
    structure: Structure,
    rule: Disclosure,
    earlier: Sequence[pd.DataFrame] = (),
    reports: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Add why a row is `suppressed`, if it is, and whether its survey figures are `withheld`.

    The marks of `earlier` estimates are kept, since a later level and ratio give an earlier level.
    """
    rows = estimates.set_index(DOMAIN).reindex(structure.rows).reset_index()
    level = rows["employment"].to_numpy()
    thin, own = disclosure.thin_samples(rows.drop(columns="se").rename(columns=_MODEL), rule)
    own &= (rows["method"] != "census").to_numpy()
    reasons = pd.Series("respondents", index=rows.index, dtype="str").where(own)
    if reports is not None:
        reasons = _from_reports(rows, structure, reports, rule).fillna(reasons)
    for month in earlier:
        marks = month.set_index(DOMAIN)["suppressed"].reindex(structure.rows)
        reasons = reasons.fillna(pd.Series(marks.to_numpy(), dtype="str"))
    size = structure.matrix @ structure.benchmark
    exact = [(each.whole, each.parts) for each in structure.sums if each.exact]
    near = [
        (each.whole, each.parts)
        for each in structure.sums
        if not each.exact
        and size[list(each.parts)].sum() >= disclosure.NEARLY_WHOLE * size[each.whole]
    ]
    reasons = disclosure.with_complements(reasons, exact, near, level)
    hidden, sums = reasons.notna().to_numpy(), exact + near
    direct = rows["direct_ratio"].to_numpy(dtype=float)
    # Withholding hides nothing of a domain that is published direct.
    cost = np.where(rows["method"] == "direct", np.inf, level)
    order = structure.rows.get_indexer(pd.MultiIndex.from_frame(estimates[DOMAIN]))
    return estimates.assign(
        suppressed=reasons.iloc[order].set_axis(estimates.index),
        withheld=disclosure.withheld(thin, hidden, direct, sums, cost)[order],
    )


def _from_reports(
    rows: pd.DataFrame, structure: Structure, reports: pd.DataFrame, rule: Disclosure
) -> "pd.Series[str]":
    reports = reports[reports["employment"].notna()]
    matched = (reports["employment"] > 0) & (reports["previous_employment"] > 0)
    reports = reports.assign(counted=matched & ~reports["atypical"])
    report, cell = structure.hierarchy.holders(reports, structure.rows)
    counts = rows["respondents"].to_numpy(dtype=float, na_value=np.nan)[: len(structure.domains)]
    held = reports.filter(["employer", "employment", "counted"]).iloc[report]
    level = rows["employment"].to_numpy()
    return disclosure.sensitive_by_employer(held, cell, structure.matrix @ counts, level, rule)
