"""The settings under `seasonal`."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field, StringConstraints

from smallarea.core.settings.group import Options
from smallarea.core.x13_spec import parse_spec, spec_text

SeriesKey = Annotated[str, StringConstraints(pattern=r"^[^/\s]+/[^/\s]+/[^/\s]+$")]
SpecText = Annotated[
    str,
    StringConstraints(max_length=4000),
    AfterValidator(lambda text: spec_text(parse_spec(text))),
]


class Seasonal(Options):
    """`specs` is keyed by `state/area/industry` or `element/state/industry`."""

    method: Literal["none", "projected", "concurrent"] = "none"
    years: int = Field(default=10, ge=3, le=30)
    timeout: float = Field(default=30, gt=0)
    specs: dict[SeriesKey, SpecText] = Field(default_factory=dict)
