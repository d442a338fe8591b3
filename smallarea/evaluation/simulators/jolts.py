"""A small made-up JOLTS, with a known truth, for the demo and the tests."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.core.arrays import Floats
from smallarea.core.months import add_months
from smallarea.evaluation.simulators.ces import STATES
from smallarea.jolts.codes import DOMAIN, NATION, SEPARATION_PARTS, SEPARATIONS

_INDUSTRIES = ("230000", "440000", "620000", "720000", "320000", "510099")
_RATES = {"JO": 0.06, "HI": 0.04, "QU": 0.025, "LD": 0.01, "OS": 0.003}
# The relative variance of an estimate that rests on one respondent.
_RESPONDENT_VARIANCE = 1.3


@dataclass(frozen=True)
class SimulatedJolts:
    """The input of a run, and the true `level` of each of its rows."""

    direct: pd.DataFrame
    truth: pd.DataFrame


def simulate_jolts(
    states: int = 30,
    industries: int | Sequence[str] = 2,
    months: int = 1,
    first: str = "2024-10",
    seed: int = 1,
    persistence: float = 0.7,
) -> SimulatedJolts:
    """Return skewed direct estimates of all six elements, for states and the nation.

    The smallest states have one respondent or none. `persistence` is the correlation of a sampling
    error with last month's. States' effects last too.
    """
    rng = np.random.default_rng(seed)
    calendar = [add_months(first, count) for count in range(months)]
    codes = _INDUSTRIES[:industries] if isinstance(industries, int) else industries
    shape = (months, states, len(codes), len(_RATES))
    employment = np.round(
        rng.lognormal(11, 1.1, (1, states, 1, 1))
        * rng.lognormal(0, 0.4, (1, states, len(codes), 1))
    )
    respondents = rng.poisson(employment / 8000, (*shape[:3], 1))
    synthetic = employment * np.array([*_RATES.values()]) * rng.lognormal(0, 0.2, shape)
    state_effect = 0.12 * _lasting(rng, (months, states, 1, len(_RATES)), 0.9)
    level = np.round(synthetic * np.exp(state_effect + 0.2 * _lasting(rng, shape, 0.6)))
    relative = _RESPONDENT_VARIANCE * rng.lognormal(0, 0.3, shape) / np.maximum(respondents, 1)
    phi2, freedom = np.log1p(relative), np.maximum(respondents - 1, 1)
    error = np.sqrt(phi2) * _lasting(rng, shape, persistence) - phi2 / 2
    estimate = rng.poisson(level * np.exp(error)).astype(float)
    variance = estimate**2 * relative * rng.chisquare(freedom, shape) / freedom
    columns = {
        "estimate": np.where(respondents > 0, estimate, np.nan),
        "variance": np.where(respondents > 1, variance, np.nan),
        "respondents": respondents,
        "employment": employment,
        "synthetic": synthetic,
        "level": level,
    }
    index = pd.MultiIndex.from_product(
        [calendar, STATES[:states], list(codes), list(_RATES)],
        names=["month", "state", "industry", "element"],
    )
    values = {name: np.broadcast_to(each, shape).ravel() for name, each in columns.items()}
    return _with_totals(pd.DataFrame(values, index=index).reset_index())


def with_zero_reports(simulated: SimulatedJolts, share: float, seed: int) -> SimulatedJolts:
    """Draw the estimates again, from reports that are zero in this share and else exponential.

    The errors are then far from lognormal, each variance moves with its estimate, and none lasts.
    """
    rng, rows = np.random.default_rng(seed), simulated.direct.merge(simulated.truth)
    rows = rows[(rows["state"] != NATION) & (rows["element"] != SEPARATIONS)]
    cells = rows.index.repeat(rows["respondents"])
    reports = rng.exponential(1 / (1 - share), len(cells)) * (rng.random(len(cells)) >= share)
    expanded = (rows["level"][cells] * reports).groupby(level=0)
    return _with_totals(rows.assign(estimate=expanded.mean(), variance=expanded.sem() ** 2))


def _with_totals(rows: pd.DataFrame) -> SimulatedJolts:
    rows = pd.concat([rows, _separations(rows)], ignore_index=True)
    rows = pd.concat([rows, _nation(rows)], ignore_index=True).round(1)
    key = ["month", *DOMAIN]
    rows = rows.sort_values(key, ignore_index=True)
    return SimulatedJolts(rows.drop(columns="level"), rows[[*key, "level"]])


def _lasting(rng: np.random.Generator, shape: tuple[int, ...], correlation: float) -> Floats:
    """Return standard normals, each correlated with the one before it along the first axis."""
    values = rng.standard_normal(shape)
    for month in range(1, len(values)):
        values[month] *= np.sqrt(1 - correlation**2)
        values[month] += correlation * values[month - 1]
    return values


def _separations(rows: pd.DataFrame) -> pd.DataFrame:
    parts = rows[rows["element"].isin(SEPARATION_PARTS)].groupby(["month", "state", "industry"])
    sums = parts[["estimate", "variance", "synthetic", "level"]].sum(min_count=1)
    shared = parts[["respondents", "employment"]].first()
    return sums.join(shared).reset_index().assign(element=SEPARATIONS)


def _nation(rows: pd.DataFrame) -> pd.DataFrame:
    """Return the ratio estimate, which expands the sampled states to all employment."""
    sampled = rows.assign(covered=rows["employment"].where(rows["respondents"] > 0))
    sums = sampled.drop(columns="state").groupby(["month", "industry", "element"]).sum()
    expansion = sums["employment"] / sums.pop("covered")
    sums["estimate"] *= expansion
    sums["variance"] *= expansion**2
    return sums.reset_index().assign(state=NATION)
