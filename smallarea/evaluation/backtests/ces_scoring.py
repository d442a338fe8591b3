"""CES estimates against the true levels."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.ces.industries import ALL_INDUSTRIES
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.structure import Structure
from smallarea.core.arrays import Bools
from smallarea.core.errors import InputError
from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.measures import DIRECT, interval_score, size_class

_AREA_MONTH = ["month", "state", "area"]


def scored(estimates: pd.DataFrame, truth: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the errors of one model's cycle, and of its input, by domain or total and month.

    Each comes twice: as `published`, and had every domain taken the model. `estimates` also
    has each month's `benchmark_month`, and marks the domains that are `in_total`.
    """
    counts = estimates.groupby(_AREA_MONTH)["in_total"].transform("sum").to_numpy()
    rows = with_truth(estimates.assign(total_parts=counts), truth)
    if rows.empty:
        raise InputError("No domain has a census level in every month of the cycle.")
    counted = rows.assign(respondents=rows["respondents"].where(rows["direct_ratio"].notna()))
    kept = rows[["month", *DOMAIN]].assign(
        respondents=size_class(rows["respondents"], rows["benchmark"]),
        # The count at the start of a cycle decides its method, unless the settings name the domain.
        deciding_count=counted.groupby(DOMAIN)["respondents"].transform("first").astype(float),
        chosen_method=(rows["state"] + "/" + rows["area"] + "/" + rows["industry"]).map(
            settings.ces.methods
        ),
        has_direct=rows["direct_ratio"].notna(),
    )
    totals = _totals(estimates, rows)
    model_bounds = rows["model_ratio_lower"], rows["model_ratio_upper"]
    half_width = ndtri(0.5 + settings.level / 2) * rows["ratio_se"]
    is_model = rows["method"] == "model"
    published_bounds = (
        model_bounds[0].where(is_model, rows["ratio"] - half_width),
        model_bounds[1].where(is_model, rows["ratio"] + half_width),
    )
    direct = _chained(rows, "direct_ratio")
    views = {
        True: ((rows["employment"], rows["previous_employment"]), published_bounds),
        False: (_chained(rows, "model_ratio", rebased=True), model_bounds),
    }
    found = []
    for published, (levels, bounds) in views.items():
        domains = kept.join(_errors(rows, *levels)).assign(
            covered=rows["true_ratio"].between(*bounds),
            level_covered=rows["true_level"].between(rows["lower"], rows["upper"]),
            interval_score=rows["true_previous"]
            * interval_score(rows["true_ratio"], *bounds, settings.level),
            flagged=rows["flagged"],
        )
        total = totals["employment"] if published else _added(rows, levels[0])
        parts = [
            domains,
            _total_errors(totals, total).assign(total_covered=totals["covered"].to_numpy()),
            kept.join(_errors(rows, *direct)).assign(model=DIRECT),
            _total_errors(totals, _added(rows, direct[0])).assign(model=DIRECT),
        ]
        found += [part.assign(published=published) for part in parts]
    return pd.concat(found, ignore_index=True)


def in_total(estimates: pd.DataFrame, structure: Structure) -> Bools:
    """Mark the rows of a month that their area's all-industry total adds up."""
    totals = np.flatnonzero(structure.rows.get_level_values("industry") == ALL_INDUSTRIES)
    counted = structure.domains[structure.matrix[totals].sum(axis=0) > 0]
    return np.asarray(pd.MultiIndex.from_frame(estimates[DOMAIN]).isin(counted))


def with_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Add true levels and ratios to one cycle's domains, leaving out any that lacks a month."""
    rows = estimates[estimates["method"] != "aggregate"].sort_values([*DOMAIN, "month"])
    true = truth[truth["employment"] > 0].rename(columns={"employment": "true_level"})
    rows = rows.merge(true[["month", *DOMAIN, "true_level"]], validate="one_to_one")
    rows = rows[rows.groupby(DOMAIN)["month"].transform("size") == estimates["month"].nunique()]
    rows["benchmark"] = rows.groupby(DOMAIN)["previous_employment"].transform("first")
    rows["true_previous"] = rows.groupby(DOMAIN)["true_level"].shift().fillna(rows["benchmark"])
    return rows.assign(true_ratio=rows["true_level"] / rows["true_previous"])


def errors(rows: pd.DataFrame, ratio: str) -> pd.DataFrame:
    """Return errors in jobs had every domain taken the column `ratio`, or 1 where it is empty.

    `error` is of the over-the-month change, and `level_error` is given for the last month only.
    """
    return _errors(rows, *_chained(rows, ratio))


def _chained(rows: pd.DataFrame, ratio: str, rebased: bool = False) -> tuple[pd.Series, pd.Series]:
    """Return levels, and those of a month before. `rebased` starts again at an early benchmark."""
    chains = [rows[key] for key in [*DOMAIN, *["benchmark_month"] * rebased]]
    ratios = rows[ratio].fillna(1.0)
    start = rows["previous_employment"].groupby(chains).transform("first")
    level = start * ratios.groupby(chains).cumprod()
    return level, level.groupby(chains).shift().fillna(start)


def _errors(rows: pd.DataFrame, level: pd.Series, previous: pd.Series) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "error": level - previous - (rows["true_level"] - rows["true_previous"]),
            "level_error": (level - rows["true_level"]).where(rows["month"] == rows["month"].max()),
        }
    )


def _added(rows: pd.DataFrame, values: pd.Series) -> pd.Series:
    """Add values up over each area's industries, or give NaN where one of them is not scored."""
    parts = rows.assign(value=values)[rows["in_total"]].groupby(_AREA_MONTH)
    return parts["value"].sum().where(parts.size() == parts["total_parts"].first())


def _totals(estimates: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Return the published total of each area whose parts all have a truth, with their sum."""
    totals = estimates[estimates["industry"] == ALL_INDUSTRIES].set_index(_AREA_MONTH)
    totals = totals.assign(true_level=_added(rows, rows["true_level"])).dropna(subset="true_level")
    return totals.assign(covered=totals["true_level"].between(totals["lower"], totals["upper"]))


def _total_errors(totals: pd.DataFrame, level: pd.Series) -> pd.DataFrame:
    found = totals.index.to_frame(index=False)
    error = (level.reindex(totals.index) - totals["true_level"]).to_numpy()
    last = found["month"] == found["month"].max()
    return found.assign(industry=ALL_INDUSTRIES, total_error=np.where(last, error, np.nan))
