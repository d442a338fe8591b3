"""Taking out the bias that all the fits of an element share.

The models take sampling errors as lognormal. Where they are not, as when most respondents report
zero, every fit leans the same way. That is lost in a state's interval, but it does not cancel in a
sum. The direct estimates are unbiased, so their sum over states and industries shows it.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from smallarea.core.arrays import Floats
from smallarea.core.seeds import derive_seed
from smallarea.jolts.nesting import StateDraws
from smallarea.tables.hierarchy import Tree

# The prior spread of an unsampled state's bias, which is about 0.12 where 70% of reports are zero.
_BIAS_SPREAD = 0.2
# An estimate this many standard errors from its fit is an event or a mistake, and moves no other.
_LARGEST_SCORE = 5.0
# The least share of a fit's sampling variance that is taken to remain in its gap.
_LEAST_NOISE = 0.1


@dataclass(frozen=True)
class Sample:
    """A fit's states: direct estimates and their variances, NaN where none, and fitted ones."""

    direct: Floats
    direct_variance: Floats
    variance: Floats


def calibrated(
    draws: StateDraws, samples: Mapping[tuple[str, str], Sample], tree: Tree
) -> StateDraws:
    """Scale each state by as much of its element's bias as it has borrowed from the model.

    The bias is drawn too, once for all fits, so that a sum's interval holds its uncertainty.
    """
    found = {}
    for element in {element for _, element in draws}:
        own = {code: block.to_numpy() for (code, name), block in draws.items() if name == element}
        bias, spread = _bias(
            {code: _evidence(own[code], samples[code, element]) for code in own}, tree
        )
        rng = np.random.default_rng(derive_seed(0, "bias", element))
        scores = rng.standard_normal(next(iter(own.values())).shape[1])
        for code, block in own.items():
            borrowed = _borrowed(block, samples[code, element])[:, None]
            noise = np.exp(borrowed * spread * scores)
            factor = np.exp(-borrowed * bias) * noise / noise.mean(axis=1, keepdims=True)
            found[code, element] = draws[code, element] * factor
    return {key: found[key] for key in draws}


def _borrowed(draws: Floats, sample: Sample) -> Floats:
    """Return the weight of the model in each state's estimate, as against its own sample's."""
    own = draws.var(axis=1) / sample.variance
    return np.where(np.isfinite(sample.direct), np.clip(1 - own, 0, 1), 1.0)


def _evidence(draws: Floats, sample: Sample) -> Floats:
    """Return a fit's gap from its direct estimates, the gap of a unit bias, and its variance."""
    mean = draws.mean(axis=1)
    used = (mean - sample.direct) ** 2 <= _LARGEST_SCORE**2 * sample.variance
    # Fitted variances can lean with the estimates. The supplied ones are noisy, but unbiased.
    supplied = np.where(
        np.isfinite(sample.direct_variance), sample.direct_variance, sample.variance
    )
    sampling = max(sample.variance[used].sum(), supplied[used].sum())
    # A posterior mean's error is uncorrelated with its gap from the data, so their variances add.
    noise = max(sampling - draws[used].sum(axis=0).var(), _LEAST_NOISE * sampling)
    exposure = mean * _borrowed(draws, sample)
    return np.array([(mean - sample.direct)[used].sum(), exposure[used].sum(), noise])


def _bias(evidence: Mapping[str, Floats], tree: Tree) -> tuple[float, float]:
    """Return the posterior mean and spread of the bias, on the log scale.

    A parent and its parts have the same respondents, so only the level that says more counts.
    """
    codes, found = set(evidence), []
    wholes = {code for code in codes if any(tree.holds(code, each) for each in codes - {code})}
    for counted in (codes - wholes, codes):
        apart = sorted(tree.outermost(counted))
        gap, exposure, noise = sum((evidence[code] for code in apart), np.zeros(3))
        if noise > 0:
            variance = 1 / (exposure**2 / noise + _BIAS_SPREAD**-2)
            found.append((float(variance * exposure * gap / noise), float(np.sqrt(variance))))
    # With no sample there is no sampling error to be wrong about.
    return min(found, key=lambda each: each[1], default=(0.0, 0.0))
