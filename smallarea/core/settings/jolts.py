"""The settings under `jolts`."""

from smallarea.core.settings.group import SurveySettings


class JoltsSettings(SurveySettings):
    """The JOLTS run."""

    model: str = "pooled"
    scale_to_official: bool = False
