"""From a single-month mixture's draws to its published quantities."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import logsumexp, softmax

from smallarea.core.arrays import Bools, Floats, Ints
from smallarea.core.seeds import derive_seed
from smallarea.models.area_data import AreaData
from smallarea.models.base import Posterior
from smallarea.models.left_out import left_out_tail, spaced
from smallarea.models.mixtures import _state_effects
from smallarea.models.shrinkage import linear_predictor, shrink
from smallarea.sampling.engines import Draws


@dataclass(frozen=True)
class Errors:
    """What is known of domains before their estimates, as (chains, draws, domains, clusters).

    In each cluster the sampling variance is InvGamma(`shape`, `scale`), and `evidence` is the log
    density of the domain's observed variance and clustering covariates. The arrays may broadcast.
    """

    evidence: Floats
    shape: Floats
    scale: Floats


# A model's `Errors` for the domains that the mask picks.
ErrorModel = Callable[[AreaData, Draws, Bools], Errors]


def labels(draws: Draws) -> Ints:
    """Return the sampled domains' clusters, counted from 0."""
    return draws["label"].astype(np.int64) - 1


def summarise(data: AreaData, draws: Draws, errors: ErrorModel, seed: int) -> Posterior:
    """Return the posterior of every domain, with the draws of its sampling variance."""
    rng = np.random.default_rng(derive_seed(seed, "unsampled"))
    sampled = data.sampled
    label, s2 = labels(draws), draws["s2"]
    if not sampled.all():
        new_label, new_s2 = _predict_unsampled(data, draws, errors, rng)
        order = np.argsort(np.r_[np.flatnonzero(sampled), np.flatnonzero(~sampled)])
        label = np.concatenate([label, new_label], axis=-1)[..., order]
        s2 = np.concatenate([s2, new_s2], axis=-1)[..., order]
    prior_mean = np.take_along_axis(draws["mu"], label, axis=-1)
    prior_mean += linear_predictor(draws, "beta", data.covariates)
    if data.state is not None:
        prior_mean += _state_effects.by_domain(data.state, sampled, draws, rng)
    tail = np.full(len(sampled), np.nan)
    tail[sampled] = _left_out_tail(data, spaced(draws), errors)
    posterior = shrink(data.estimate, prior_mean, draws["tau2"][..., None], s2, draws, seed, tail)
    return replace(posterior, variance_draws=s2)


def _predict_unsampled(
    data: AreaData, draws: Draws, errors: ErrorModel, rng: np.random.Generator
) -> tuple[Ints, Floats]:
    """Draw a cluster for each domain with no sample, and take its variance's scale there."""
    law = errors(data, draws, ~data.sampled)
    joint, scale = np.broadcast_arrays(draws["log_weights"][..., None, :] + law.evidence, law.scale)
    label = np.argmax(joint + rng.gumbel(size=joint.shape), axis=-1)
    return label, np.take_along_axis(scale, label[..., None], axis=-1)[..., 0]


def _left_out_tail(data: AreaData, draws: Draws, errors: ErrorModel) -> Floats:
    """Predict each sampled domain from the clusters that the other domains occupy, or a new one."""
    sampled, label, mu = data.sampled, labels(draws), draws["mu"][..., None, :]
    law = errors(data, draws, sampled)
    residual = data.estimate[sampled] - linear_predictor(draws, "beta", data.covariates[sampled])
    variance = draws["tau2"][..., None]
    if data.state is not None:
        own_intercept = np.take_along_axis(draws["mu"], label, axis=-1)
        effect, effect_variance = _state_effects.left_out(
            data.state[sampled], residual - own_intercept, draws
        )
        residual, variance = residual - effect, variance + effect_variance
    residual, variance = residual[..., None], variance[..., None]

    clusters = mu.shape[-1]
    if clusters == 1:
        return left_out_tail(np.zeros(1), residual - mu, variance, law.shape, law.scale)
    member = label[..., None] == np.arange(clusters)
    others = member.sum(axis=-2, keepdims=True) - member
    taken = others > 0
    log_weight = np.log(others + draws["alpha"][..., None, None] / clusters) + law.evidence
    old = (np.where(taken, log_weight, -np.inf), residual - mu, variance, law.shape, law.scale)

    # A new cluster's intercept is normal with an inverse gamma variance of its own. That makes
    # its tails, so the sampling variance beside it is held at a typical value.
    vacant = np.where(taken, -1e300, log_weight)
    typical_s2 = np.sum(softmax(vacant, axis=-1) * law.scale / law.shape, axis=-1, keepdims=True)
    new = (
        logsumexp(vacant, axis=-1, keepdims=True),
        residual,
        variance + typical_s2,
        1 + 0.5 * taken.sum(axis=-1, keepdims=True),
        1 + 0.5 * np.sum(taken * mu**2, axis=-1, keepdims=True),
    )
    both = zip(np.broadcast_arrays(*old), np.broadcast_arrays(*new), strict=True)
    return left_out_tail(*(np.concatenate(pair, axis=-1) for pair in both))
