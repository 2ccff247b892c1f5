"""The `[schedule]` section: when the daemon runs a round."""

from datetime import UTC, datetime
from typing import Annotated, Self
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator, model_validator

from ccod.config.section import Section

_CRON_NICKNAMES = {
    "@hourly": "0 * * * *",
    "@daily": "0 0 * * *",
    "@midnight": "0 0 * * *",
    "@weekly": "0 0 * * 0",
    "@monthly": "0 0 1 * *",
}


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f'"{name}" is not a time zone like "Europe/Berlin" or "UTC"') from None
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


class ScheduleSettings(Section):
    every_s: float = Field(86_400, gt=0, le=366 * 86_400)
    cron: str | None = None
    timezone: ZoneName | None = None

    @field_validator("cron")
    @classmethod
    def _cron_fires(cls, cron: str | None) -> str | None:
        if cron is None:
            return None
        cron = _CRON_NICKNAMES.get(cron.strip().lower(), cron)
        if len(cron.split()) != 5:
            raise ValueError("needs five fields: minute, hour, day of month, month, weekday")
        try:
            next(CronSim(cron, datetime.now(UTC)))
        except CronSimError as error:
            raise ValueError(f'"{cron}": {str(error).lower()}') from None
        except StopIteration:
            raise ValueError(f'"{cron}" never fires') from None
        return cron

    @model_validator(mode="after")
    def _one_schedule(self) -> Self:
        if self.cron is not None and "every_s" in self.model_fields_set:
            raise ValueError("set either every_s or cron, not both")
        return self
