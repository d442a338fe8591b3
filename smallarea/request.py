"""What a run was asked to do."""

import re
from dataclasses import dataclass

from smallarea import engines
from smallarea.errors import InputError
from smallarea.fitting import FitJob
from smallarea.models import get_model
from smallarea.models.base import ModelData
from smallarea.months import checked_month
from smallarea.names import SURVEYS, Action, Algorithm, Closing, EngineName
from smallarea.seeds import derive_seed
from smallarea.settings import Settings, load_settings


@dataclass(frozen=True)
class Request:
    """A survey, month and closing, with resolved settings."""

    survey: str
    month: str
    closing: str
    settings: Settings
    trial: str = ""
    action: Action = "estimate"

    @property
    def label(self) -> str:
        trial = f" (trial {self.trial})" if self.trial else ""
        return f"{self.survey.upper()} {self.month} {self.closing}{trial}"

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
            month=self.month,
            level=settings.level,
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
    trial: str = "",
    bridge: bool = False,
) -> Request:
    """Lay a command's options over the settings, and check them. `model` is for every industry."""
    if survey not in SURVEYS:
        raise InputError(f"Unknown survey {survey!r}. Choose from: {', '.join(SURVEYS)}.")
    if not re.fullmatch(r"[\w.-]{0,40}", trial):
        raise InputError("A trial's name has at most 40 letters, digits, points and dashes.")
    if bridge and survey != "ces":
        raise InputError("Only CES months chain, so only they need a bridge.")
    model = "direct" if bridge else model
    sampling = {"engine": engine, "algorithm": algorithm}
    settings = load_settings(
        {"seed": seed, "workers": workers, "sampling": sampling}, checked_month(month)
    )
    own = settings.survey(survey)
    if model is not None:
        own = own.model_copy(update={"model": model, "models": {}})
    for name in {own.model, *own.models.values()}:
        get_model(survey, name)
    resolved = {survey: own, "sampling": engines.resolve(settings.sampling)}
    action: Action = "bridge" if bridge else "estimate"
    return Request(survey, month, closing, settings.model_copy(update=resolved), trial, action)
