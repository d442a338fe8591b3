"""The JOLTS synthetic predictor: reported rates, imputed to last year's businesses."""

import numpy as np
import pandas as pd

from smallarea.jolts.codes import NATION
from smallarea.jolts.from_reports.estimator import reported_elements

# The lower bounds of JOLTS's size classes, after the first.
_SIZE_CLASSES = (10, 50, 250, 1000, 5000)
# A record with no donor in its cell looks in ever wider ones.
_CELLS = (["industry", "trend", "size"], ["industry", "size"], ["industry"])


def synthetic_values(
    reports: pd.DataFrame,
    frame: pd.DataFrame | None,
    direct: pd.DataFrame,
    domains: pd.DataFrame,
    seed: int,
) -> "pd.Series[float]":
    """Return the predictor by element, state and industry, scaled to the nation's estimate.

    A fit's intercept takes up that one factor. Scaled to each region, as the paper's is, it would
    repeat the regions' sampling errors, and the fit would take that for agreement.
    An industry that is not in the frame has only its states' employment to go by.
    """
    nation = direct.loc[direct["state"] == NATION, ["element", "industry", "design_ratio"]]
    rows = domains.merge(nation).set_index(["element", "state", "industry"])
    # Half an event keeps an industry whose reports are all zero from having no predictor.
    totals = (rows["employment"] * rows["design_ratio"].fillna(0.0)).clip(lower=0.5)
    if frame is not None and len(frame) and reported_elements(reports[reports["employment"] > 0]):
        imputed = imputed_totals(reports, frame, seed).reindex(rows.index)
        fit = ["element", "industry"]
        known = totals.where(imputed > 0).groupby(fit).transform("sum")
        totals = (imputed * known / imputed.groupby(fit).transform("sum")).where(
            imputed > 0, totals
        )
    return totals


def imputed_totals(reports: pd.DataFrame, frame: pd.DataFrame, seed: int) -> "pd.Series[float]":
    """Return sums by element, state and industry over a frame, each record taking a donor's rate.

    Donors share the record's industry, size class and trend: up, down or flat.
    """
    order = ["industry", "state", "unit"]
    donors, frame = reports[reports["employment"] > 0].sort_values(order), frame.sort_values(order)
    separations = donors["ts"].fillna(donors[["qu", "ld", "os"]].sum(axis=1, min_count=1))
    change = (donors["employment"] - donors["previous_employment"]).fillna(
        donors["hi"] - separations
    )
    donors = _with_cells(donors, change)
    records = _with_cells(frame, frame["employment"] - frame["previous_employment"])
    # One draw serves every element, so that a record takes them all from one donor where it can.
    records["draw"] = np.random.default_rng(seed).random(len(records))
    totals = {}
    for element in reported_elements(donors):
        able = donors.assign(rate=donors[element.lower()] / donors["employment"]).dropna(
            subset="rate"
        )
        rate = pd.Series(np.nan, index=records.index)
        for cell in _CELLS:
            rate = rate.fillna(_donated_rates(able, records[rate.isna()], cell))
        imputed = rate * records["employment"]
        totals[element] = imputed.groupby([records["state"], records["industry"]]).sum(min_count=1)
    stacked: pd.Series[float] = pd.concat(totals, names=["element"])
    return stacked


def _with_cells(rows: pd.DataFrame, change: "pd.Series[float]") -> pd.DataFrame:
    size = np.digitize(rows["employment"], _SIZE_CLASSES)
    return rows.assign(size=size, trend=np.sign(change)).reset_index(drop=True)


def _donated_rates(
    donors: pd.DataFrame, records: pd.DataFrame, cell: list[str]
) -> "pd.Series[float]":
    donors = donors.dropna(subset=cell).sort_values(cell, kind="stable", ignore_index=True)
    spans = donors.assign(place=donors.index).groupby(cell)["place"].agg(["min", "count"])
    found = records[[*cell, "draw"]].join(spans, on=cell).dropna(subset="count")
    chosen = (found["min"] + found["draw"] * found["count"]).to_numpy(dtype=int)
    return pd.Series(donors["rate"].to_numpy()[chosen], index=found.index)
