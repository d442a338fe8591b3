"""How a model is sampled and judged. Plain values, so they travel to worker processes."""

from pydantic import BaseModel, ConfigDict, Field

from smallarea.names import Algorithm, EngineName, ScreeningRule


class Options(BaseModel):
    """A group of settings. A misspelt key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )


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


class Screening(Options):
    """The rule that picks domains for review, and its threshold."""

    rule: ScreeningRule = "posterior_predictive"
    q: float = Field(default=0.05, gt=0, lt=1)
    far_out: float = Field(default=10, gt=0)


class Disclosure(Options):
    """When a cell that was estimated from reports would give a business away."""

    min_respondents: int = Field(default=3, ge=0)
    dominance_reports: int = Field(default=1, ge=0)
    dominance_share: float = Field(default=0.8, gt=0)
