"""What every group of settings is."""

from pydantic import BaseModel, ConfigDict, Field


class Options(BaseModel):
    """A group of settings. A misspelt key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )


class SurveySettings(Options):
    """A survey's model, and the industries that take another."""

    model: str
    models: dict[str, str] = Field(default_factory=dict)
    use_reports: bool = True

    def model_for(self, industry: str) -> str:
        return self.models.get(industry, self.model)
