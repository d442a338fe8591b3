"""The report of one `fit`, and the plots that only it has."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter
from scipy.special import betaincinv, ndtri

from smallarea.publishing.html.plots import CENSUS, DIRECT, MODEL, plot
from smallarea.publishing.html.rendering import render
from smallarea.publishing.variance_diagnostics import panels

_TABLES = ("coefficients", "parameters", "comparison", "benchmarks")


def fit_report(rows: pd.DataFrame, title: str = "Direct estimates") -> str:
    """Return what `smallarea.fit` returned as an HTML page that needs no other file."""
    found = rows.attrs
    tables = {name: pd.DataFrame(found[name]).dropna(axis=1, how="all") for name in _TABLES}
    # pandas copies `attrs` at every step.
    rows = pd.DataFrame(dict(rows.items()))
    sampled = rows[rows["direct"].notna()]
    judged = sampled.dropna(subset="residual")
    pictures = {"cvs": _cvs(sampled)}
    if len(judged):
        pictures |= {"residuals": _residuals(judged), "quantiles": _quantiles(judged["residual"])}
    return render(
        "fit_report.html",
        title=title,
        rows=rows,
        sampled=sampled,
        found=found,
        pictures=pictures,
        variance_panels=panels(rows, found["fit"]["details"]),
        **tables,
    )


@plot
def _residuals(axes: Axes, rows: pd.DataFrame) -> None:
    # An estimate moves with its own residual, and would show a slope that means nothing.
    has_regression, flagged = rows["synthetic"].notna().all(), rows["flagged"]
    x = rows["synthetic" if has_regression else "estimate"]
    axes.plot(
        x[~flagged],
        rows["residual"][~flagged],
        "o",
        ms=3.5,
        alpha=0.6,
        mew=0,
        color=MODEL,
        label="Domain",
    )
    axes.plot(
        x[flagged], rows["residual"][flagged], "D", ms=4.5, mew=0, color=DIRECT, label="Flagged"
    )
    for height, style in ((-2, ":"), (0, "--"), (2, ":")):
        axes.axhline(height, color=CENSUS, lw=1, ls=style)
    axes.set(xlabel="Synthetic estimate" if has_regression else "Estimate", ylabel="Residual")


@plot
def _quantiles(axes: Axes, residuals: pd.Series) -> None:
    size = len(residuals)
    rank = np.arange(1, size + 1)
    lower, middle, upper = (
        ndtri(betaincinv(rank, size + 1 - rank, p)) for p in (0.025, 0.5, 0.975)
    )
    axes.fill_between(middle, lower, upper, color=CENSUS, alpha=0.15, lw=0, label="95% band")
    axes.axline((0, 0), slope=1, color=CENSUS, lw=1, ls="--")
    axes.plot(middle, np.sort(residuals), "o", ms=3.5, mew=0, color=MODEL, label="Domain")
    axes.set(xlabel="Normal quantile", ylabel="Residual")


@plot
def _cvs(axes: Axes, rows: pd.DataFrame) -> None:
    for name, label, colour in (("direct_cv", "Direct", DIRECT), ("cv", "Model", MODEL)):
        if len(values := rows[name].dropna()):
            axes.ecdf(values, color=colour, lw=2, label=label)
    # An estimate near zero has a CV that would squeeze the rest against the axis.
    widest = 1.2 * rows[["direct_cv", "cv"]].quantile(0.95).max()
    axes.set(xlabel="Coefficient of variation", ylabel="Domains at or under it")
    axes.set_xlim(0, widest if widest > 0 else None)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(PercentFormatter(1))
