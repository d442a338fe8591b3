"""How a fit reached its estimates, which `fit` reports and a run lets go."""

from dataclasses import dataclass, field

from smallarea.core.arrays import Floats
from smallarea.models.base import Posterior


@dataclass(frozen=True)
class Solved:
    """A closed-form fit of the standardised `estimate`.

    The errors of the regression's fitted values have the covariance `loadings @ loadings.T`.
    `parameters` gives each variance parameter's estimate and standard error.
    """

    estimate: Floats
    regression: Floats
    loadings: Floats
    own_weight: Floats
    left_out_log_density: Floats
    log_likelihood: float
    parameters: dict[str, tuple[float, float]]


@dataclass(frozen=True)
class Drawn:
    """A sampled fit of the standardised `estimate`, with each domain's value integrated out.

    Arrays broadcast to (chains, draws, domains), but those of `parameters` are (chains, draws).
    """

    estimate: Floats
    regression: Floats
    prior_mean: Floats
    prior_variance: Floats
    sampling_variance: Floats
    parameters: dict[str, Floats]


@dataclass(frozen=True)
class Explained(Posterior):
    """A posterior that shows its workings."""

    workings: Solved | Drawn | None = field(default=None, repr=False)
