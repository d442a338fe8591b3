"""Student t errors as normal ones with variance scaled by delta ~ InvGamma(nu / 2, nu / 2).

The degrees of freedom have the prior nu ~ InvGamma(1, 1).
"""

import math

from numpy.random import Generator

from smallarea.core.arrays import Floats
from smallarea.sampling.compilation import compiled
from smallarea.sampling.slice import slice_draw


@compiled
def log_nu_prior(log_nu: float) -> float:
    """Return the prior density of log nu."""
    return -log_nu - math.exp(-log_nu)


@compiled
def _log_density_given_errors(log_nu: float, squared_errors: Floats) -> float:
    nu = math.exp(log_nu)
    # One logarithm serves a run of factors.
    log_product, product = 0.0, 1.0
    for i in range(len(squared_errors)):
        product *= 1 + squared_errors[i] / nu
        if product > 1e100:
            log_product, product = log_product + math.log(product), 1.0
    constant = math.lgamma(0.5 * (nu + 1)) - math.lgamma(0.5 * nu) - 0.5 * log_nu
    kernel = -0.5 * (nu + 1) * (log_product + math.log(product))
    return log_nu_prior(log_nu) + len(squared_errors) * constant + kernel


@compiled
def draw_nu_given_errors(rng: Generator, nu: float, squared_errors: Floats) -> float:
    """Move nu given independent errors, the scales integrated out. Draw the scales next."""
    return math.exp(slice_draw(rng, _log_density_given_errors, squared_errors, math.log(nu), 1.5))
