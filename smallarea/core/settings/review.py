"""What is listed for review, and who may approve it."""

from typing import Any, Literal

from pydantic import Field, model_validator

from smallarea.core.names import ScreeningRule
from smallarea.core.settings.group import Options


class Screening(Options):
    """The rule that gives p-values and its threshold, and what a month's review list is made by.

    A single table has no jobs to weigh, so `fit` always flags by p-values.
    """

    rule: ScreeningRule = "posterior_predictive"
    q: float = Field(default=0.05, gt=0, lt=1)
    far_out: float = Field(default=10, gt=0)
    list_by: Literal["jobs", "p_value"] = "jobs"
    min_gain: float | None = Field(default=None, gt=0)

    @model_validator(mode="before")
    @classmethod
    def _a_rule_asks_for_its_list(cls, values: Any) -> Any:
        """A file or a stored run that names only a rule or its threshold means to list by it."""
        if isinstance(values, dict) and {"rule", "q"} & set(values) and "min_gain" not in values:
            return {"list_by": "p_value"} | values
        return values


class ReviewSettings(Options):
    """An office's rules for signing a month off."""

    independent_approver: bool = False
