"""What is listed for review, and who may approve it."""

from pydantic import Field

from smallarea.core.names import ScreeningRule
from smallarea.core.settings.group import Options


class Screening(Options):
    """The rule that picks domains for review, and its threshold."""

    rule: ScreeningRule = "posterior_predictive"
    q: float = Field(default=0.05, gt=0, lt=1)
    far_out: float = Field(default=10, gt=0)


class ReviewSettings(Options):
    """An office's rules for signing a month off."""

    independent_approver: bool = False
