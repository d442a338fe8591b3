"""Why this number: a month's change, split into parts that add up to it."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

_YEARS_OF_A_SEASON = 5
_NAMES = {
    "usual": "The usual change for the season",
    "signals": "Signals from the state and the industry",
    "own": "Its own sample",
    "model": "The state, the industry and its own sample, as the model weighs them",
    "direct": "Its own sample, taken in full",
    "events": "Events",
    "rest": "Bringing parts and totals into line",
    "census": "The benchmark's revision",
}
_JOLTS_NAMES = _NAMES | {
    "usual": "To its synthetic value, which carries the season",
    "signals": "Its past, the state's other industries and the nation",
}


def change_parts(
    survey: str, row: Mapping[Any, Any], domains: pd.DataFrame, census: pd.DataFrame
) -> pd.DataFrame:
    """Return each part's `name` and `jobs`, or no rows where a figure that it needs is blank.

    `domains` are the row itself, or those that a total is the sum of. `census` is theirs by month.
    """
    steps = _ces_steps(domains, census) if survey == "ces" else _jolts_steps(domains)
    previous = row["level"] - row["change"]
    if domains.empty or pd.isna(previous) or steps[["model", "chosen"]].isna().any(axis=None):
        return pd.DataFrame(columns=["name", "jobs"])
    total = steps.sum(skipna=False)
    parts = {"usual": total["usual"]} if pd.notna(total["usual"]) else {}
    if pd.notna(total["forecast"]) and parts:
        parts["signals"] = total["forecast"] - total["usual"]
        parts["own"] = total["chosen"] - total["forecast"]
    else:
        parts["model"] = total["model"] - parts.get("usual", 0.0)
        if domains["method"].eq("direct").any():
            parts["direct"] = total["chosen"] - total["model"]
    if survey == "ces":
        parts["events"] = row["event_jobs"] if pd.notna(row["event_jobs"]) else 0.0
    if abs(rest := row["change"] - sum(parts.values())) >= 0.5:
        parts["census" if domains["method"].eq("census").any() else "rest"] = rest
    jobs = _whole_numbers(pd.Series(parts), round(row["change"]))
    names = _NAMES if survey == "ces" else _JOLTS_NAMES
    return pd.DataFrame({"name": [names[name] for name in parts], "jobs": jobs.to_numpy()})


def _ces_steps(domains: pd.DataFrame, census: pd.DataFrame) -> pd.DataFrame:
    """Return the change in jobs at each step of the estimate.

    A model that stores no usual ratio started from the census's, in that calendar month.
    """
    ratios = (census / census.shift()).iloc[-13::-12].head(_YEARS_OF_A_SEASON)
    steps = _steps(domains)
    steps["usual"] = steps["usual"].fillna(domains["industry"].map(ratios.mean()))
    base = domains["level"] - domains["change"] - domains["earlier_event_jobs"].fillna(0.0)
    return (steps - 1).mul(base, axis=0)


def _jolts_steps(domains: pd.DataFrame) -> pd.DataFrame:
    return _steps(domains).sub(domains["level"] - domains["change"], axis=0)


def _steps(domains: pd.DataFrame) -> pd.DataFrame:
    model = domains["model_estimate"]
    chosen = model.mask(domains["method"] == "direct", domains["direct"])
    return domains[["usual", "forecast"]].assign(model=model, chosen=chosen)


def _whole_numbers(parts: "pd.Series[float]", total: int) -> "pd.Series[float]":
    """Round parts so that they still add up: those nearest a half give way."""
    rounded = parts.round()
    missing = int(total - rounded.sum())
    step = 1 if missing > 0 else -1
    rounded[(step * (parts - rounded)).nlargest(abs(missing)).index] += step
    return rounded
