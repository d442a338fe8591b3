"""What a run was asked to do."""

from dataclasses import dataclass

from smallarea import engines
from smallarea.errors import InputError
from smallarea.fitting import FitJob
from smallarea.models import get_model
from smallarea.models.base import ModelData
from smallarea.months import checked_month
from smallarea.names import SURVEYS, Algorithm, Closing, EngineName
from smallarea.seeds import derive_seed
from smallarea.settings import Settings, load_settings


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


def make_request(
    survey: str,
    month: str,
    closing: Closing = "preliminary",
    model: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    engine: EngineName | None = None,
    algorithm: Algorithm | None = None,
) -> Request:
    """Lay a command's options over the settings, and check them. `model` is for every industry."""
    if survey not in SURVEYS:
        raise InputError(f"Unknown survey {survey!r}. Choose from: {', '.join(SURVEYS)}.")
    sampling = {"engine": engine, "algorithm": algorithm}
    settings = load_settings({"seed": seed, "workers": workers, "sampling": sampling})
    own = settings.survey(survey)
    if model is not None:
        own = own.model_copy(update={"model": model, "models": {}})
    for name in {own.model, *own.models.values()}:
        get_model(survey, name)
    resolved = {survey: own, "sampling": engines.resolve(settings.sampling)}
    return Request(survey, checked_month(month), closing, settings.model_copy(update=resolved))
