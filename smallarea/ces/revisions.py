"""New levels for a month that is already estimated. Nothing is fitted again."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from smallarea.ces.estimates import CARRIED, chained
from smallarea.ces.events import event_jobs
from smallarea.ces.inputs import DOMAIN
from smallarea.ces.structure import Structure
from smallarea.ces.totals import domains_of, with_totals
from smallarea.core.months import add_months
from smallarea.core.settings import Settings


def rechained(
    estimates: pd.DataFrame,
    start: pd.DataFrame,
    structure: Structure,
    events: pd.DataFrame,
    settings: Settings,
    decided: "pd.Series[str]",
) -> pd.DataFrame:
    """Apply a month's ratios to the levels in `start`, whose domains replace the month's own.

    A domain that is new to the month had no sample in it, and takes its industry's mean ratio.
    """
    old = domains_of(estimates)
    table = old.drop(columns="previous_employment").reindex(start.index)
    table = table.join(start[CARRIED].add_prefix("previous_"))
    if (new := ~start.index.isin(old.index)).any():
        table = pd.concat([table[~new], _predicted(table[new], old, settings.level)]).sort_index()
    table = table.drop(columns=["lower", "upper"]).assign(event_jobs=event_jobs(events, structure))
    return chained(table, structure, settings, decided)


def benchmarked(
    estimates: Mapping[str, pd.DataFrame],
    census: pd.DataFrame,
    structure: Structure,
    month: str,
    level: float,
) -> pd.DataFrame:
    """Return one month of a cycle on the new census. `estimates` are its months since the last.

    A domain takes the census wherever it has one. Between such months, and from the old benchmark
    to the first of them, its revision grows evenly on the log scale. After its last it is constant.
    """
    months = sorted(estimates)
    table = domains_of(estimates[month])
    employment, se = (
        pd.DataFrame({each: domains_of(estimates[each])[name] for each in months}).reindex(
            table.index
        )
        for name in ("employment", "se")
    )
    counted = census[census["employment"] > 0].pivot(
        index=DOMAIN, columns="month", values="employment"
    )
    start = counted.reindex(index=table.index, columns=[add_months(months[0], -1)]).iloc[:, 0]
    counted = counted.reindex(index=table.index, columns=months)
    # The cycle starts from a census, where there is no revision and no error.
    revision = (counted / employment).apply(np.log).T.reindex(["", *months])
    variance = ((se / employment) ** 2).T.reindex(["", *months]).fillna(0.0)
    revision.loc[""] = 0.0
    since = variance - variance.where(revision.notna()).ffill()
    until = variance.where(revision.notna()).bfill() - variance
    # Tied to a census at both ends, the error is a Brownian bridge.
    left = (since * until / (since + until)).where(until.notna(), since).fillna(0.0).clip(lower=0)
    factor = np.exp(revision.interpolate())
    levels = counted.fillna(employment * factor.T[months])
    errors = levels * np.sqrt(left.T[months])
    before = ["", *months][months.index(month)]
    for each in {month, before} - {""}:
        # Where the census has a whole but not its parts, or the reverse, the estimates give way.
        doubt = errors[each].fillna(0.0).to_numpy() ** 2
        levels[each] = structure.coherent(levels[each].to_numpy(), doubt)
    previous = levels[before] if before else start.fillna(table["previous_employment"])
    previous = pd.Series(structure.coherent(previous.to_numpy()), previous.index)
    previous_se = errors[before] if before else 0 * previous
    is_census = counted[month].notna()
    table = table.assign(
        method=table["method"].mask(is_census, "census"),
        employment=levels[month],
        previous_employment=previous.fillna(table["previous_employment"]),
        se=errors[month],
        ratio_se=table["ratio_se"].mask(is_census, (previous_se / previous).where(previous_se > 0)),
        event_jobs=table["event_jobs"].fillna(0.0),
        event_jobs_to_date=table["event_jobs_to_date"].fillna(0.0).mask(is_census, 0.0),
        flagged=False,
        flag_reason=None,
    )
    table["shared_se"] *= (table["se"] / se[month]).fillna(0.0)
    table["ratio"] = table["employment"] / table["previous_employment"]
    return with_totals(table, structure, level)


def _predicted(rows: pd.DataFrame, old: pd.DataFrame, level: float) -> pd.DataFrame:
    industry = old.groupby("industry")
    spread = industry["model_ratio"].var(ddof=0) + industry["model_ratio_se"].max() ** 2
    codes = rows.index.get_level_values("industry")
    ratio = industry["model_ratio"].mean().reindex(codes).to_numpy()
    se = np.sqrt(spread.reindex(codes).to_numpy())
    half_width = ndtri(0.5 + level / 2) * se
    return rows.assign(
        model="industry_mean",
        model_ratio=ratio,
        model_ratio_se=se,
        model_ratio_shared_se=0.0,
        model_ratio_lower=np.maximum(ratio - half_width, 0),
        model_ratio_upper=ratio + half_width,
        respondents=0,
        thin_data="no_sample",
        cycle_method="model",
        fallback=True,
        fallback_reason="the domain is new at the benchmark, and the month has not been rerun",
        approximate=False,
    )
