"""The settings under `jolts`."""

from pydantic import Field

from smallarea.core.settings.group import SurveySettings


class JoltsSettings(SurveySettings):
    """The JOLTS run."""

    model: str = "pooled"
    scale_to_official: bool = False
    donor_lag_months: int = Field(default=0, ge=0, le=24)
