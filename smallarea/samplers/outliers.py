"""A move between two readings of an outlier: a wild Student t error, or a cluster of its own.

The label update alone passes between them very slowly. It holds the outlier's large variance, and
the intercepts' small prior variance, and each of those keeps the other reading out of reach.
"""

import math

import numpy as np
from numpy.random import Generator

from smallarea.arrays import Floats
from smallarea.samplers.clusters import Clusters
from smallarea.samplers.compilation import compiled
from smallarea.samplers.mixture import draw_category

# Domains within this many squared standard errors of the centre are left to the label update.
_FAR = 9.0


@compiled
def relocate_outliers(
    rng: Generator, clusters: Clusters, error: Floats, v: Floats, nu: float, alpha: float
) -> None:
    """Redraw far domains' labels and errors, with each domain's own effect held.

    The errors' variances and the intercepts' variance are integrated out, and must be drawn next.
    A new cluster's intercept is offered where a fresh error would put it, so its weight is just
    its prior density.
    """
    label, count, mu = clusters
    share, log_weights = alpha / len(mu), np.zeros(len(mu))
    for i in range(len(label)):
        place = mu[label[i]] + error[i]
        if place**2 < _FAR * (1 + v[i]):
            continue
        count[label[i]] -= 1
        vacant, occupied, scatter = label[i], 0, 2.0
        for k in range(len(mu)):
            log_weights[k] = -math.inf
            if count[k] > 0:
                occupied, scatter = occupied + 1, scatter + mu[k] ** 2
                fit = _log_student(place - mu[k], nu, nu * v[i])
                log_weights[k] = math.log(count[k] + share) + fit
        if occupied < len(mu):
            if count[vacant] > 0:
                while count[vacant] > 0:
                    vacant = int(len(mu) * rng.random())
                s2 = 0.5 * nu * v[i] / rng.standard_gamma(0.5 * nu)
                mu[vacant] = place - math.sqrt(s2) * rng.standard_normal()
            prior = _log_student(mu[vacant], 2.0 + occupied, scatter)
            log_weights[vacant] = math.log((len(mu) - occupied) * share) + prior
        label[i] = draw_category(rng, log_weights)
        count[label[i]] += 1
        error[i] = place - mu[label[i]]


@compiled
def _log_student(value: float, df: float, scatter: float) -> float:
    """Return the log density, up to a constant, of a t whose squared scale is scatter / df."""
    constant = math.lgamma(0.5 * (df + 1)) - math.lgamma(0.5 * df) - 0.5 * math.log(scatter)
    return constant - 0.5 * (df + 1) * math.log1p(value**2 / scatter)
