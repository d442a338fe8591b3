"""The biased-variance paper's pictures of a fit's variances and clusters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter
from scipy import stats

from smallarea.publishing.html.plots import CENSUS, DIRECT, MODEL, plot

_CLUSTER_PANELS = {
    "weight": ("Clusters' weights", "The share of domains that each group stands for."),
    "intercept": ("Clusters' intercepts", "Each group's level, at the covariates' means."),
    "variance_bias": (
        "Clusters' bias in the variances",
        "Above 1, the group's supplied variances are too large. The data say more of how groups "
        "differ than of their common level, which the prior holds near 1.",
    ),
}
_MOST_GROUPS = 8


@dataclass(frozen=True)
class Panel:
    title: str
    picture: str
    note: str


def panels(rows: pd.DataFrame, details: Mapping[str, Any]) -> list[Panel]:
    """Return what applies to a fit: nothing, if it took its variances as known and has no clusters.

    `rows` has direct, direct_variance, estimate and fitted_variance.
    """
    found = []
    rows = rows[rows["direct"].notna() & (rows["direct_variance"] > 0)]
    supplied, fitted = rows["direct_variance"], rows["fitted_variance"]
    if not np.allclose(supplied, fitted, atol=0):
        gap = rows["direct"] - rows["estimate"]
        found += [
            Panel(
                "Fitted against supplied variances",
                _against(supplied, fitted),
                "Below the line, the model trusts a domain more than its own variance would.",
            ),
            Panel(
                "The variances' distribution",
                _distributions(np.log10(supplied), np.log10(fitted), "Variance, as a power of 10"),
                "A shift between the two is a correction for bias.",
            ),
            Panel(
                "Direct less model, in standard errors",
                _quantiles(gap / supplied**0.5, gap / fitted**0.5),
                "Points steeper than the line mean variances that are too small. Shrinkage makes "
                "them flatter than it.",
            ),
        ]
    clusters = details.get("clusters", [])[:_MOST_GROUPS]
    return found + [
        Panel(title, _by_cluster(clusters, name), f"{note} Intervals are 90%.")
        for name, (title, note) in _CLUSTER_PANELS.items()
        if clusters and name in clusters[0]
    ]


@plot
def _against(axes: Axes, supplied: pd.Series, fitted: pd.Series) -> None:
    axes.loglog(supplied, fitted, "o", ms=3.5, alpha=0.6, mew=0, color=MODEL, label="Domain")
    ends = [supplied.min(), supplied.max()]
    axes.plot(ends, ends, color=CENSUS, lw=1, ls="--", label="Equal")
    axes.set(xlabel="Supplied variance", ylabel="Fitted variance")
    # The plots' style does not parse the mathematics that a log axis would write.
    for axis in axes.xaxis, axes.yaxis:
        axis.set_major_formatter("{x:g}")
        axis.set_minor_formatter(LogFormatter(labelOnlyBase=False))


@plot
def _distributions(axes: Axes, supplied: Any, fitted: Any, label: str) -> None:
    edges = np.histogram_bin_edges(np.r_[supplied, fitted], bins="sqrt").tolist()
    axes.hist(supplied, edges, color=DIRECT, alpha=0.5, label="Supplied")
    axes.hist(fitted, edges, color=MODEL, alpha=0.5, label="Fitted")
    axes.set(xlabel=label, ylabel="Domains")


@plot
def _quantiles(axes: Axes, supplied: pd.Series, fitted: pd.Series) -> None:
    normal = stats.norm.ppf((np.arange(len(fitted)) + 0.5) / len(fitted))
    for values, colour, label in (supplied, DIRECT, "Supplied"), (fitted, MODEL, "Fitted"):
        axes.plot(normal, np.sort(values), "o", ms=3, mew=0, color=colour, label=label)
    axes.axline((0, 0), slope=1, color=CENSUS, lw=1, ls="--")
    axes.set(xlabel="Normal quantile", ylabel="Standard errors")


@plot
def _by_cluster(axes: Axes, clusters: Sequence[Mapping[str, Any]], name: str) -> None:
    values = pd.DataFrame([cluster[name] for cluster in clusters])
    axes.hlines(values.index, values["lower"], values["upper"], color=MODEL, lw=4, alpha=0.35)
    axes.plot(values["mean"], values.index, "o", color=MODEL)
    if name == "variance_bias":
        axes.axvline(1, color=CENSUS, lw=1, ls="--")
    labels = [f"Group {n} ({each['domains']:,})" for n, each in enumerate(clusters)]
    axes.set_yticks(values.index, labels)
    axes.set(xlabel=name.replace("_", " ").capitalize(), ylabel="Group, and its domains")
    axes.set_ylim(len(clusters) - 0.5, -0.5)
