"""Splitting a cluster of `mcfhtc` in two, or merging two.

A group of domains that share a shock cannot leave a cluster one by one: each alone is cheaper to
explain as an outlier. Two anchor domains are picked. If they share a cluster the proposal parts
them, and if not it joins their clusters.
"""

import math

import numpy as np
from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.models.series.sampler.car import draw_path_prior, log_path_prior
from smallarea.models.series.sampler.clusters import current_typical_scales, try_cluster
from smallarea.models.series.sampler.state import Panel, State, cluster_sizes, residuals
from smallarea.sampling.compilation import compiled

# Rows of the arrays below: the two parts, and their union.
_FIRST, _SECOND, _BOTH = 0, 1, 2
_EM_STEPS = 4
_WEAK_PRECISION = 0.2
# The spread of the log of the second part's effect variance, about the first's.
_VARIANCE_SPREAD = 0.8
_ROOT_TWO_PI = math.sqrt(2 * math.pi)


@compiled
def _rough_fit(
    panel: Panel,
    rest: Floats,
    nu: float,
    effect_variance: float,
    member: Floats,
    first: int,
    second: int,
) -> tuple[Floats, Floats, float]:
    """Fit the parts and their union by EM, as if months were independent and all t distributed.

    Return their mean paths, the standard errors of those, and the second part's share. Nothing
    here differs between the split and the merged state, so proposals may be centred on it.
    """
    months, n = rest.shape
    observed, width = panel.observed, np.empty((months, n))
    mean, se = np.empty((3, months)), np.empty((3, months))
    for t in range(months):
        mean[_FIRST, t] = observed[t, first] * rest[t, first]
        mean[_SECOND, t] = observed[t, second] * rest[t, second]
        mean[_BOTH, t] = 0.5 * (mean[_FIRST, t] + mean[_SECOND, t])
        for i in range(n):
            width[t, i] = nu * (panel.s[t, i] ** 2 + effect_variance)
    belongs, odds, share, size = np.empty((3, n)), np.empty(n), 0.5, member.sum()
    for _ in range(_EM_STEPS):
        for i in range(n):
            odds[i] = 1.0
        for t in range(months):
            one, other = mean[_FIRST, t], mean[_SECOND, t]
            for i in range(n):
                spread, value = width[t, i], rest[t, i]
                ratio = (spread + (value - other) ** 2) / (spread + (value - one) ** 2)
                odds[i] *= ratio if observed[t, i] else 1.0
        total = 0.0
        for i in range(n):
            chance = 1.0 if i == second else 0.0
            if member[i] and i != first and i != second:
                chance = share / (share + (1 - share) * odds[i] ** (0.5 * nu + 0.5))
            belongs[_FIRST, i], belongs[_SECOND, i] = member[i] - chance, chance
            belongs[_BOTH, i] = member[i]
            total += chance
        share = total / size
        for k in range(3):
            for t in range(months):
                centre, precision, pull = mean[k, t], _WEAK_PRECISION, 0.0
                for i in range(n):
                    weight = belongs[k, i] * observed[t, i] * (nu + 1)
                    weight /= width[t, i] + (rest[t, i] - centre) ** 2
                    precision += weight
                    pull += weight * rest[t, i]
                mean[k, t], se[k, t] = pull / precision, math.sqrt((1 + 2 / (nu + 1)) / precision)
    return mean, se, share


@compiled
def _propose_paths(
    rng: Generator, mu: Floats, se: Floats, current: Floats, splitting: bool
) -> float:
    """Replace the rough paths `mu` by those of both states, drawn unless they are `current`.

    Return the log density of proposing the union's path, less that of proposing the parts'.
    """
    gain = 0.0
    for k in range(3):
        for t in range(mu.shape[1]):
            score = rng.standard_normal()
            if (k == _BOTH) == splitting:
                score = (current[1 if k == _SECOND else 0, t] - mu[k, t]) / se[k, t]
            mu[k, t] += se[k, t] * score
            proposal = -0.5 * score**2 - math.log(_ROOT_TWO_PI * se[k, t])
            gain += proposal if k == _BOTH else -proposal
    return gain


@compiled
def _rows(first: Floats, picked: list[int], second: Floats) -> Floats:
    """Return the picked rows of one array, and under them all of another."""
    result = np.empty((len(picked) + len(second), first.shape[1]))
    for k in range(len(result)):
        for t in range(first.shape[1]):
            result[k, t] = first[picked[k], t] if k < len(picked) else second[k - len(picked), t]
    return result


@compiled
def split_or_merge(rng: Generator, panel: Panel, state: State, lag: Floats) -> None:
    """Make one Metropolis proposal, with the lambda of the mean paths integrated out."""
    months, n = panel.y.shape
    label, sizes = state.label, cluster_sizes(state)
    first = int(n * rng.random())
    second = (first + 1 + int((n - 1) * rng.random())) % n
    kept, added = label[first], label[second]
    splitting = kept == added
    if splitting:
        added = sizes.argmin()
        if sizes[added] > 0 or first == second:
            return
    others = [k for k in range(len(sizes)) if sizes[k] > 0 and k != kept and k != added]
    member = np.empty(n)
    for i in range(n):
        member[i] = label[i] == kept or label[i] == added

    # `gain` gathers the log Metropolis ratio of the split state to the merged one.
    rest = residuals(panel, state.beta, np.zeros(state.mu.shape), label)
    variance, rho = state.variance[kept], state.rho[kept]
    mu, se, share = _rough_fit(panel, rest, state.nu[0], 0.7 * variance, member, first, second)
    gain = _propose_paths(rng, mu, se, _rows(state.mu, [kept, added], mu[:0]), splitting)
    apart, joined = _rows(state.mu, others, mu[:_BOTH]), _rows(state.mu, others, mu[_BOTH:])
    gain += log_path_prior(apart, state.path_rho[-1]) - log_path_prior(joined, state.path_rho[-1])

    own_variance, own_rho = state.variance[added], state.rho[added]
    if splitting:
        own_variance = variance * math.exp(_VARIANCE_SPREAD * rng.standard_normal())
        own_rho = rng.random()
    gain += 0.5 * (math.log(own_variance / variance) / _VARIANCE_SPREAD) ** 2
    gain += math.log(_ROOT_TWO_PI * _VARIANCE_SPREAD / own_variance) - 1 / own_variance

    typical = current_typical_scales(panel, state)
    one, one_sigma = try_cluster(panel, state, typical, lag, mu[:1], variance, rho)
    two, two_sigma = try_cluster(panel, state, typical, lag, mu[1:2], own_variance, own_rho)
    both, both_sigma = try_cluster(panel, state, typical, lag, mu[2:], variance, rho)
    in_second = np.zeros(n)
    for i in range(n):
        in_second[i] = i == second
        if member[i] and i != first and i != second:
            log_odds = two[i] - one[i] + math.log(share / (1 - share))
            in_second[i] = rng.logistic() < log_odds if splitting else label[i] == added
            gain += np.logaddexp(0.0, -log_odds if in_second[i] else log_odds)
        if member[i]:
            gain += (two[i] if in_second[i] else one[i]) - both[i]
    size, count, each = member.sum(), in_second.sum(), state.alpha[0] / len(sizes)
    gain += math.lgamma(count + each) + math.lgamma(size - count + each) - math.lgamma(size + each)
    gain += math.log(len(sizes) - len(joined)) - math.lgamma(each)
    if not (gain if splitting else -gain) > -rng.standard_exponential():
        return

    for i in range(n):
        if member[i]:
            label[i] = added if splitting and in_second[i] else kept
            sigma = both_sigma if not splitting else two_sigma if in_second[i] else one_sigma
            for t in range(months):
                state.sigma[t, i] = sigma[t, i]
    state.variance[added], state.rho[added] = own_variance, own_rho
    for t in range(months):
        state.mu[kept, t] = mu[_FIRST if splitting else _BOTH, t]
        state.mu[added, t] = mu[_SECOND, t]
    paths = apart if splitting else joined
    state.path_lambda[-1], state.path_rho[-1] = draw_path_prior(rng, paths, state.path_rho[-1])
