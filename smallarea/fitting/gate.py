"""The convergence gate, applied to published quantities only."""

from dataclasses import dataclass

import numpy as np

from smallarea.core.settings.fitting import Gate
from smallarea.models.base import Posterior
from smallarea.sampling.convergence import rhat_and_ess


@dataclass(frozen=True)
class Diagnostics:
    """A fit's worst figures. They are None for a fit that has no Markov chains."""

    max_rhat: float | None = None
    min_ess: float | None = None
    median_ess: float | None = None
    divergences: int = 0
    divergence_share: float = 0.0


def diagnose(posterior: Posterior) -> Diagnostics:
    """Return rank-normalised R-hat and bulk ESS over the estimates and fitted variances."""
    if posterior.draws is None or posterior.approximate:
        return Diagnostics()
    parts = [part for part in (posterior.draws, posterior.variance_draws) if part is not None]
    draws = np.concatenate(parts, axis=2)
    # A value fixed by design, such as a total scaled to an official one, has no R-hat. Where
    # nothing moves at all the sampler is stuck, and the undefined figures fail the gate.
    moving = ~(np.ptp(draws, axis=(0, 1)) <= 1e-12 * np.abs(draws[0, 0]))
    draws = draws[..., moving] if moving.any() else np.full_like(draws, np.nan)
    rhat, ess = rhat_and_ess(draws)
    return Diagnostics(
        max_rhat=float(np.max(rhat)),
        min_ess=float(np.min(ess)),
        median_ess=float(np.median(ess)),
        divergences=posterior.divergences,
        divergence_share=posterior.divergences / (draws.shape[0] * draws.shape[1]),
    )


def failures(posterior: Posterior, found: Diagnostics, gate: Gate) -> list[str]:
    """Say how a fit misses the gate. Each test is written so that NaN fails it."""
    reasons = []
    if not (np.isfinite(posterior.mean).all() and np.isfinite(posterior.sd).all()):
        reasons.append("an estimate is not finite")
    if found.max_rhat is not None and not found.max_rhat <= gate.max_rhat:
        reasons.append(f"R-hat {found.max_rhat:.3f} > {gate.max_rhat:g}")
    if found.min_ess is not None and not found.min_ess >= gate.min_ess:
        reasons.append(f"smallest ESS {found.min_ess:.0f} < {gate.min_ess:g}")
    if found.median_ess is not None and not found.median_ess >= gate.min_median_ess:
        reasons.append(f"median ESS {found.median_ess:.0f} < {gate.min_median_ess:g}")
    if found.divergence_share > gate.max_divergence_share:
        reasons.append(f"{found.divergence_share:.1%} of transitions diverged")
    return reasons
