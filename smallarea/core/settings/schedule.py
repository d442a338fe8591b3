"""The settings under `schedule`."""

from zoneinfo import available_timezones

from pydantic import Field, field_validator

from smallarea.core.settings.group import Options


class Schedule(Options):
    """When `serve` runs each survey. An empty cron leaves a survey to be started by hand."""

    time_zone: str = "UTC"
    ces_cron: str = "0 6 15 * *"
    ces_lag_months: int = Field(default=1, ge=0)
    jolts_cron: str = "0 6 25 * *"
    jolts_lag_months: int = Field(default=2, ge=0)
    wait_minutes: float = Field(default=1440, ge=0)
    notification_block: str | None = Field(default=None, pattern=r"^[\w-]+/[\w-]+$")

    @field_validator("time_zone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        if name not in available_timezones():
            raise ValueError("not a time zone, such as America/New_York")
        return name
