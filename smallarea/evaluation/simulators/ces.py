"""A small made-up CES, with a known truth, for the demo and the tests."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from smallarea.ces.inputs import DOMAIN
from smallarea.core import states as geography
from smallarea.core.arrays import Floats
from smallarea.core.months import add_months, month_range

STATES = list(geography.STATES)[:51]
_INDUSTRIES = ("20000000", "42000000", "65620000", "70720000", "31000000", "55000000")
_CENSUS_YEARS = 3
# Non-sampling error's variance, as a share of the sampling variance.
NON_SAMPLING = 0.12
_LASTING_KEPT_A_MONTH = 0.97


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
    non_sampling: float = NON_SAMPLING,
    past_months: int = 12,
) -> SimulatedCes:
    """Return seasonal employment series, and heavy-tailed direct estimates of their changes.

    The direct estimates start `past_months` before the benchmark. The smallest domains have one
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
    usual_variance = 0.003 / np.maximum(size / 5000, 1)
    error += np.sqrt(non_sampling * usual_variance) * non_sampling_errors(domains, shape[0], rng).T
    rows = pd.concat([domains.to_frame(index=False)] * shape[0], ignore_index=True)
    rows.insert(0, "month", np.repeat(calendar, shape[1]))
    levels = rows.assign(employment=level.ravel().astype(int))
    direct = rows.assign(
        ratio=(level / np.roll(level, 1, axis=0) * np.exp(error)).ravel().round(6),
        variance=variance.ravel().round(10),
        respondents=respondents.ravel(),
    )
    reported = (direct["month"] > add_months(benchmark, -past_months)) & (direct["respondents"] > 0)
    known = levels["month"] <= benchmark
    return SimulatedCes(levels[known], direct[reported], levels[~known])


def non_sampling_errors(domains: pd.Index, months: int, rng: np.random.Generator) -> Floats:
    """Return errors of variance 1, a row for each domain, in four equal parts.

    One is shared by a state, one by an industry, one lasts, and one repeats every year.
    """
    state, industry = (
        rng.normal(size=(len(found), months))[code]
        for code, found in (
            pd.factorize(domains.get_level_values(name)) for name in ("state", "industry")
        )
    )
    steps = rng.normal(size=(len(domains), months))
    steps[:, 1:] *= np.sqrt(1 - _LASTING_KEPT_A_MONTH**2)
    lasting = lfilter([1], [1, -_LASTING_KEPT_A_MONTH], steps)
    seasonal = rng.normal(size=(len(domains), 12))[:, np.arange(months) % 12]
    return np.asarray(state + industry + lasting + seasonal) / 2


def noisy_direct(
    census: pd.DataFrame, rng: np.random.Generator, non_sampling: float = NON_SAMPLING
) -> pd.DataFrame:
    """Return the census's own ratios with fresh sampling error, as the papers simulate a survey.

    Errors are Student t with a lag-one correlation of -0.1, and their variances are estimates.
    Those leave out the `non_sampling` error that is added too.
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
    variance = np.where(respondents > 1, true_variance * rng.chisquare(freedom) / freedom, np.nan)
    error = np.sqrt(true_variance) * (shocks[:, 1:] - 0.1 * shocks[:, :-1])
    other_sd = np.sqrt(non_sampling * true_variance.mean(axis=1, keepdims=True))
    error += other_sd * non_sampling_errors(ratio.index, ratio.shape[1], rng)
    columns = {
        "ratio": (ratio + error).round(6),
        "variance": variance,
        "respondents": respondents,
    }
    rows = pd.DataFrame(
        {name: np.ravel(values) for name, values in columns.items()}, index=ratio.stack().index
    )
    rows = rows[(rows["ratio"] > 0) & (rows["respondents"] > 0)].reset_index()
    return rows[["month", *DOMAIN, *columns]]
