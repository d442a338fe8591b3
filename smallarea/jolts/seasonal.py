"""A JOLTS month's seasonally adjusted levels and rates.

JOLTS has no census, so a series' history is its own past estimates, and its year is the calendar's.
"""

from collections.abc import Callable
from functools import cache

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.months import add_months, benchmark_before, month_range
from smallarea.jolts.codes import DOMAIN, LAYOFFS, OPENINGS, OTHER, QUITS, SEPARATIONS
from smallarea.jolts.sums import Sums
from smallarea.tables.seasonal.adjuster import Adjuster
from smallarea.tables.seasonal.figures import Cells, labels, level_columns, seasonal_parts, wide

# What an adjustment reads of earlier months.
CARRIED = ["estimate", "employment"]
# BLS's composite state estimates gave a direct estimate its full weight from this many.
_FULL_SAMPLE = 30


def base_month(month: str) -> str:
    """Return the December whose history fixes a month's specifications."""
    return benchmark_before(month, 12)


def adjusted_estimates(
    estimates: pd.DataFrame,
    sums: Sums,
    past: Callable[[str, str], pd.DataFrame],
    adjuster: Adjuster,
) -> pd.DataFrame:
    """Add the adjusted columns. `past` gives CARRIED for a span of months."""
    month, past = adjuster.month, cache(past)
    cells = Cells.of(
        pd.MultiIndex.from_frame(sums.cells[DOMAIN]),
        sums.matrix[sums.positions(estimates)],
        estimates["suppressed"].notna().to_numpy(),
    )
    published = estimates.set_index(DOMAIN).reindex(sums.published)
    now = {name: sums.cell_values(published[name].to_numpy(dtype=float)) for name in CARRIED}

    def history(
        column: str, first: str = adjuster.first_month, last: str = adjuster.base
    ) -> Floats:
        values = wide(past(first, last), column, sums.published, month_range(first, last))
        return sums.cell_values(values)

    def since(column: str) -> Floats:
        first, before = add_months(adjuster.base, 1), add_months(month, -1)
        earlier = [history(column, first, before)] if first <= before else []
        return np.column_stack([*earlier, now[column]])

    series = adjuster.series(
        "level", cells.domains, lambda: history("estimate"), lambda: since("estimate"), cells.hidden
    )
    parts = seasonal_parts(series, now["estimate"], month, cells.hidden)
    # A cell stops at zero by itself, so that its sums stay sums.
    parts = np.minimum(parts, np.maximum(now["estimate"], 0.0))
    columns = level_columns(
        estimates, "estimate", estimates["estimate"].to_numpy() - cells.matrix @ parts
    )

    # The elements of a state's industry share its employment, which is adjusted once.
    place, places = pd.MultiIndex.from_tuples([each[1:] for each in cells.domains]).factorize()
    first = np.unique(place, return_index=True)[1]
    hidden = np.bincount(place, weights=cells.hidden) > 0
    jobs = adjuster.series(
        "employment",
        [("", *each) for each in places],
        lambda: history("employment")[first],
        lambda: since("employment")[first],
        hidden,
    )
    seasonal = seasonal_parts(jobs, now["employment"][first], month, hidden)[place]
    kept = 1 - (cells.matrix @ seasonal) / np.maximum(cells.matrix @ now["employment"], 1e-9)
    employment = estimates["employment"].to_numpy() * np.maximum(kept, 1e-9)
    openings = (estimates["element"] == OPENINGS).to_numpy()
    for rate, level in (("rate", "estimate"), ("rate_lower", "lower"), ("rate_upper", "upper")):
        count = columns[f"adjusted_{level}"]
        columns[f"adjusted_{rate}"] = count / (employment + openings * count)
    return estimates.assign(adjustment=labels(series, cells.matrix).to_numpy(), **columns)


def composites(direct: pd.DataFrame) -> pd.DataFrame:
    """Stand in for the estimates of months that were never published, from their inputs.

    A thin direct estimate alone would bury its season in noise. It is drawn toward its synthetic
    value, scaled to what the month's sample says of the whole industry.
    """
    guide = direct["synthetic"].where(direct["synthetic"] > 0, direct["employment"])
    sampled = direct["estimate"].notna() & (guide > 0)
    fit = [direct["month"], direct["element"], direct["industry"], direct["synthetic"] > 0]
    found, expected = (
        each.where(sampled).groupby(fit).transform("sum") for each in (direct["estimate"], guide)
    )
    scaled = (guide * found / expected.where(expected > 0)).fillna(direct["synthetic"])
    weight = (direct["respondents"].astype(float) / _FULL_SAMPLE).clip(upper=1).fillna(0.0)
    blend = weight * direct["estimate"] + (1 - weight) * scaled
    estimate = blend.fillna(scaled).fillna(direct["estimate"])
    rows = direct[["month", *DOMAIN, "employment"]].assign(estimate=estimate)
    return pd.concat([_other_separations(rows), rows]).drop_duplicates(
        ["month", *DOMAIN], keep="last"
    )


def _other_separations(rows: pd.DataFrame) -> pd.DataFrame:
    """Return what total separations leave after quits and layoffs, as a run would imply it."""
    total, quits, layoffs = (
        rows[rows["element"] == name].set_index(["month", "state", "industry"])
        for name in (SEPARATIONS, QUITS, LAYOFFS)
    )
    rest = (total["estimate"] - quits["estimate"] - layoffs["estimate"]).clip(lower=0)
    return total.assign(element=OTHER, estimate=rest).reset_index()
