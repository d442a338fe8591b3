"""From the draws of a count model to its published quantities."""

import numpy as np
from scipy.special import ndtr

from smallarea.core.arrays import Floats
from smallarea.models.base import Posterior
from smallarea.models.counts._data import CountData
from smallarea.models.shrinkage import tail_without_own_estimate
from smallarea.sampling.engines import Draws


def count_posterior(
    data: CountData, draws: Draws, relative_variance: Floats, effect_sd: Floats | float = 1.0
) -> Posterior:
    """Summarise the latest month, given draws of its domains' relative sampling variances."""
    predicted = draws["predicted"][..., -data.states :]
    level = _latest_levels(data, draws)
    variance = level**2 * relative_variance
    states, tau2 = slice(data.states), np.exp(2 * draws["log_tau"])[..., None] * effect_sd**2
    y, relative = data.estimate[states], relative_variance[..., states]
    tail, _ = replicate_tail(y, level[..., states], relative)
    # With the state's own effect integrated out, its lognormal spread joins the sampling error.
    left_out = replicate_tail(y, np.exp(predicted + tau2 / 2), (1 + relative) * np.exp(tau2) - 1)
    return Posterior(
        mean=level.mean(axis=(0, 1)),
        sd=level.std(axis=(0, 1)),
        # The median, because exp(phi^2) has too long a tail for a steady mean.
        fitted_variance=np.median(variance, axis=(0, 1)),
        tail=states_only(data, tail.mean(axis=(0, 1))),
        left_out_tail=states_only(data, tail_without_own_estimate(*left_out)),
        draws=level,
        variance_draws=variance,
        engine=draws.engine,
        divergences=draws.divergences,
        approximate=draws.approximate,
        details={"tau": float(np.sqrt(tau2).mean())},
    )


def modelled_relative_variance(data: CountData, draws: Draws, log_gamma: Floats) -> Floats:
    """Return draws of the latest month's relative variances, for a model that samples phi.

    A domain with no sample or a zero has no phi of its own to report, and takes gamma^2 / n.
    A total's is reported without the reuse factor.
    """
    months, sampled = (*data.history, data), data.sampled
    states = sum(int(np.sum(month.sampled & month.is_state)) for month in months)
    own_states = int(np.sum(sampled & data.is_state))
    everything = draws["phi2"].shape[-1]
    own_totals = int(sampled.sum()) - own_states
    latest = np.r_[states - own_states : states, everything - own_totals : everything]
    usual = np.exp(2 * log_gamma) / data.size
    phi2 = np.zeros_like(usual)
    phi2[..., sampled] = draws["phi2"][..., latest]
    own = np.where(data.is_state, data.estimate > 0, data.variance_observed)
    relative = 1 / _latest_levels(data, draws) + np.where(own, np.expm1(phi2), usual)
    return np.asarray(relative / np.where(own, data.reuse_factors, 1))


def replicate_tail(y: Floats, mean: Floats, relative_variance: Floats) -> tuple[Floats, Floats]:
    """Return P(replicate < y), and y's log density up to a constant (0 for a zero).

    A replicate is lognormal with the count's mean and variance. A weighted count of relative
    variance r2 rests on about 1 / r2 events, so it is zero with probability exp(-1 / r2).
    """
    s2 = np.log1p(relative_variance)
    z = (np.log(np.where(y > 0, y, 1) / mean) + s2 / 2) / np.sqrt(s2)
    return (
        np.where(y > 0, ndtr(z), np.exp(-1 / relative_variance) / 2),
        np.where(y > 0, -(z**2 + np.log(s2)) / 2, 0.0),
    )


def states_only(data: CountData, tail: Floats) -> Floats:
    """Return the sampled states' tails. Totals add nothing to screen, and get none."""
    return np.where(data.sampled, np.r_[tail, np.full(len(data.member), np.nan)], np.nan)


def _latest_levels(data: CountData, draws: Draws) -> Floats:
    """Return the latest month's levels, added up again so that an engine's rounding cancels."""
    end = draws["predicted"].shape[-1]
    return data.with_totals(np.exp(draws["log_theta"][..., end - data.states : end]))
