"""A CES month's seasonally adjusted figures.

They come in two steps. The census's own factors serve every month. A month that rests on the
sample also sheds the survey's seasonal error, in the share that its estimate took from the sample.
"""

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.special import ndtri

from smallarea.ces.inputs import DOMAIN
from smallarea.ces.seasonal_history import Past
from smallarea.ces.structure import Structure
from smallarea.core.arrays import Floats
from smallarea.core.months import add_months, month_range
from smallarea.tables.seasonal.adjuster import Adjuster
from smallarea.tables.seasonal.figures import Cells, labels, level_columns, seasonal_parts, wide

# These take the survey's seasonal error out themselves.
_FOLLOW_THE_CENSUS = ("pooled",)
_CLOSE_ENOUGH = 1e-3


def adjusted_estimates(
    estimates: pd.DataFrame, structure: Structure, past: Past, level: float, adjuster: Adjuster
) -> pd.DataFrame:
    """Add the adjusted columns. Only the domains that are not the sum of others go through X-13."""
    base, month, before = adjuster.base, adjuster.month, add_months(adjuster.month, -1)
    table, finest = estimates.set_index(DOMAIN), np.flatnonzero(structure.finest)
    sums = structure.matrix[structure.rows.get_indexer(table.index)]
    domains, rows = table.loc[structure.domains], table.loc[structure.domains[finest]]
    in_domains = structure.constraints.cells[:, finest]
    cells = Cells.of(
        rows.index, csr_array(sums @ in_domains), table["suppressed"].notna().to_numpy()
    )

    history = month_range(adjuster.first_month, base)
    in_census = past.events_to_date(structure, history)[finest]
    events, earlier_events = (in_census[:, history.index(min(at, base))] for at in (month, before))
    factor = earlier_factor = np.ones(len(rows))
    now, then = rows["employment"].to_numpy(), rows["previous_employment"].to_numpy()
    if month > base:
        to_date, this_month = rows[["event_jobs_to_date", "event_jobs"]].to_numpy(dtype=float).T
        now, then = now - to_date, then - (to_date - this_month)
        factor, earlier_factor = _survey_factors(rows, past, adjuster)

    def since() -> Floats:
        earlier = past.since(rows.index, month_range(add_months(base, 1), month)[:-1])
        return np.column_stack([earlier, now / factor]) - in_census[:, -1:]

    series = adjuster.series(
        "level",
        cells.domains,
        lambda: past.levels(rows.index, history) - in_census,
        since,
        cells.hidden,
    )

    def adjusted(column: str, values: Floats, factors: Floats, known: Floats, when: str) -> Floats:
        parts = seasonal_parts(series, values / factors - known, when, cells.hidden)
        unadjusted = domains[column].to_numpy()
        found = np.maximum(unadjusted - in_domains @ (parts + values - values / factors), 0.0)
        return np.asarray(table[column] + sums @ (_coherent(found, structure) - unadjusted))

    levels = adjusted("employment", now, factor, events, month)
    previous = adjusted("previous_employment", then, earlier_factor, earlier_events, before)
    return estimates.assign(
        adjustment=labels(series, cells.matrix).to_numpy(),
        **level_columns(estimates, "employment", levels),
        **_change_columns(estimates, levels, previous, level),
        survey_factor=pd.Series(factor, rows.index).reindex(table.index).to_numpy(),
    )


def sample_share(rows: pd.DataFrame) -> Floats:
    """Return how much of the survey's seasonal error is in each domain's ratio.

    A model's weight on a direct estimate is its own variance over that estimate's.
    """
    weight = (rows["model_ratio_se"] ** 2 / rows["fitted_variance"]).astype(float).clip(0, 1)
    weight = weight.mask(rows["model"].isin(_FOLLOW_THE_CENSUS), 0.0)
    weight = weight.mask((rows["method"] == "direct") | (rows["model"] == "direct"), 1.0)
    return np.asarray(weight.where(rows["direct_ratio"].notna()).fillna(0.0))


def _survey_factors(rows: pd.DataFrame, past: Past, adjuster: Adjuster) -> tuple[Floats, Floats]:
    """Return the survey's seasonal error in this month's levels, and in last month's.

    It is nothing at the benchmark, and gathers as the ratios chain, so no seam shows there.
    """
    base, month, before = adjuster.base, adjuster.month, add_months(adjuster.month, -1)
    shown, history = rows["suppressed"].isna().to_numpy(), month_range(adjuster.first_month, base)
    share = sample_share(rows) * (shown & ~rows["withheld"].to_numpy(dtype=bool))
    domains = rows.index[share > 0]
    series = adjuster.series(
        "survey_error", domains.tolist(), lambda: past.survey_errors(domains, history)
    )
    logs = np.zeros((len(rows), 3))
    for row, each in zip(np.flatnonzero(share > 0), series, strict=True):
        # M7 sets noise against season, so a pattern that barely passes is given half its size.
        trusted = 1 / (1 + each.found.m7**2)
        logs[row] = trusted * np.log([each.factor(when) for when in (base, before, month)])
    so_far, step = np.exp(share * np.nan_to_num(np.diff(logs)).T)
    if before > base:
        carried = wide(past.published(before), "survey_factor", rows.index, [before])[:, 0]
        so_far = np.where(shown & np.isfinite(carried), carried, so_far)
    return so_far * step, so_far


def _coherent(levels: Floats, structure: Structure) -> Floats:
    """Sums that cut across one another, and a whole with a small balance, may need a nudge."""
    sums = structure.constraints
    missed = np.r_[np.abs(sums.exact @ levels), -(sums.open @ levels)]
    if missed.max(initial=0) <= _CLOSE_ENOUGH:
        return levels
    return sums.reconciled(levels, structure.benchmark)[0]


def _change_columns(
    estimates: pd.DataFrame, adjusted: Floats, previous: Floats, level: float
) -> dict[str, Floats]:
    """Both levels are on this month's factors, so a revision of the factors is no change."""
    change = adjusted - previous
    se = (
        estimates["change_se"].to_numpy(dtype=float) * adjusted / estimates["employment"].to_numpy()
    )
    half_width = ndtri(0.5 + level / 2) * se
    return {
        "adjusted_previous_employment": previous,
        "adjusted_change": change,
        "adjusted_change_se": se,
        "adjusted_change_lower": change - half_width,
        "adjusted_change_upper": change + half_width,
    }
