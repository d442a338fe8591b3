"""The cross-sectional count model, with the estimates and their variances modelled together."""

from dataclasses import replace

from smallarea.core.arrays import Floats
from smallarea.core.settings.fitting import Sampling
from smallarea.models.base import Model, Posterior
from smallarea.models.counts._cells import Cells
from smallarea.models.counts._data import CountData, needs_states
from smallarea.models.counts._posterior import count_posterior, modelled_relative_variance
from smallarea.models.counts._sampling import sample_one_month, starting_values
from smallarea.sampling import engines


def problem(data: CountData, chains: int = 4, seed: int = 1) -> engines.Problem:
    cells = Cells([data])
    values = cells.count_data() | cells.dispersion_data()
    guessed = ("intercept", "slope", "log_tau", "log_gamma", "log_a")
    scores = {
        "log_a_totals": 2,
        "state_score": data.states,
        "phi_score": values["M"],
        "rate_score": values["K"],
    }
    starts = starting_values(values, guessed, scores, chains, seed)
    return engines.Problem(engines.load_program("cs"), values, starts)


def summarise(data: CountData, draws: engines.Draws, effect_sd: Floats | float = 1.0) -> Posterior:
    data = replace(data, history=())
    relative_variance = modelled_relative_variance(data, draws, draws["log_gamma"][..., None])
    return count_posterior(data, draws, relative_variance, effect_sd)


def fit(data: CountData, sampling: Sampling, seed: int) -> Posterior:
    return summarise(data, sample_one_month(problem(data, sampling.chains, seed), sampling, seed))


# Not cs_fv, which trusts noisy variances and covers less well than gamma_poisson.
MODEL = Model(
    "cs", fit, needs_states(positive=8, variances=3), fallback="gamma_poisson", programs=("cs",)
)
