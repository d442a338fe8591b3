"""JOLTS estimates against the true levels."""

from functools import cache

import pandas as pd

from smallarea.core.errors import InputError
from smallarea.core.settings import Settings
from smallarea.evaluation.backtests.measures import DIRECT, interval_score, size_class
from smallarea.jolts.codes import DOMAIN, NATION, SEPARATIONS
from smallarea.tables.hierarchy import Tree

_KEY = ["month", *DOMAIN]


def scored(estimates: pd.DataFrame, truth: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the errors of one model's cycle, and of its input, by domain and month."""
    rows = with_truth(estimates, truth)
    is_state, bounds = rows["method"] != "aggregate", (rows["lower"], rows["upper"])
    covered, sampled = rows["level"].between(*bounds), is_state & rows["direct"].notna()
    is_nation, is_sum = rows["state"] == NATION, rows["summed"].map(len) > 1
    kept = rows[_KEY].assign(respondents=size_class(rows["respondents"].where(is_state)))
    model = kept.assign(
        error=(rows["estimate"] - rows["level"]).where(sampled),
        covered=covered.where(is_state),
        total_covered=covered.where(~is_state),
        unsampled_covered=covered.where(is_state & (rows["thin_data"] == "no_sample")),
        nation_covered=covered.where(is_nation & ~is_sum),
        nation_sum_covered=covered.where(is_nation & is_sum),
        interval_score=interval_score(rows["level"], *bounds, settings.level).where(is_state),
        flagged=rows["flagged"],
    )
    direct = kept.assign(error=rows["direct"] - rows["level"], model=DIRECT)[sampled]
    return pd.concat([model, direct], ignore_index=True).assign(published=False)


def summed_industries(estimates: pd.DataFrame, tree: Tree) -> list[tuple[str, ...]]:
    """Return for each row of a month the fitted industries that it adds up, or its own alone."""
    fitted = estimates[estimates["method"] != "aggregate"]
    codes = fitted.groupby("element")["industry"].agg(frozenset)
    # Total separations may be published where only their parts were fitted.
    every = frozenset(fitted["industry"])

    @cache
    def inside(element: str, whole: str) -> tuple[str, ...]:
        own = every if element == SEPARATIONS else codes[element]
        return tuple(sorted(tree.outermost([code for code in own if tree.holds(whole, code)])))

    return list(map(inside, estimates["element"], estimates["industry"]))


def with_truth(estimates: pd.DataFrame, truth: pd.DataFrame) -> pd.DataFrame:
    """Add the true `level` to each estimate that has one.

    That of a sum is the sum over the industries that it has `summed`, if all have one. Otherwise
    it is the sum's own, unless the sum is partial.
    """
    rows, true = estimates.reset_index(drop=True), truth.set_index(_KEY)["level"]
    own = rows.join(true, on=_KEY, validate="one_to_one")["level"]
    parts = rows[_KEY].assign(industry=rows["summed"]).explode("industry")
    summed = parts.join(true, on=_KEY)["level"].groupby(level=0).sum(skipna=False)
    level = summed.fillna(own.where(~rows["partial"].astype(bool)))
    rows = rows.assign(level=level).dropna(subset="level")
    if rows.empty:
        raise InputError("No estimate has a true level.")
    return rows
