"""What a run was asked to do."""

import re
from dataclasses import dataclass

from smallarea.core.errors import InputError
from smallarea.core.months import checked_month
from smallarea.core.names import SURVEYS, Action, Algorithm, Closing, EngineName
from smallarea.core.seeds import derive_seed
from smallarea.core.settings import Settings, load_settings
from smallarea.fitting.jobs import FitJob
from smallarea.models import get_model
from smallarea.models.base import ModelData
from smallarea.sampling import engines


@dataclass(frozen=True)
class RunOptions:
    """What a command or a deployment's form lays over the settings. None leaves a setting as it is.

    `model` is for every industry.
    """

    model: str | None = None
    seed: int | None = None
    workers: int | None = None
    engine: EngineName | None = None
    algorithm: Algorithm | None = None
    trial: str = ""

    def settings(self, month: str = "") -> Settings:
        """Return the settings of a reference month, under all options but the model."""
        sampling = {"engine": self.engine, "algorithm": self.algorithm}
        return load_settings(
            {"seed": self.seed, "workers": self.workers, "sampling": sampling}, month
        )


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
    options: RunOptions | None = None,
    bridge: bool = False,
) -> Request:
    """Lay a run's options over the settings, and check them."""
    options = options or RunOptions()
    if survey not in SURVEYS:
        raise InputError(f"Unknown survey {survey!r}. Choose from: {', '.join(SURVEYS)}.")
    if not re.fullmatch(r"[\w.-]{0,40}", options.trial):
        raise InputError("A trial's name has at most 40 letters, digits, points and dashes.")
    if bridge and survey != "ces":
        raise InputError("Only CES months chain, so only they need a bridge.")
    model = "direct" if bridge else options.model
    settings = options.settings(checked_month(month))
    own = settings.survey(survey)
    if model is not None:
        own = own.model_copy(update={"model": model, "models": {}})
    for name in {own.model, *own.models.values()}:
        get_model(survey, name)
    resolved = {survey: own, "sampling": engines.resolve(settings.sampling)}
    action: Action = "bridge" if bridge else "estimate"
    return Request(
        survey, month, closing, settings.model_copy(update=resolved), options.trial, action
    )
