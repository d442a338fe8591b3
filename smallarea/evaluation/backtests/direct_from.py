"""From how many respondents a CES domain is best published direct."""

import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.evaluation.backtests.measures import clearly_ahead, gaps

# More respondents than any domain has.
NEVER = 1_000_000
_CANDIDATES = (5, 10, 15, 20, 30, 50, 75, 100, 150, 200, 300, 500, 1000, 2000, 5000)


def by_threshold(model: pd.DataFrame, direct: pd.DataFrame, present: int) -> pd.DataFrame | None:
    """Score each `ces.direct_from` against the present one. None if no count is known.

    The frames are the errors of the model in every domain, and of its input.
    """
    key = ["month", *DOMAIN]
    model = model.dropna(subset="error").set_index(key)
    if not (model["deciding_count"] > 0).any():
        return None
    measures = ["error", "level_error"]
    theirs = direct.dropna(subset="error").set_index(key)[measures].reindex(model.index)
    largest = model["deciding_count"].max()
    thresholds = sorted({present, NEVER, *(each for each in _CANDIDATES if each <= largest)})
    mixes = []
    for threshold in thresholds:
        large = (model["deciding_count"] >= threshold) & model["chosen_method"].isna()
        takes = (large | model["chosen_method"].eq("direct")) & model["has_direct"].astype(bool)
        mix = model[measures].mask(takes, theirs, axis=0).reset_index()
        mixes.append(mix.assign(model=str(threshold), takes=takes.to_numpy()))
    rows = pd.concat(mixes, ignore_index=True)
    means = rows[["takes", *measures]].astype(float).abs().groupby(rows["model"], sort=False).mean()
    table = means.set_axis(["published_direct", "change_error", "level_error"], axis=1)
    table = table.reset_index().merge(gaps(rows, [], str(present)))
    return table.rename(columns={"model": "direct_from"}).astype({"direct_from": int})


def recommended(table: pd.DataFrame | None, present: int) -> tuple[int | None, str]:
    """Return the threshold to set, and why. The present one stays unless it clearly loses."""
    if table is None:
        return None, "direct_from cannot be judged: no domain's number of respondents is known."
    ahead = clearly_ahead(table)
    if ahead.empty:
        return present, "No other direct_from leads this one by two standard errors."
    best = ahead.iloc[0]
    saved = (
        f"lowers the error of a monthly change by {-best['gap']:,.1f} jobs "
        f"(standard error {best['gap_se']:,.1f}) from direct_from = {present}."
    )
    threshold = int(best["direct_from"])
    return threshold, f"{'The model in every domain' if threshold == NEVER else 'This'} {saved}"
