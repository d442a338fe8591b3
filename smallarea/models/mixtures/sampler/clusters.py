"""Which domains share an intercept, with the intercepts and the weights integrated out."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.sampling.compilation import compiled

# A cluster this far behind in log density is lost in rounding, so its exponential is skipped.
_NEGLIGIBLE = 50.0


class Clusters(NamedTuple):
    """A chain's partition, and each cluster's intercept."""

    label: Ints
    count: Ints  # type: ignore[assignment]  # It hides tuple.count, which nothing uses.
    mu: Floats


class Choices(NamedTuple):
    """What each cluster would mean for each domain, as (domains, clusters).

    Domain i's sampling variance in cluster k is `s2[i, k]`. All else that is known of it has the
    log density `evidence[i, k] - power[i] * log(s2[i, k])`. That logarithm is costly, and is taken
    only for the clusters that are tried.
    """

    s2: Floats
    evidence: Floats
    power: Floats


@compiled
def draw_intercept_variance(rng: Generator, clusters: Clusters) -> float:
    """Draw the intercepts' prior variance. Empty clusters would only slow it, and are left out."""
    shape, rate = 1.0, 1.0
    for k in range(len(clusters.count)):
        if clusters.count[k] > 0:
            shape += 0.5
            rate += 0.5 * clusters.mu[k] ** 2
    return rate / rng.standard_gamma(shape)


@compiled
def draw_labels(
    rng: Generator,
    clusters: Clusters,
    residual: Floats,
    choices: Choices,
    tau2: float,
    intercept_variance: float,
    alpha: float,
) -> None:
    """Move each label in turn. The intercepts must be drawn next.

    In cluster k, `residual` is N(mu_k, tau2 + s2). One empty cluster, picked at random, stands for
    them all (Neal 2000, algorithm 8), so the cost follows the occupied clusters and not K.
    """
    label, count, _ = clusters
    s2, evidence, power = choices
    size = len(count)
    share = alpha / size
    information, total = np.zeros(size), np.zeros(size)
    spread, centre = np.zeros(size), np.zeros(size)
    exponent, weight = np.zeros(size), np.zeros(size)
    # The occupied clusters come first in `slots`.
    slots = np.zeros(size, np.int64)
    occupied = 0
    for k in range(size):
        slots[k] = k
        if count[k] > 0:
            slots[k], slots[occupied] = slots[occupied], k
            occupied += 1
    for i in range(len(label)):
        precision = 1 / (tau2 + s2[i, label[i]])
        information[label[i]] += precision
        total[label[i]] += precision * residual[i]
    prior = 1 / intercept_variance
    for k in range(size):
        spread[k] = 1 / (prior + information[k])
        centre[k] = total[k] * spread[k]

    for i in range(len(label)):
        k = label[i]
        count[k] -= 1
        if count[k] == 0:
            information[k], total[k] = 0.0, 0.0
            occupied -= 1
            pick = 0
            while slots[pick] != k:
                pick += 1
        else:
            precision = 1 / (tau2 + s2[i, k])
            information[k] = max(information[k] - precision, 0.0)
            total[k] -= precision * residual[i]
            pick = occupied + int((size - occupied) * rng.random())
        spread[k] = 1 / (prior + information[k])
        centre[k] = total[k] * spread[k]
        tried = min(occupied + 1, size)
        if occupied < size:
            slots[pick], slots[occupied] = slots[occupied], slots[pick]

        top = -math.inf
        for j in range(tried):
            k = slots[j]
            precision = 1 / (tau2 + s2[i, k] + spread[k])
            exponent[j] = evidence[i, k] - 0.5 * precision * (residual[i] - centre[k]) ** 2
            if power[i] > 0:
                exponent[j] -= power[i] * math.log(s2[i, k])
            mass = count[k] + share if j < occupied else (size - occupied) * share
            weight[j] = mass * math.sqrt(precision)
            top = max(top, exponent[j])
        cumulative = 0.0
        for j in range(tried):
            if exponent[j] == top:
                cumulative += weight[j]
            elif exponent[j] > top - _NEGLIGIBLE:
                cumulative += weight[j] * math.exp(exponent[j] - top)
            weight[j] = cumulative
        target, chosen = cumulative * rng.random(), 0
        for j in range(tried - 1):
            chosen += weight[j] <= target

        k = slots[chosen]
        occupied += chosen == occupied
        label[i] = k
        count[k] += 1
        precision = 1 / (tau2 + s2[i, k])
        information[k] += precision
        total[k] += precision * residual[i]
        spread[k] = 1 / (prior + information[k])
        centre[k] = total[k] * spread[k]
