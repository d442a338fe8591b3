"""What the first stage of `pooled` tells a fit. The arrays have a value for each domain."""

from dataclasses import dataclass

from smallarea.core.arrays import Floats


@dataclass(frozen=True)
class Signals:
    """The terms of a domain's value and of its estimate. What is left out is not there.

    seen     = expected + common term + tau (state_signal + effect)
    value    = seen + what the survey cannot see
    estimate = seen + bias + common error + sampling error
    """

    expected: Floats
    common_sd: Floats
    effect_variance: Floats
    sampling_variance: Floats
    # The variance of the estimate about the value, and the part of it that grows in a shock.
    error_variance: Floats
    growing_variance: Floats | float = 0.0
    # The log scale expected of the effects. The variances above allow for a positive one already.
    log_scale: float = 0.0
    log_scale_spread: float = 1.0
    # The domain's forecast from the past alone, and the part that sets it apart from its industry.
    usual: Floats | None = None
    own: Floats | float = 0.0
    state_signal: Floats | float = 0.0
    unseen_variance: Floats | float = 0.0
    bias: Floats | float = 0.0
    common_error_sd: Floats | float = 0.0
    # What the month shows of the shared effects in the cycle's earlier months: by the other
    # industries, and for each unit of this industry's own surprise.
    revision: Floats | float = 0.0
    revision_gain: Floats | float = 0.0
    # The share of the error's variance that the state's other industries have too, and how the
    # error and that part of it correlate with the earlier months'.
    shared_share: Floats | float = 0.0
    carry: Floats | None = None
    shared_carry: Floats | None = None
    # Whether the industry's estimates were made from this month's reports.
    from_reports: bool = False
