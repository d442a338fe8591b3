"""Scoring replayed months against the truth, and choosing models from the scores.

Every domain is scored on the model's estimate, whatever its sample size. The intervals of levels
and totals are scored as they would be published.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.ces.industries import ALL_INDUSTRIES
from smallarea.ces.inputs import DOMAIN
from smallarea.core.errors import InputError
from smallarea.evaluation.backtests import ces_scoring, jolts_scoring

DIRECT = "direct estimate"
LOSSES = {"ces": "change_error", "jolts": "rmse"}
_SIZES = {"0 to 4": -1, "5 to 14": 4, "15 to 29": 14, "30 or more": 29}
_RESAMPLES = 1000
_STANDARD_ERRORS_TO_SWITCH = 2.0


@dataclass(frozen=True)
class Backtest:
    """`tables` are by name. `best` is the model of least loss, and `by_industry` the exceptions."""

    survey: str
    tables: dict[str, pd.DataFrame]
    best: str
    by_industry: dict[str, str]

    @property
    def settings(self) -> str:
        """The recommendation, as text for smallarea.toml."""
        lines = [f"[{self.survey}]", f'model = "{self.best}"']
        if self.by_industry:
            lines += ["", f"[{self.survey}.models]"]
            lines += [f'{json.dumps(code)} = "{model}"' for code, model in self.by_industry.items()]
        return "\n".join(lines) + "\n"


def score_cycle(
    survey: str, estimates: pd.DataFrame, truth: pd.DataFrame, level: float
) -> pd.DataFrame:
    """Return a row for each estimate of one model and cycle, and again for the direct estimator."""
    rows = (_ces_rows if survey == "ces" else _jolts_rows)(estimates, truth, level)
    size = pd.cut(
        rows["respondents"].astype(float), [*_SIZES.values(), np.inf], labels=list(_SIZES)
    )
    return rows.drop(columns="respondents").assign(respondents=size)


def summarise(survey: str, rows: pd.DataFrame, fits: pd.DataFrame) -> Backtest:
    """Return the tables and the recommendation. Both frames have `model` and `cycle`."""
    models, loss = list(dict.fromkeys(fits["model"])), LOSSES[survey]
    rows = rows.assign(model=pd.Categorical(rows["model"], [DIRECT, *models]))
    overall = _scores(survey, rows, [])
    best = str(overall[overall["model"] != DIRECT].set_index("model")[loss].idxmin())
    groups = {
        "overall": [],
        "by_cycle": ["cycle"],
        "by_industry": ["industry"],
        "by_size": ["respondents"],
    }
    groups |= {"by_month": ["month"]} | ({"by_element": ["element"]} if survey == "jolts" else {})
    tables = {}
    for name, keys in groups.items():
        table = _scores(survey, rows, keys).merge(_gaps(survey, rows, keys, best), how="left")
        if set(keys) <= set(fits):
            health = fits.groupby([*keys, "model"], as_index=False).agg(
                fits=("seconds", "size"),
                fallbacks=("fallback", "sum"),
                seconds_per_fit=("seconds", "mean"),
            )
            table = table.merge(health, how="left").astype({"fits": "Int64", "fallbacks": "Int64"})
        tables[name] = table
    # One industry's few domains would crown a model by luck, so a switch needs a clear lead.
    industries = tables["by_industry"].query("model != @DIRECT")
    ahead = industries[industries["gap"] < -_STANDARD_ERRORS_TO_SWITCH * industries["gap_se"]]
    exceptions = ahead.sort_values("gap").drop_duplicates("industry").sort_values("industry")
    return Backtest(
        survey, tables, best, dict(zip(exceptions["industry"], exceptions["model"], strict=True))
    )


def interval_score(truth: pd.Series, lower: pd.Series, upper: pd.Series, level: float) -> pd.Series:
    """Return the width, plus a penalty for a miss (Gneiting and Raftery 2007). Less is better."""
    miss = (lower - truth).clip(lower=0) + (truth - upper).clip(lower=0)
    return upper - lower + 2 / (1 - level) * miss


def _ces_rows(estimates: pd.DataFrame, truth: pd.DataFrame, level: float) -> pd.DataFrame:
    rows = ces_scoring.with_truth(estimates, truth)
    if rows.empty:
        raise InputError("No domain has a census level in every month of the cycle.")
    kept, bounds = (
        rows[["month", *DOMAIN, "respondents"]],
        (rows["model_ratio_lower"], rows["model_ratio_upper"]),
    )
    model = kept.join(ces_scoring.errors(rows, "model_ratio")).assign(
        covered=rows["true_ratio"].between(*bounds),
        level_covered=rows["true_level"].between(rows["lower"], rows["upper"]),
        interval_score=rows["true_previous"] * interval_score(rows["true_ratio"], *bounds, level),
        flagged=rows["flagged"],
    )
    totals = ces_scoring.totals_covered(estimates, rows).assign(industry=ALL_INDUSTRIES)
    direct = kept.join(ces_scoring.errors(rows, "direct_ratio")).assign(model=DIRECT)
    return pd.concat([model, totals, direct], ignore_index=True)


def _jolts_rows(estimates: pd.DataFrame, truth: pd.DataFrame, level: float) -> pd.DataFrame:
    rows = jolts_scoring.with_truth(estimates, truth)
    is_state, covered = (
        rows["method"] != "aggregate",
        rows["level"].between(rows["lower"], rows["upper"]),
    )
    kept = rows[["month", "element", "state", "industry", "respondents"]]
    scored = is_state & rows["direct"].notna()
    model = kept.assign(
        error=(rows["estimate"] - rows["level"]).where(scored),
        covered=covered.where(is_state),
        total_covered=covered.where(~is_state),
        interval_score=interval_score(rows["level"], rows["lower"], rows["upper"], level).where(
            is_state
        ),
        flagged=rows["flagged"],
        respondents=rows["respondents"].where(is_state),
    )
    direct = kept.assign(error=rows["direct"] - rows["level"], model=DIRECT)[scored]
    return pd.concat([model, direct], ignore_index=True)


def _scores(survey: str, rows: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    error = rows["error"]
    columns = {"change_error": error.abs(), "level_error": rows.get("level_error", error).abs()}
    columns = columns if survey == "ces" else {"rmse": error**2}
    columns |= {"bias": error, "coverage": rows["covered"]}
    columns |= {"level_coverage": rows["level_covered"]} if survey == "ces" else {}
    columns |= {"total_coverage": rows["total_covered"], "interval_score": rows["interval_score"]}
    by = [rows[key] for key in [*keys, "model"]]
    table = pd.DataFrame(columns).astype(float).groupby(by, observed=True).mean()
    table["flags"] = (
        rows["flagged"].astype(float).groupby(by, observed=True).sum(min_count=1).astype("Int64")
    )
    if survey == "jolts":
        table["rmse"] **= 0.5
    table = table.dropna(subset=LOSSES[survey]).dropna(axis="columns", how="all")
    return table.reset_index().astype({"model": "str"})


def _gaps(survey: str, rows: pd.DataFrame, keys: Sequence[str], best: str) -> pd.DataFrame:
    """Return each model's loss less the best's, with a standard error from resampling states."""
    rows = rows.dropna(subset="error")
    power = 1 if survey == "ces" else 2
    losses = (rows["error"].abs() ** power).groupby(
        [rows[key] for key in [*keys, "model", "state"]], observed=True
    )
    sums, counts = (each.unstack("state", fill_value=0) for each in (losses.sum(), losses.size()))
    states = sums.shape[1]
    times = np.random.default_rng(0).multinomial(states, np.full(states, 1 / states), _RESAMPLES).T
    weights = np.column_stack([np.ones(states), times])
    loss = ((sums @ weights) / (counts @ weights)) ** (1 / power)
    reference = loss.xs(best, level="model") if keys else loss.loc[best]
    gap = loss.sub(reference, level=keys[0], axis=0) if keys else loss - reference
    found = pd.DataFrame({"gap": gap.iloc[:, 0], "gap_se": gap.iloc[:, 1:].std(axis=1)})
    return found.reset_index().astype({"model": "str"})
