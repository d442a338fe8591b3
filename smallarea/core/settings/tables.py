"""What may be released."""

from pydantic import Field

from smallarea.core.settings.group import Options


class Disclosure(Options):
    """When a cell would give a business away."""

    min_respondents: int = Field(default=3, ge=0)
    suppress_estimates: bool = False
    dominance_reports: int = Field(default=1, ge=0)
    dominance_share: float = Field(default=0.8, gt=0)
