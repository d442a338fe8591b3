"""Our own: `cs`, with a state's effect and its sampling error forecast by the first stage."""

import numpy as np

from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Model, Posterior
from smallarea.models.counts import cs
from smallarea.models.counts._data import CountData, Forecast, needs_states
from smallarea.models.counts._sampling import sample_one_month
from smallarea.sampling import engines

_SPREAD_WITH_NO_FORECAST = 0.3
# The priors' spreads of the slope and of log tau, which here lie near 1 and 0.
_SLOPE_SPREAD, _LOG_TAU_SPREAD = 0.1, 0.2


def problem(data: CountData, chains: int = 4, seed: int = 1) -> engines.Problem:
    forecast = _forecast(data)
    plain = cs.problem(data, chains, seed)
    guess, spread = plain.data["guess"].copy(), plain.data["guess_spread"].copy()
    guess[1:3], spread[1:3] = (1, 0), (min(spread[1], _SLOPE_SPREAD), _LOG_TAU_SPREAD)
    values = {**plain.data, "guess": guess, "guess_spread": spread}
    starts = tuple(
        {
            **start,
            "slope": 1 + (start["slope"] - 1) / 5,
            "log_tau": start["state_score"][0] / 2,
            "loading": 1.0,
            "common": 0.0,
        }
        for start in plain.inits or ()
    )
    # A state with no positive estimate has no lognormal error to carry on.
    positive, effect_sd = plain.data["positive"], np.sqrt(forecast.variance)
    values |= {
        "signal": forecast.mean,
        "effect_sd": effect_sd,
        "carried": positive * forecast.carried,
        "reach": effect_sd * (1 + positive * forecast.echo),
        "fresh": np.where(positive, forecast.fresh, 1.0),
        "common_sd": forecast.common_sd,
    }
    return engines.Problem(engines.load_program("pooled_counts"), values, starts)


def summarise(data: CountData, draws: engines.Draws) -> Posterior:
    return cs.summarise(data, draws, np.sqrt(_forecast(data).variance))


def fit(data: CountData, sampling: Sampling, seed: int) -> Posterior:
    return summarise(data, sample_one_month(problem(data, sampling.chains, seed), sampling, seed))


def _forecast(data: CountData) -> Forecast:
    variance = np.full(data.states, _SPREAD_WITH_NO_FORECAST**2)
    return data.forecast or Forecast.with_no_past(np.zeros(data.states), variance)


MODEL = Model(
    "pooled",
    fit,
    needs_states(positive=8, variances=3),
    fallback="cs",
    programs=("pooled_counts",),
    months=12,
    takes_signals=True,
)
