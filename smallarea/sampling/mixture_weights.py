"""Labels, weights and concentration under weights ~ Dirichlet(alpha / K), alpha ~ Gamma(1, 1)."""

import math

from numpy.random import Generator

from smallarea.core.arrays import Floats, Ints
from smallarea.sampling.compilation import compiled
from smallarea.sampling.slice import slice_draw


@compiled
def draw_category(rng: Generator, log_weights: Floats) -> int:
    """Draw an index with probability proportional to exp(log_weights), which it overwrites."""
    top = -math.inf
    for k in range(len(log_weights)):
        top = max(top, log_weights[k])
    total = 0.0
    for k in range(len(log_weights)):
        total += math.exp(log_weights[k] - top)
        log_weights[k] = total
    target = total * rng.random()
    for k in range(len(log_weights) - 1):
        if target < log_weights[k]:
            return k
    return len(log_weights) - 1


@compiled
def draw_log_weights(rng: Generator, counts: Ints, alpha: float, log_weights: Floats) -> None:
    """Fill `log_weights` with the log of a Dirichlet(alpha / K + counts) draw.

    An empty cluster's weight underflows, so it is drawn as Gamma(shape + 1) U^(1 / shape).
    """
    top = -math.inf
    for k in range(len(counts)):
        shape = alpha / len(counts) + counts[k]
        boosted = math.log(rng.standard_gamma(shape + 1))
        log_weights[k] = boosted - rng.standard_exponential() / shape
        top = max(top, log_weights[k])
    total = 0.0
    for k in range(len(counts)):
        total += math.exp(log_weights[k] - top)
    for k in range(len(counts)):
        log_weights[k] -= top + math.log(total)


@compiled
def _log_concentration_density(log_alpha: float, counts: Ints) -> float:
    alpha = math.exp(log_alpha)
    share = alpha / len(counts)
    total, domains, empty = log_alpha - alpha, 0, math.lgamma(share)
    for k in range(len(counts)):
        if counts[k] > 0:
            total += math.lgamma(share + counts[k]) - empty
            domains += counts[k]
    return total + math.lgamma(alpha) - math.lgamma(alpha + domains)


@compiled
def draw_concentration(rng: Generator, counts: Ints, alpha: float) -> float:
    """Move alpha with the weights integrated out. Weights, if kept, must be drawn next."""
    return math.exp(slice_draw(rng, _log_concentration_density, counts, math.log(alpha), 3.0))
