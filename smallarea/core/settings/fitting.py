"""How a model is sampled and judged. Plain values, so they travel to worker processes."""

from pydantic import Field

from smallarea.core.names import Algorithm, EngineName
from smallarea.core.settings.group import Options


class Sampling(Options):
    """The sampler and its effort. Algorithm `auto` is the model's own default sampler."""

    engine: EngineName = "auto"
    algorithm: Algorithm = "auto"
    chains: int = Field(default=4, ge=2)
    warmup: int = Field(default=300, ge=1)
    draws: int = Field(default=500, ge=4)
    target_acceptance: float = Field(default=0.8, gt=0, lt=1)

    def longer(self) -> "Sampling":
        """Return the effort for a second attempt."""
        return self.model_copy(
            update={
                "warmup": 3 * self.warmup,
                "draws": 3 * self.draws,
                "target_acceptance": max(self.target_acceptance, 0.95),
            }
        )


class Gate(Options):
    """What a fit's published quantities must reach."""

    max_rhat: float = Field(default=1.05, ge=1)
    min_ess: float = Field(default=100, ge=0)
    min_median_ess: float = Field(default=400, ge=0)
    max_divergence_share: float = Field(default=0.01, ge=0, le=1)
