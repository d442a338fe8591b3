"""The data and the state of the time-series sampler. Cell arrays are (months, domains)."""

from typing import NamedTuple

import numpy as np

from smallarea.core.arrays import Floats, Ints
from smallarea.models.series.sampler.car import markov_form
from smallarea.sampling.compilation import compiled


class Panel(NamedTuple):
    """Standardised data. At a gap `observed` and `y` are 0, and `s` is any positive number."""

    y: Floats
    s: Floats
    observed: Floats
    x: Floats  # (covariates, months, domains)
    correlated: bool
    clustered: bool


class State(NamedTuple):
    """Every parameter but the effects. Scalars are arrays of one, so that moves can set them."""

    sigma: Floats  # s sqrt(delta), and s at a gap
    nu: Floats
    rho_e: Floats
    label: Ints
    alpha: Floats
    mu: Floats  # (clusters, months)
    variance: Floats  # each cluster's 1 / lambda
    rho: Floats
    beta: Floats  # (covariates, months)
    # The prior of each covariate's path of coefficients, and last that of the mean paths.
    path_lambda: Floats
    path_rho: Floats


@compiled
def cluster_sizes(state: State) -> Ints:
    sizes = np.zeros(len(state.mu), dtype=np.int64)
    for k in state.label:
        sizes[k] += 1
    return sizes


@compiled
def residuals(panel: Panel, beta: Floats, mu: Floats, label: Ints) -> Floats:
    """Return y - x'beta - mu."""
    months, n = panel.y.shape
    result = np.empty((months, n))
    for t in range(months):
        for i in range(n):
            result[t, i] = panel.y[t, i] - mu[label[i], t]
        for p in range(len(beta)):
            slope = beta[p, t]
            for i in range(n):
                result[t, i] -= slope * panel.x[p, t, i]
    return result


@compiled
def dynamics(variance: Floats, rho: Floats, label: Ints, months: int) -> tuple[Floats, Floats]:
    """Return the carry and noise of each domain's effects."""
    own_variance, own_rho = np.empty(len(label)), np.empty(len(label))
    for i in range(len(label)):
        own_variance[i], own_rho[i] = variance[label[i]], rho[label[i]]
    return markov_form(own_variance, own_rho, months)
