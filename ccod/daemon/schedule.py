"""When rounds are due. APScheduler's own cron trigger is not cron's, so cronsim reads the times."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise
from zoneinfo import ZoneInfo

from apscheduler.triggers.base import BaseTrigger
from apscheduler.triggers.interval import IntervalTrigger
from cronsim import CronSim

from ccod.config.schedule import ScheduleSettings

_GAP_HORIZON = timedelta(days=400)
_GAP_FIRINGS = 11_000  # a week of minutes


class CronTrigger(BaseTrigger):  # type: ignore[misc]
    """As in Debian's cron, a set time that repeats fires once, and a skipped one fires late."""

    def __init__(self, cron: str, zone: ZoneInfo) -> None:
        self._cron, self._zone = cron, zone

    def get_next_fire_time(self, previous_fire_time: datetime | None, now: datetime) -> datetime:
        # In UTC, because times in one zone compare by the wall clock, which repeats an hour.
        after = (previous_fire_time or now).astimezone(UTC)
        firings = (it.astimezone(UTC) for it in CronSim(self._cron, after.astimezone(self._zone)))
        return next(firing for firing in firings if firing > after)


def trigger_for(schedule: ScheduleSettings) -> BaseTrigger:
    if schedule.cron is None:
        return IntervalTrigger(seconds=schedule.every_s, timezone=UTC)
    return CronTrigger(schedule.cron, ZoneInfo(schedule.timezone or "UTC"))


def first_round(schedule: ScheduleSettings, last_round_s: float | None, now: datetime) -> datetime:
    """An interval carries on from the last round. Like cron, a missed time is not made up."""
    if schedule.cron is not None:
        return trigger_for(schedule).get_next_fire_time(None, now)
    if last_round_s is None:
        return now
    due = datetime.fromtimestamp(min(last_round_s, now.timestamp()) + schedule.every_s, UTC)
    return max(due, now)


def longest_gap_s(schedule: ScheduleSettings, now: datetime) -> float:
    if schedule.cron is None:
        return schedule.every_s
    trigger = trigger_for(schedule)
    firings = [trigger.get_next_fire_time(None, now)]
    while len(firings) < _GAP_FIRINGS and firings[-1] < firings[0] + _GAP_HORIZON:
        firings.append(trigger.get_next_fire_time(firings[-1], now))
    return max((later - earlier).total_seconds() for earlier, later in pairwise(firings))
