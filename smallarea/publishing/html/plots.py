"""Plots, each returned as a data address, so that a page needs no other file."""

import base64
import io
import threading
from collections.abc import Callable
from functools import wraps
from typing import Any, Concatenate, ParamSpec

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

P = ParamSpec("P")
MODEL, DIRECT, CENSUS, GRID = "#1f6fb2", "#c8570f", "#555f69", "#e3e7eb"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "smallarea",
    "font.size": 10,
    "text.parse_math": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": GRID,
    "legend.frameon": False,
}
# Matplotlib's settings are shared by all threads.
_drawing = threading.Lock()


def plot(draw: Callable[Concatenate[Axes, P], None]) -> Callable[P, str]:
    """Turn a function that draws on axes into one that returns the picture."""

    @wraps(draw)
    def picture(*arguments: P.args, **keywords: P.kwargs) -> str:
        with _drawing, matplotlib.rc_context(_STYLE):
            figure, svg = Figure(figsize=(6.2, 3.7), layout="constrained"), io.BytesIO()
            axes = figure.subplots()
            draw(axes, *arguments, **keywords)
            if axes.get_legend_handles_labels()[0]:
                figure.legend(loc="outside upper center", ncols=4)
            figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
        return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()

    return picture


@plot
def shrinkage(
    axes: Axes, direct: pd.Series, model: pd.Series, flagged: pd.Series, unit: str
) -> None:
    axes.plot(
        direct[~flagged],
        model[~flagged],
        "o",
        ms=3.5,
        alpha=0.5,
        mew=0,
        color=MODEL,
        label="Domain",
    )
    axes.plot(direct[flagged], model[flagged], "D", ms=4.5, mew=0, color=DIRECT, label="Flagged")
    middle = float(np.nan_to_num(direct.astype(float).median()))
    axes.axline((middle, middle), slope=1, color=CENSUS, lw=1, ls="--", label="No shrinkage")
    axes.set(xlabel=f"Direct{unit}", ylabel=f"Model{unit}")


@plot
def precision(axes: Axes, direct_se: pd.Series, model_se: pd.Series) -> None:
    axes.plot(direct_se, model_se, "o", ms=3.5, alpha=0.6, mew=0, color=MODEL, label="Domain")
    axes.axline((0, 0), slope=1, color=CENSUS, lw=1, ls="--", label="No gain")
    axes.set(xlabel="Standard error of the direct estimate", ylabel="Standard error of the model")


@plot
def list_growth(axes: Axes, listed: pd.Series, q: float) -> None:
    axes.plot(listed.to_numpy(), listed.index, color=MODEL, lw=2, label="Cumulative mean p-value")
    axes.axhline(q, color=DIRECT, ls="--", lw=1, label=f"q = {q:g}")
    axes.set(xlabel="Domains on the list", ylabel="Threshold q", xscale="symlog", xlim=(0, None))
    axes.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


@plot
def gains(axes: Axes, largest: pd.Series, listed: int) -> None:
    axes.plot(np.arange(len(largest) + 1), np.r_[0, largest.cumsum()], color=MODEL, lw=2)
    axes.axvline(listed, color=DIRECT, ls="--", lw=1, label="Listed by expected gain")
    axes.set(xlabel="Domains reviewed", ylabel="Jobs of error expected to go", xlim=(0, None))
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:z,.0f}"))


@plot
def gaps(axes: Axes, rows: pd.DataFrame, label: str) -> None:
    rows = rows.sort_values("gap", ascending=False)
    axes.errorbar(rows["gap"], rows["model"], xerr=2 * rows["gap_se"], fmt="o", color=MODEL)
    axes.axvline(0, color=CENSUS, lw=1)
    axes.set(xlabel=label, ylim=(-0.5, len(rows) - 0.5))


@plot
def by_model(
    axes: Axes, rows: pd.DataFrame, x: str, y: str, best: str, target: float = np.nan
) -> None:
    """Draw the best model and the direct estimator in colour, and the other models in grey."""
    named = {best: (best, MODEL, 2.5), "direct estimate": ("Direct", DIRECT, 1.5)}
    others = "Other models"
    for model, part in rows.dropna(subset=y).groupby("model", sort=False):
        label, colour, width = named.get(str(model), (others, "#aab5bf", 1.0))
        others = others if model in named else "_"
        axes.plot(
            part[x].astype(str),
            part[y],
            "o-",
            ms=3,
            label=label,
            color=colour,
            lw=width,
            zorder=width + 2,
        )
    axes.axhline(target, color=CENSUS, ls="--", lw=1)
    axes.set(xlabel=x.capitalize(), ylabel=y.replace("_", " ").capitalize())
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))


@plot
def intervals(axes: Axes, rows: pd.DataFrame) -> None:
    rows = rows.sort_values("estimate").iloc[:: max(1, len(rows) // 300)]
    x = np.arange(1, len(rows) + 1)
    axes.vlines(x, rows["lower"], rows["upper"], color=MODEL, alpha=0.35)
    axes.plot(x, rows["estimate"], "o", color=MODEL, ms=3, label="Model, with its interval")
    axes.plot(x, rows["direct"], "D", color=DIRECT, ms=3, label="Direct")
    axes.set(xlabel="Domains, in order of their estimate", xticks=[])
