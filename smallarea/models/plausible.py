"""Shrinking a variance toward what is usual, unless its own record rules that out."""

import numpy as np
from scipy.special import fdtr

from smallarea.core.arrays import Floats

# A typical sampling variance counts for this many degrees of freedom in each domain.
PRIOR_FREEDOM = 4.0
# The prior chance that a domain is not of the usual kind, as a near-census is not.
_UNUSUAL = 1e-4


def weight_of_the_usual(
    own: Floats, freedom: Floats, usual: Floats, prior: float = PRIOR_FREEDOM
) -> Floats:
    """Return the degrees of freedom that `usual` counts for: `prior`, if `own` agrees with it."""
    below = fdtr(np.maximum(freedom, 1e-9), prior, own / usual)
    chance = np.where(freedom > 0, np.minimum(below, 1 - below), 1.0)
    return np.asarray(prior * chance / (chance + _UNUSUAL))


def shrunk_variance(
    own: Floats, freedom: Floats, usual: Floats, prior: float = PRIOR_FREEDOM
) -> Floats:
    """Average a variance with the `usual` one, by their degrees of freedom."""
    weight = weight_of_the_usual(own, freedom, usual, prior)
    return np.asarray((freedom * own + weight * usual) / (freedom + weight))
