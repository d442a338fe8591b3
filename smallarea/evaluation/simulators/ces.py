"""A small made-up CES, with a known truth, for the demo and the tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from smallarea.ces.inputs import DOMAIN
from smallarea.core import states as geography
from smallarea.core.months import add_months, month_range

STATES = list(geography.STATES)[:51]
_INDUSTRIES = ("20000000", "42000000", "65620000", "70720000", "31000000", "55000000")
_CENSUS_YEARS = 3


@dataclass(frozen=True)
class SimulatedCes:
    """The two inputs of a run, and the true levels after the benchmark."""

    census: pd.DataFrame
    direct: pd.DataFrame
    truth: pd.DataFrame


def simulate_ces(
    states: int = 30,
    industries: int = 4,
    months: int = 3,
    benchmark: str = "2024-09",
    seed: int = 1,
) -> SimulatedCes:
    """Return seasonal employment series, and heavy-tailed direct estimates of their changes.

    The direct estimates start a year before the benchmark. The smallest domains have one
    respondent or none.
    """
    rng = np.random.default_rng(seed)
    domains = pd.MultiIndex.from_product(
        [STATES[:states], ["00000"], _INDUSTRIES[:industries]], names=["state", "area", "industry"]
    )
    calendar = month_range(
        add_months(benchmark, -12 * _CENSUS_YEARS), add_months(benchmark, months)
    )
    shape = (len(calendar), len(domains))
    size = np.exp(np.repeat(rng.normal(11, 1.1, states), industries) + rng.normal(0, 0.4, shape[1]))
    phase = np.tile(rng.uniform(0, 2 * np.pi, industries), states)
    season = np.sin(np.arange(shape[0])[:, None] * np.pi / 6 + phase) * rng.gamma(
        3, 0.004, shape[1]
    )
    level = np.round(size * np.exp(np.cumsum(0.001 + season + rng.normal(0, 0.005, shape), axis=0)))

    respondents = rng.poisson(size / 5000, shape)
    true_variance = 0.003 / np.maximum(respondents, 1)
    error = np.sqrt(true_variance * 4 / 6) * rng.standard_t(6, shape)
    freedom = np.maximum(respondents - 1, 1)
    variance = np.where(respondents > 1, true_variance * rng.chisquare(freedom) / freedom, np.nan)
    rows = pd.concat([domains.to_frame(index=False)] * shape[0], ignore_index=True)
    rows.insert(0, "month", np.repeat(calendar, shape[1]))
    levels = rows.assign(employment=level.ravel().astype(int))
    direct = rows.assign(
        ratio=(level / np.roll(level, 1, axis=0) * np.exp(error)).ravel().round(6),
        variance=variance.ravel().round(10),
        respondents=respondents.ravel(),
    )
    reported = (direct["month"] > add_months(benchmark, -12)) & (direct["respondents"] > 0)
    known = levels["month"] <= benchmark
    return SimulatedCes(levels[known], direct[reported], levels[~known])


def noisy_direct(census: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return the census's own ratios with fresh sampling error, as the papers simulate a survey.

    Errors are Student t with a lag-one correlation of -0.1, and their variances are estimates.
    """
    levels = census[census["employment"] > 0].pivot(
        index=DOMAIN, columns="month", values="employment"
    )
    levels = levels.reindex(columns=month_range(levels.columns.min(), levels.columns.max()))
    ratio = (levels / levels.shift(axis=1)).iloc[:, 1:]
    size = levels.mean(axis=1).to_numpy()[:, None]
    respondents = rng.poisson(1 + (size / 2500) ** 0.75, ratio.shape)
    true_variance = rng.lognormal(np.log(0.0024), 0.5, size.shape) / np.maximum(respondents, 1)
    shocks = rng.standard_t(6, levels.shape) * np.sqrt(4 / 6 / 1.01)
    freedom = np.maximum(respondents - 1, 1)
    columns = {
        "ratio": (ratio + np.sqrt(true_variance) * (shocks[:, 1:] - 0.1 * shocks[:, :-1])).round(6),
        "variance": np.where(
            respondents > 1, true_variance * rng.chisquare(freedom) / freedom, np.nan
        ),
        "respondents": respondents,
    }
    rows = pd.DataFrame(
        {name: np.ravel(values) for name, values in columns.items()}, index=ratio.stack().index
    )
    rows = rows[(rows["ratio"] > 0) & (rows["respondents"] > 0)].reset_index()
    return rows[["month", *DOMAIN, *columns]]
