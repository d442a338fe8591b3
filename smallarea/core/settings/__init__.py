"""Settings, from `smallarea.toml` and `SMALLAREA_*` variables."""

import logging
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import Field, SecretStr, ValidationError
from pydantic_settings import (
    BaseSettings,
    EnvSettingsSource,
    SettingsConfigDict,
    SettingsError,
)

from smallarea.core.errors import InputError
from smallarea.core.home import home_folder
from smallarea.core.months import MONTH_PATTERN
from smallarea.core.names import SURVEYS
from smallarea.core.settings.ces import CesSettings
from smallarea.core.settings.fitting import Gate, Sampling
from smallarea.core.settings.group import Options, SurveySettings
from smallarea.core.settings.jolts import JoltsSettings
from smallarea.core.settings.review import ReviewSettings, Screening
from smallarea.core.settings.schedule import Schedule
from smallarea.core.settings.seasonal import Seasonal
from smallarea.core.settings.site import SiteSettings
from smallarea.core.settings.tables import Disclosure

_DATED = {"seed", "level", "sampling", "gate", "screening", "disclosure", "seasonal", *SURVEYS}


class Settings(Options):
    """Everything that a user can set. docs/configuration.md describes each key."""

    database_url: SecretStr | None = Field(default=None, exclude=True)
    seed: int = Field(default=1, ge=0, lt=2**63)
    workers: int | None = Field(default=None, ge=1)
    fit_timeout: float = Field(default=1800, gt=0)
    dask_address: str | None = None
    keep_fits_days: float = Field(default=90, ge=0)
    schedule: Schedule = Schedule()
    site: SiteSettings = Field(default=SiteSettings(), exclude=True)
    review: ReviewSettings = ReviewSettings()
    level: float = Field(default=0.9, gt=0, lt=1)
    sampling: Sampling = Sampling()
    gate: Gate = Gate()
    screening: Screening = Screening()
    disclosure: Disclosure = Disclosure()
    seasonal: Seasonal = Seasonal()
    ces: CesSettings = CesSettings()
    jolts: JoltsSettings = JoltsSettings()

    def survey(self, name: str) -> SurveySettings:
        settings: SurveySettings = getattr(self, name)
        return settings

    def of_method(self, survey: str) -> dict[str, Any]:
        """Return the settings that can move one of a survey's numbers."""
        return self.model_dump(mode="json", include=(_DATED - set(SURVEYS)) | {survey})


class _Environment(BaseSettings, Settings):
    model_config = SettingsConfigDict(
        env_prefix="SMALLAREA_", env_nested_delimiter="__", env_ignore_empty=True
    )


def settings_file() -> Path | None:
    """Return `SMALLAREA_CONFIG`, else `smallarea.toml` here, else the one in the home folder."""
    if named := os.environ.get("SMALLAREA_CONFIG"):
        return Path(named)
    places = (Path("smallarea.toml"), home_folder() / "smallarea.toml")
    return next((path for path in places if path.is_file()), None)


def load_settings(overrides: Mapping[str, Any] | None = None, month: str = "") -> Settings:
    """Read the file as of `month`, then the environment, then `overrides`, where None is unset."""
    path = settings_file()
    try:
        values = tomllib.loads(path.read_text(encoding="utf-8-sig")) if path else {}
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read the settings in {path}: {error}") from error
    origin = f" (settings: {path})" if path else ""
    values = _as_of(values, month, origin)
    _warn_of_unknown_variables()
    try:
        values = _merged(values, EnvSettingsSource(_Environment)())
    except SettingsError as error:
        raise InputError(f"A SMALLAREA_* variable is not valid JSON: {error}") from error
    return parse_settings(_merged(values, overrides or {}), origin)


def parse_settings(values: Mapping[str, Any], origin: str = "") -> Settings:
    """Check settings, naming each bad key. Values are not repeated, since one may be a secret."""
    try:
        return Settings.model_validate(values)
    except ValidationError as error:
        problems = "; ".join(
            f"{'.'.join(map(str, each['loc']))}: "
            + ("no such setting" if each["type"] == "extra_forbidden" else each["msg"])
            for each in error.errors()
        )
        raise InputError(f"Bad setting or option{origin}. {problems}") from None


def _as_of(values: dict[str, Any], month: str, origin: str) -> dict[str, Any]:
    """Apply the `changes` in force in a reference month. Later ones are checked too."""
    changes = values.pop("changes", [])
    if not isinstance(changes, list) or not all(
        isinstance(each, dict) and re.fullmatch(MONTH_PATTERN, str(each.get("from")))
        for each in changes
    ):
        raise InputError(f'Bad setting{origin}. Each [[changes]] needs from = "YYYY-MM".')
    in_force = values
    for change in sorted(changes, key=lambda each: each["from"]):
        start = change.pop("from")
        if fixed := sorted(set(change) - _DATED):
            raise InputError(f"Bad setting{origin}. {fixed[0]} cannot change by date.")
        values = _merged(values, change)
        parse_settings(values, f"{origin} in the change from {start}")
        if start <= month:
            in_force = values
    return in_force


def _merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in changes.items():
        if isinstance(value, Mapping) and isinstance(merged.get(key, {}), Mapping):
            merged[key] = _merged(merged.get(key, {}), value)
        elif value is not None:
            merged[key] = value
    return merged


def _warn_of_unknown_variables() -> None:
    known = {"home", "config", *Settings.model_fields}
    for name in sorted(os.environ):
        key = name.lower().removeprefix("smallarea_").split("__")[0]
        if name.startswith("SMALLAREA_") and key not in known:
            logging.getLogger("smallarea").warning("%s is not a setting, and is ignored.", name)
