"""The settings under `ces`."""

from typing import Annotated, Literal

from pydantic import Field, StringConstraints

from smallarea.core.names import Pairing
from smallarea.core.settings.group import SurveySettings

DomainKey = Annotated[str, StringConstraints(pattern=r"^[0-9]{2}/[0-9]{5}/[^/\s]+$")]


class CesSettings(SurveySettings):
    """The CES run. `methods` is keyed by `state/area/industry`."""

    model: str = "pooled"
    benchmark_month: int = Field(default=9, ge=1, le=12)
    predictor_years: int = Field(default=5, ge=1)
    direct_from: int = Field(default=30, ge=1)
    methods: dict[DomainKey, Literal["model", "direct"]] = Field(default_factory=dict)
    covariates: tuple[str, ...] = ()
    cluster_covariates: tuple[str, ...] = ()
    clusters: int | None = Field(default=None, ge=1)
    unit_components: int = Field(default=2, ge=2, le=6)
    state_effect: bool = False
    pairing: Pairing = "smoothed_design_variance"
