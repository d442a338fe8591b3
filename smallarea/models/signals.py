"""What the first stage of `pooled` tells a fit, with a value for each domain."""

from dataclasses import dataclass

from smallarea.core.arrays import Bools, Floats


@dataclass(frozen=True)
class Signals:
    """A domain's value is `expected`, plus a common error, plus tau times its effect.

    `own` is the part of `expected` that sets the domain apart. The common error has the scale
    `common_sd`. The effect has mean `state_signal` and variance `effect_variance`, of which the
    state's other industries share `shared_variance`. The last two fields are log tau's prior.
    """

    expected: Floats
    usual: Floats
    own: Floats
    common_sd: Floats
    state_signal: Floats
    effect_variance: Floats
    shared_variance: Floats
    sampling_variance: Floats
    log_scale: Floats
    log_scale_spread: Floats

    def take(self, rows: Bools) -> "Signals":
        return Signals(**{name: values[rows] for name, values in vars(self).items()})
