"""Measures that both surveys use, and how much of a difference in them is chance."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

# The survey's own estimates, which every model is set beside.
DIRECT = "direct estimate"
STANDARD_ERRORS_TO_SWITCH = 2.0
_RESAMPLES = 1000
_BY_RESPONDENTS = {"0 to 4": 0, "5 to 14": 5, "15 to 29": 15, "30 or more": 30}
_BY_JOBS = {
    "unknown: under 10,000 jobs": 0,
    "unknown: 10,000 to 49,999 jobs": 10_000,
    "unknown: 50,000 to 199,999 jobs": 50_000,
    "unknown: 200,000 jobs or more": 200_000,
}
SIZES = pd.CategoricalDtype([*_BY_RESPONDENTS, *_BY_JOBS], ordered=True)


def size_class(respondents: pd.Series, jobs: pd.Series | None = None) -> pd.Series:
    """Class domains by their respondents, or by their `jobs` where that count is unknown."""

    def classed(values: pd.Series, floors: dict[str, int]) -> pd.Series:
        edges = [*floors.values(), np.inf]
        return pd.cut(values.astype(float), edges, right=False, labels=list(floors)).astype(SIZES)

    size = classed(respondents, _BY_RESPONDENTS)
    return size if jobs is None else size.fillna(classed(jobs, _BY_JOBS))


def interval_score(truth: pd.Series, lower: pd.Series, upper: pd.Series, level: float) -> pd.Series:
    """Return the width, plus a penalty for a miss (Gneiting and Raftery 2007). Less is better."""
    miss = (lower - truth).clip(lower=0) + (truth - upper).clip(lower=0)
    return upper - lower + 2 / (1 - level) * miss


def gaps(rows: pd.DataFrame, keys: Sequence[str], reference: str, power: int = 1) -> pd.DataFrame:
    """Return each model's loss less the reference's, with a standard error from resampling states.

    The loss is the mean absolute error, or with a `power` of 2 the root mean square.
    """
    rows = rows.dropna(subset="error")
    losses = (rows["error"].abs() ** power).groupby(
        [rows[key] for key in [*keys, "model", "state"]], observed=True
    )
    sums, counts = (each.unstack("state", fill_value=0) for each in (losses.sum(), losses.size()))
    states = sums.shape[1]
    times = np.random.default_rng(0).multinomial(states, np.full(states, 1 / states), _RESAMPLES).T
    weights = np.column_stack([np.ones(states), times])
    loss = ((sums @ weights) / (counts @ weights)) ** (1 / power)
    base = loss.xs(reference, level="model") if keys else loss.loc[reference]
    gap = loss.sub(base, level=keys[0], axis=0) if keys else loss - base
    # Resampling one state always gives the same gap, which says nothing of chance.
    varies = (counts > 0).sum(axis=1) > 1
    found = {"gap": gap.iloc[:, 0], "gap_se": gap.iloc[:, 1:].std(axis=1).where(varies)}
    return pd.DataFrame(found).reset_index().astype({"model": "str"})


def clearly_ahead(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows that beat the reference by more than chance, the best first."""
    ahead = table[table["gap"] < -STANDARD_ERRORS_TO_SWITCH * table["gap_se"]]
    return ahead.sort_values("gap", kind="stable")
