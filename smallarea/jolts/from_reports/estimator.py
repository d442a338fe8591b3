"""JOLTS direct estimates from one month's reports: the ratio estimator and its variance."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from smallarea.jolts.codes import NATION
from smallarea.tables.influence import most_influential, ratio_change_if_left_out

_KEY = ["industry", "state"]
ELEMENTS = ("JO", "HI", "QU", "LD", "OS", "TS")


def reported_elements(reports: pd.DataFrame) -> list[str]:
    """List the elements that some report gives. Each has a column, named in lower case."""
    return [element for element in ELEMENTS if reports[element.lower()].notna().any()]


def ratio_estimates(reports: pd.DataFrame, element: str) -> pd.DataFrame:
    """Return `rate`, its linearised variance and respondents, by industry and state.

    A state cuts across the strata of its industry, so a stratum's other reports count as zeros.
    Certainty units add no variance. A stratum's only report is measured from its state's rate.
    """
    rows = reports[reports[element.lower()].notna()]
    weight, domain = rows["weight"], [rows["industry"], rows["state"]]
    top, bottom = weight * rows[element.lower()], weight * rows["employment"]
    total = bottom.groupby(domain).transform("sum")
    total = total.where(total > 0)
    rate = top.groupby(domain).transform("sum") / total
    score = (top - rate * bottom) / total
    # Where all reports have one rate, rounding must not pass for a tiny variance.
    score = score.mask(score.abs() < 1e-13 * rate, 0.0)

    parts = rows[["industry", "state", "stratum"]].assign(score=score, square=score**2)[weight > 1]
    parts["size"] = parts.groupby(["industry", "stratum"])["score"].transform("size")
    sums = parts.groupby(["industry", "state", "stratum"]).agg(
        score=("score", "sum"), square=("square", "sum"), size=("size", "first")
    )
    spread = (sums["size"] * sums["square"] - sums["score"] ** 2) / (sums["size"] - 1)
    variance = spread.where(sums["size"] > 1, sums["square"]).groupby(["industry", "state"]).sum()

    found = rate.groupby(domain).agg(["first", "size"]).set_axis(["rate", "respondents"], axis=1)
    found["rate_variance"] = np.maximum(variance.reindex(found.index, fill_value=0.0), 0.0)
    found["rate_variance"] = found["rate_variance"].where(found["respondents"] > 1)
    return found[found["rate"].notna()]


def direct_estimates(reports: pd.DataFrame, domains: pd.DataFrame) -> pd.DataFrame:
    """Return estimates for each element of the states in `domains`, their regions and the nation.

    `domains` has a row for each industry and state, with its region and employment.
    """
    tables = []
    for placed, employment in placings(reports, domains):
        for element in reported_elements(placed):
            found = ratio_estimates(placed, element).reindex(employment.index)
            columns = {
                "element": element,
                "estimate": employment * found["rate"],
                "variance": employment**2 * found["rate_variance"],
                "respondents": found["respondents"].where(employment.notna()).fillna(0.0),
                "design_ratio": found["rate"],
            }
            table = pd.DataFrame(columns).reset_index()
            asked = placed.loc[placed[element.lower()].notna(), "industry"].unique()
            tables.append(table[table["industry"].isin(asked)])
    return pd.concat(tables, ignore_index=True)


def influential_reports(reports: pd.DataFrame, domains: pd.DataFrame) -> pd.DataFrame:
    """Return each estimate's top reports, with the change that leaving one out would make."""
    tables = []
    for placed, employment in placings(reports, domains):
        for element in reported_elements(placed):
            rows = placed.rename(columns={element.lower(): "reported", "employment": "base"})
            rows = rows.loc[rows["reported"].notna(), [*_KEY, "unit", "weight", "reported", "base"]]
            domain = employment.index.get_indexer(pd.MultiIndex.from_frame(rows[_KEY]))
            top, bottom = (
                (rows["weight"] * rows[name]).to_numpy() for name in ("reported", "base")
            )
            change = ratio_change_if_left_out(top, bottom, domain) * employment.to_numpy()[domain]
            tables.append(most_influential(rows.assign(change=change, element=element), domain))
    return pd.concat(tables, ignore_index=True)


def placings(
    reports: pd.DataFrame, domains: pd.DataFrame
) -> Iterator[tuple[pd.DataFrame, "pd.Series[float]"]]:
    """Yield the reports and employment by state, then with the region as state, then the nation."""
    reports = reports.merge(domains[[*_KEY, "region"]], on=_KEY).sort_values([*_KEY, "unit"])
    for place in ("state", "region", "nation"):
        placed, places = (
            each.assign(state=NATION if place == "nation" else each[place])
            for each in (reports, domains)
        )
        yield placed, places.groupby(_KEY)["employment"].sum(skipna=False)
