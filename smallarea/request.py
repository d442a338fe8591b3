"""What a run was asked to do."""

from dataclasses import dataclass
from typing import Literal

from smallarea.fitting import FitJob
from smallarea.models.base import ModelData
from smallarea.seeds import derive_seed
from smallarea.settings import Settings

Closing = Literal["preliminary", "final"]


@dataclass(frozen=True)
class Request:
    """A survey, month and closing, with resolved settings."""

    survey: str
    month: str
    closing: Closing
    settings: Settings

    def job(self, data: ModelData, industry: str, element: str = "") -> FitJob:
        """Return the job that fits one industry, with a seed of its own."""
        settings = self.settings
        return FitJob(
            survey=self.survey,
            model=settings.survey(self.survey).model_for(industry),
            data=data,
            seed=derive_seed(settings.seed, self.survey, self.month, industry, element),
            sampling=settings.sampling,
            gate=settings.gate,
            industry=industry,
            element=element,
        )
