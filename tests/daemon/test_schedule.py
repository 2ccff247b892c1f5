from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest

from ccod.config.schedule import ScheduleSettings
from ccod.daemon.schedule import first_round, longest_gap_s, trigger_for

BERLIN = ZoneInfo("Europe/Berlin")


def firings(cron, start, count):
    trigger = trigger_for(ScheduleSettings(cron=cron, timezone="Europe/Berlin"))
    now, previous, times = datetime.fromisoformat(start), None, []
    for _ in range(count):
        now = previous = trigger.get_next_fire_time(previous, now)
        times.append(f"{now.astimezone(BERLIN):%a %d %H:%M %Z}")
    return times


@pytest.mark.parametrize(
    ("cron", "start", "expected"),
    [
        ("0 4 * * 0", "2026-06-01T00:00Z", ["Sun 07 04:00 CEST"]),
        ("0 4 * * 7", "2026-06-01T00:00Z", ["Sun 07 04:00 CEST"]),
        ("30 2 * * mon-fri", "2026-06-05T12:00Z", ["Mon 08 02:30 CEST"]),
        ("0 4 3 * fri", "2026-06-01T00:00Z", ["Wed 03 04:00 CEST", "Fri 05 04:00 CEST"]),
        ("30 2 * * *", "2026-10-24T12:00Z", ["Sun 25 02:30 CEST", "Mon 26 02:30 CET"]),
        ("30 2 * * *", "2026-10-25T01:10Z", ["Mon 26 02:30 CET"]),
        ("30 2 * * *", "2026-03-28T12:00Z", ["Sun 29 03:00 CEST", "Mon 30 02:30 CEST"]),
        ("30 * * * *", "2026-10-25T00:00Z", ["Sun 25 02:30 CEST", "Sun 25 02:30 CET"]),
        ("@daily", "2026-06-01T12:00Z", ["Tue 02 00:00 CEST"]),
    ],
)
def test_a_schedule_means_what_cron_means(cron, start, expected):
    assert firings(cron, start, len(expected)) == expected


@pytest.mark.parametrize(("ago_s", "wait_s"), [(None, 0), (30, 70), (500, 0), (-1e6, 100)])
def test_an_interval_carries_on_after_a_restart(ago_s, wait_s):
    now = datetime(2030, 1, 1, tzinfo=UTC)
    last_s = None if ago_s is None else now.timestamp() - ago_s
    assert (first_round(ScheduleSettings(every_s=100), last_s, now) - now).total_seconds() == wait_s


def test_the_longest_gap_spans_the_weekend():
    schedule = ScheduleSettings(cron="30 2 * * mon-fri")
    assert longest_gap_s(schedule, datetime(2030, 1, 1, tzinfo=UTC)) == 3 * 86400
