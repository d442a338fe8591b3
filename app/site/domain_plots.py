"""The plots of a domain's page. Rows are months, and a CES ratio is drawn as a change."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, MultipleLocator, StrMethodFormatter
from scipy import stats

from smallarea.publishing.html.plots import CENSUS, DIRECT, MODEL, plot

_CHANGE = "Change over the month, %"


@plot
def same_month(axes: Axes, rows: pd.DataFrame, is_ratio: bool, level: float) -> None:
    year = rows["month"].str[:4].astype(int)
    if rows["census"].notna().any():
        axes.bar(year, 100 * (rows["census"] - 1), 0.6, color="#c3cbd3", label="Census")
    _estimates(axes, year, rows, is_ratio, level, "o")
    axes.use_sticky_edges = False
    axes.set(xticks=year, xlim=(year.min() - 0.8, year.max() + 0.8))


@plot
def history(axes: Axes, rows: pd.DataFrame, is_ratio: bool, level: float) -> None:
    x = _along_time(axes, rows)
    if rows["census"].notna().any():
        axes.plot(x, 100 * (rows["census"] - 1), "s-", color=CENSUS, lw=1, ms=3, label="Census")
    _estimates(axes, x, rows, is_ratio, level, "o-")


@plot
def levels(axes: Axes, rows: pd.DataFrame, level: float) -> None:
    x = _along_time(axes, rows)
    if rows["census_level"].notna().any():
        axes.plot(x, rows["census_level"], "s-", color=CENSUS, lw=1, ms=3, label="Census")
    axes.vlines(x, rows["lower"], rows["upper"], color=MODEL, lw=5, alpha=0.25)
    axes.plot(x, rows["level"], "o-", color=MODEL, ms=4, label=f"Estimated, {level:.0%} interval")
    _in_jobs(axes)


@plot
def adjusted(axes: Axes, rows: pd.DataFrame) -> None:
    x = _along_time(axes, rows)
    axes.plot(x, rows["level"], ".-", color=CENSUS, lw=1, label="Not adjusted")
    axes.plot(x, rows["adjusted"], ".-", color=MODEL, lw=2, label="Seasonally adjusted")
    _in_jobs(axes)


@plot
def factors(axes: Axes, rows: pd.DataFrame, additive: bool) -> None:
    x = _along_time(axes, rows)
    axes.plot(x, rows["factor"], ".-", color=MODEL, lw=1)
    axes.axhline(0 if additive else 1, color=CENSUS, lw=1)
    axes.set(ylabel="Seasonal factor, in jobs" if additive else "Seasonal factor")


@plot
def predictive(axes: Axes, row: Mapping[str, Any], is_ratio: bool) -> None:
    """Draws are not stored, so this is the normal or lognormal of the same mean and variance."""
    mean, observed = row["model_estimate"], row["direct"]
    variance = np.nan_to_num(row["model_se"]) ** 2 + row["fitted_variance"]
    spread = np.sqrt(np.log1p(variance / mean**2))
    law: Any = stats.lognorm(spread, scale=mean * np.exp(-(spread**2) / 2))
    if is_ratio:
        law, observed = stats.norm(100 * (mean - 1), 100 * variance**0.5), 100 * (observed - 1)
    x = np.linspace(law.ppf(0.0005), law.ppf(0.998), 200)
    axes.fill_between(
        x, law.pdf(x), color=MODEL, alpha=0.3, label="What the model expects of a sample"
    )
    axes.axvline(observed, color=DIRECT, lw=2, label="What this sample gave")
    axes.set(xlabel=_CHANGE if is_ratio else "Level", yticks=[], ylim=(0, None))


def _estimates(
    axes: Axes, x: Any, rows: pd.DataFrame, is_ratio: bool, level: float, style: str
) -> None:
    """Draw the model and the direct estimate, or for a total what was published."""
    shown = rows[["model_estimate", "model_lower", "model_upper", "direct"]]
    label = f"Model, {level:.0%} interval"
    if is_ratio and shown["model_estimate"].isna().all():
        published = rows["level"] / (rows["level"] - rows["change"])
        shown, label = shown.assign(model_estimate=published), "Published"
    if is_ratio:
        shown = 100 * (shown - 1)
        axes.set(ylabel=_CHANGE)
    else:
        _in_jobs(axes)
    axes.vlines(x, shown["model_lower"], shown["model_upper"], color=MODEL, lw=5, alpha=0.25)
    axes.plot(x, shown["model_estimate"], style, color=MODEL, ms=5, label=label, zorder=3)
    if shown["direct"].notna().any():
        axes.plot(x, shown["direct"], "D", color=DIRECT, ms=4.5, label="Direct")


def _in_jobs(axes: Axes) -> None:
    axes.set(ylabel="Level")
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:z,.0f}"))


def _along_time(axes: Axes, rows: pd.DataFrame) -> Any:
    """Return each month's position. The ticks fall on the last month, a year apart or less."""
    month = pd.PeriodIndex(rows["month"], freq="M")
    x, last = (month.asi8 - month.asi8.max()), month.max()
    step = next((step for step in (1, 2, 3, 6, 12) if -x.min() <= 6 * step), 24)
    axes.set(xlim=(x.min() - 0.7, 0.7))
    axes.xaxis.set_major_locator(MultipleLocator(step))
    axes.xaxis.set_major_formatter(lambda value, _: (last + round(value)).strftime("%b %Y"))
    return x
