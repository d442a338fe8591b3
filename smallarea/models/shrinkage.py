"""The step that the collapsed programs leave out: domain values given everything else."""

import numpy as np
from scipy.special import ndtr, softmax

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.models.workings import Drawn, Explained
from smallarea.sampling.engines import Draws


def tail_without_own_estimate(tail: Floats, log_density: Floats) -> Floats:
    """Average `tail` over the posterior that leaves each domain's own estimate out.

    Both have shape (chains, draws, domains). Weighting by 1 / density takes the estimate out
    of the posterior; the weights are stable once the domain's own effect is integrated out.
    """
    return np.asarray(np.sum(softmax(-log_density, axis=(0, 1)) * tail, axis=(0, 1)))


def shrink(
    estimate: Floats,
    prior_mean: Floats,
    prior_variance: Floats,
    sampling_variance: Floats,
    source: Draws,
    seed: int,
    left_out_tail: Floats | None = None,
) -> Explained:
    """Combine theta ~ N(prior) with estimate ~ N(theta, sampling_variance), draw by draw.

    `prior_mean` has shape (chains, draws, domains) and the variances broadcast to it. Means,
    variances and tail probabilities average closed forms, which leaves little simulation noise.
    A model that draws its sampling variances brings its own `left_out_tail`: see `left_out.py`.
    """
    sampled = np.isfinite(estimate)
    residual = np.where(sampled, estimate - prior_mean, 0.0)
    total_variance = prior_variance + sampling_variance
    weight = np.where(sampled, prior_variance / total_variance, 0.0)
    mean = prior_mean + weight * residual
    variance = np.broadcast_to((1 - weight) * prior_variance, mean.shape)
    noise = np.random.default_rng(derive_seed(seed, "theta")).standard_normal(mean.shape)

    tail = ndtr((1 - weight) * residual / np.sqrt(variance + sampling_variance)).mean(axis=(0, 1))
    if left_out_tail is None:
        standardised = residual / np.sqrt(total_variance)
        left_out_tail = tail_without_own_estimate(
            ndtr(standardised), -0.5 * (standardised**2 + np.log(total_variance))
        )
    parameters = {"effect_variance": source["tau2"]} if "tau2" in source.variables else {}
    return Explained(
        mean=mean.mean(axis=(0, 1)),
        sd=np.sqrt(variance.mean(axis=(0, 1)) + mean.var(axis=(0, 1))),
        fitted_variance=np.broadcast_to(sampling_variance, mean.shape).mean(axis=(0, 1)),
        tail=np.where(sampled, tail, np.nan),
        left_out_tail=np.where(sampled, left_out_tail, np.nan),
        draws=mean + np.sqrt(variance) * noise,
        engine=source.engine,
        divergences=source.divergences,
        approximate=source.approximate,
        workings=Drawn(
            estimate, prior_mean, prior_mean, prior_variance, sampling_variance, parameters
        ),
    )


def regression_mean(draws: Draws, covariates: Floats) -> Floats:
    """Return mu + x'beta for each draw and domain."""
    intercept = draws["mu"][..., None]
    return intercept + linear_predictor(draws, "beta", covariates)


def linear_predictor(draws: Draws, name: str, covariates: Floats) -> Floats:
    """Return covariates times the coefficients `name`, which engines omit when it is empty."""
    if covariates.shape[1] == 0:
        return np.zeros(len(covariates))
    return draws[name] @ covariates.T
