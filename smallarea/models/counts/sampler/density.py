"""The log density of stan/cs.stan and stan/pooled_counts.stan, with its gradient.

The coordinates are the programs' own, so that a test can hold the two together. `cs` is `pooled`
with no forecast, and with other priors. A name that starts with `d_` is the derivative of the log
density by the rest of the name.
"""

import math
from typing import NamedTuple

import numpy as np

from smallarea.core.arrays import Floats, Ints
from smallarea.sampling.compilation import compiled

# The numbers that all states share, in the order of a kept row. The log_a are a tier each.
INTERCEPT, SLOPE, LOG_TAU, LOG_GAMMA, LOG_A, LOADING, COMMON, SHARED = 0, 1, 2, 3, 4, 7, 8, 9
_PRIOR_DF, _LARGEST_LOG_A = 12.5, 15.0


class Month(NamedTuple):
    """A program's data. Indices start at 0.

    `shared` has a row for each shared number that the model has: the offset and multiplier of its
    coordinate, then the degrees of freedom, centre and scale of its Student t prior.
    `states` has the rows log_offset, x, signal, carried, reach, fresh and positive.
    `cells` has a column for each sampled cell, and the rows y, log_y, log_y_variance, fresh, n,
    tied, relative_variance (0 if unobserved), phi2_seen and phi2_seen_weight.
    `places` has their rows sampled, tier, and the place of rate_score (-1 for a large count).
    """

    shared: Floats
    states: Floats
    cells: Floats
    places: Ints
    slot: Ints
    member: Floats


@compiled
def _log_less_digamma(x: float) -> float:
    """Return log(x) - digamma(x) to 11 digits, by Stirling's series after a shift of 8."""
    far, pairs = x + 8, x * (x + 7)
    steps = (2 * x + 7) * (1 / pairs + 1 / (pairs + 6) + 1 / (pairs + 10) + 1 / (pairs + 12))
    w = 1 / (far * far)
    series = 0.5 / far + w * (1 / 12 - w * (1 / 120 - w * (1 / 252 - w / 240)))
    return math.log(x / far) + steps + series


@compiled
def log_density(point: Floats, gradient: Floats, row: Floats, month: Month, valued: bool) -> float:
    """Fill in the gradient, and `row` with the shared numbers, states' surprises and phi^2.

    Unless `valued`, the logarithms that only the returned value needs are left out.
    """
    priors, states, cells, places, slot, member = month
    first_state, count, sampled = len(priors), states.shape[1], cells.shape[1]
    first_phi = first_state + count
    shared, surprise, phi2 = row[:SHARED], row[SHARED : SHARED + count], row[SHARED + count :]
    d_shared, d_phi2, d_mean = np.zeros(SHARED), np.zeros(sampled), np.zeros(count + len(member))
    log_mean, mean = np.empty(len(d_mean)), np.zeros(len(d_mean))

    value = 0.0
    shared[:] = 0.0
    for i in range(first_state):
        shared[i] = priors[i, 0] + priors[i, 1] * point[i]
        df, scale = priors[i, 2], priors[i, 4]
        z = (shared[i] - priors[i, 3]) / scale
        value -= (df + 1) / 2 * math.log1p(z * z / df)
        d_shared[i] = -(df + 1) * z / (df + z * z) / scale
    a = np.empty(3)
    for tier in range(3):
        a[tier] = math.exp(min(shared[LOG_A + tier], _LARGEST_LOG_A))
    gamma2, tightness = math.exp(2 * shared[LOG_GAMMA]), math.exp(-2 * shared[LOG_TAU])
    d_log_a = np.zeros(3)

    # dispersion_lp and overdispersion_lpdf
    usual, freedom, weighted = np.empty(sampled), np.empty(sampled), np.empty(sampled)
    for m in range(sampled):
        n, tied, seen = cells[4, m], cells[5, m], cells[7, m]
        seen_df = 1 - tied + a[places[1, m]] * cells[8, m]
        usual[m] = math.log1p(gamma2 / n)
        freedom[m] = _PRIOR_DF * tied + seen_df
        weighted[m] = _PRIOR_DF * tied * usual[m] + seen_df * seen
        stretch = math.exp(point[first_phi + m] * math.sqrt(2 / freedom[m]))
        phi2[m] = weighted[m] / freedom[m] * stretch
        if valued:
            value += math.log(phi2[m] / freedom[m] / (usual[m] if tied else 1.0)) / 2
            value -= _PRIOR_DF * (math.sqrt(phi2[m] / usual[m]) - 1) ** 2 if tied else phi2[m] / 2

    # effects_lp and with_log_totals
    evidence, precision, spread = np.empty(count), np.empty(count), np.empty(count)
    for s in range(count):
        m, reach, fresh = slot[s], states[4, s], states[5, s]
        centre = states[0, s] + shared[INTERCEPT] + shared[SLOPE] * states[1, s]
        centre += shared[LOADING] * states[2, s] + states[3, s]
        evidence[s] = (cells[1, m] + phi2[m] / 2 - centre) / reach
        precision[s] = reach * reach * states[6, s] / (fresh * phi2[m] + cells[2, m])
        spread[s] = 1 / math.sqrt(tightness + precision[s])
        surprise[s] = spread[s] * (spread[s] * precision[s] * evidence[s] + point[first_state + s])
        if valued:
            value += math.log(spread[s]) - shared[LOG_TAU] - tightness * surprise[s] ** 2 / 2
        log_mean[s] = centre - (1 - fresh) * phi2[m] / 2 + reach * surprise[s]
        mean[s] = math.exp(log_mean[s])
    for total in range(len(member)):
        for s in range(count):
            mean[count + total] += member[total, s] * mean[s]
        log_mean[count + total] = math.log(mean[count + total])

    for m in range(sampled):
        cell, place = places[0, m], places[2, m]
        y, log_y, poisson, fresh = cells[0, m], cells[1, m], cells[2, m], cells[3, m]
        # large_count_lpdf
        new = fresh * phi2[m]
        variance, gap = new + poisson, log_y - log_mean[cell] + new / 2
        if valued:
            value -= (gap * gap / variance + math.log(variance)) / 2
        d_mean[cell] = gap / variance
        d_new = (gap * gap / variance - gap - 1) / variance / 2
        if place >= 0:
            # small_count_lpdf
            score, kept = point[first_phi + sampled + place], poisson / variance
            root = math.sqrt(kept * new)
            moved = root * score - kept * gap
            rate = math.exp(log_y + moved)
            value += y * moved - rate + (moved * moved / poisson - score * score) / 2
            d_moved = y - rate + moved / poisson
            gradient[first_phi + sampled + place] = d_moved * root - score
            d_mean[cell] += d_moved * kept
            d_new += d_moved * kept * (gap / variance - 0.5 + score * kept / root / 2)
        d_phi2[m] = d_new * fresh
        if cells[6, m] > 0:
            # variance_estimate_lpdf
            shape, excess = a[places[1, m]] * cells[4, m] / 2, math.expm1(phi2[m])
            relative = 1 / mean[cell] + excess
            ratio = cells[6, m] / relative
            misfit = math.log(ratio) - ratio
            if valued:
                value += shape * (math.log(shape) + misfit) - math.lgamma(shape)
            d_log_a[places[1, m]] += shape * (misfit + 1 + _log_less_digamma(shape))
            d_relative = shape * (ratio - 1) / relative
            d_mean[cell] -= d_relative / mean[cell]
            d_phi2[m] += d_relative * (excess + 1)

    # Back through the totals, the effects and the dispersions, in turn.
    for total in range(len(member)):
        d_total = d_mean[count + total] / mean[count + total]
        for s in range(count):
            d_mean[s] += d_total * member[total, s] * mean[s]
    for s in range(count):
        m, reach, fresh, variance = slot[s], states[4, s], states[5, s], spread[s] ** 2
        d_surprise = d_mean[s] * reach - tightness * surprise[s]
        gradient[first_state + s] = d_surprise * spread[s]
        moves = surprise[s] - spread[s] * point[first_state + s] / 2
        d_tightness = -variance * (d_surprise * moves + 0.5)
        d_precision = d_tightness + d_surprise * variance * evidence[s]
        d_gap = d_surprise * variance * precision[s] / reach
        d_shared[LOG_TAU] += tightness * (surprise[s] ** 2 - 2 * d_tightness) - 1
        d_phi2[m] += (d_gap - d_mean[s] * (1 - fresh)) / 2
        d_phi2[m] -= d_precision * precision[s] * fresh / (fresh * phi2[m] + cells[2, m])
        d_centre = d_mean[s] - d_gap
        d_shared[INTERCEPT] += d_centre
        d_shared[SLOPE] += d_centre * states[1, s]
        d_shared[LOADING] += d_centre * states[2, s]
    for m in range(sampled):
        n, tied, tier, width = cells[4, m], cells[5, m], places[1, m], math.sqrt(2 / freedom[m])
        ratio = math.sqrt(phi2[m] / usual[m])
        pull = -_PRIOR_DF * (ratio - 1) * ratio if tied else -phi2[m] / 2
        d_log = d_phi2[m] * phi2[m] + 0.5 + pull
        gradient[first_phi + m] = d_log * width
        d_freedom = -(d_log * (1 + point[first_phi + m] * width / 2) + 0.5) / freedom[m]
        d_log_a[tier] += (d_freedom + d_log * cells[7, m] / weighted[m]) * a[tier] * cells[8, m]
        d_usual = tied * (d_log * _PRIOR_DF / weighted[m] - (pull + 0.5) / usual[m])
        d_shared[LOG_GAMMA] += d_usual * 2 * gamma2 / (n + gamma2)
    for tier in range(3):
        d_shared[LOG_A + tier] += d_log_a[tier] * (shared[LOG_A + tier] < _LARGEST_LOG_A)
    for i in range(first_state):
        gradient[i] = d_shared[i] * priors[i, 1]
    return value
