"""A move between two readings of an outlier: a wild Student t error, or a cluster of its own.

The label update alone passes between them very slowly. It holds the outlier's large variance, and
the intercepts' small prior variance, and each of those keeps the other reading out of reach.
"""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.mixtures.sampler.clusters import Choices, Clusters
from smallarea.sampling.compilation import compiled
from smallarea.sampling.mixture_weights import draw_category

# Domains within this many squared standard errors of the centre are left to the label update.
_FAR = 9.0


@compiled
def relocate_outliers(
    rng: Generator,
    clusters: Clusters,
    choices: Choices,
    residual: Floats,
    v: Floats,
    shape: Floats,
    stretch: Floats,
    tau2: float,
    alpha: float,
) -> None:
    """Redraw far domains' labels and variances together, with each domain's own effect held.

    A row of `choices.s2` is its scale in each cluster times `stretch` ~ InvGamma(`shape`, 1). The
    intercepts' variance is integrated out, so `draw_means` must come next.
    """
    label, count, mu = clusters
    for i in range(len(label)):
        own = label[i]
        if (mu[own] + residual[i]) ** 2 < _FAR * (1 + v[i]):
            continue
        share = choices.s2[i, own] / (tau2 + choices.s2[i, own])
        place = mu[own] + share * residual[i] + math.sqrt(share * tau2) * rng.standard_normal()
        count[own] -= 1
        label[i] = _choose_cluster(rng, clusters, choices, i, place, shape[i], stretch[i], alpha)
        count[label[i]] += 1
        misfit = 0.5 * (place - mu[label[i]]) ** 2 / choices.s2[i, label[i]]
        factor = (1 / stretch[i] + misfit) / rng.standard_gamma(shape[i] + 0.5)
        for k in range(len(mu)):
            choices.s2[i, k] *= factor


@compiled
def _choose_cluster(
    rng: Generator,
    clusters: Clusters,
    choices: Choices,
    i: int,
    place: float,
    shape: float,
    stretch: float,
    alpha: float,
) -> int:
    """Draw a cluster for domain `i`, whose intercept and Student t error add up to `place`.

    A new cluster's intercept is offered where a fresh error would put it, so its weight is just
    its prior density.
    """
    label, count, mu = clusters
    share, log_weights = alpha / len(mu), np.zeros(len(mu))
    vacant, occupied, scatter = label[i], 0, 2.0
    for k in range(len(mu)):
        log_weights[k] = -math.inf
        if count[k] > 0:
            occupied, scatter = occupied + 1, scatter + mu[k] ** 2
            fit = _log_student(place - mu[k], 2 * shape, 2 * choices.s2[i, k] / stretch)
            log_weights[k] = math.log(count[k] + share) + fit
    if occupied < len(mu):
        if count[vacant] > 0:
            while count[vacant] > 0:
                vacant = int(len(mu) * rng.random())
            s2 = choices.s2[i, vacant] / stretch / rng.standard_gamma(shape)
            mu[vacant] = place - math.sqrt(s2) * rng.standard_normal()
        prior = _log_student(mu[vacant], 2.0 + occupied, scatter)
        log_weights[vacant] = math.log((len(mu) - occupied) * share) + prior
    for k in range(len(mu)):
        log_weights[k] += choices.evidence[i, k] - choices.power[i] * math.log(choices.s2[i, k])
    return draw_category(rng, log_weights)


@compiled
def _log_student(value: float, df: float, scatter: float) -> float:
    """Return the log density, up to a constant, of a t whose squared scale is scatter / df."""
    constant = math.lgamma(0.5 * (df + 1)) - math.lgamma(0.5 * df) - 0.5 * math.log(scatter)
    return constant - 0.5 * (df + 1) * math.log1p(value**2 / scatter)
