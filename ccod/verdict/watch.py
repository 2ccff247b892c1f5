"""The slow verdict: the KPIs since a change that was kept, against the week before it."""

from collections.abc import Sequence

import numpy as np

from ccod.config.safety import DAY_S, KpiGuard
from ccod.verdict.kpis.harm import KpiTests
from ccod.verdict.kpis.hours import DAY_HOURS, WEEK_HOURS, HourlyKpis
from ccod.verdict.kpis.load_matching import Spans
from ccod.verdict.scopes import Harm, Surroundings

_LOOKS = 3  # a week of daily tests shares most of its data, and errs about as often as this many
_MATCHED_SHARE = 0.75


def lasting_harms(
    hours: HourlyKpis,
    around: Surroundings,
    since_s: float,
    own: Sequence[KpiGuard],
    *,
    is_followed: bool,
) -> list[Harm]:
    """Harm that was not there on the eve of the change, and still is on the latest day.

    Where other changes have followed nearby, it must also have shown on the first day.
    """
    week, after = hours.between(since_s - 7 * DAY_S, since_s), hours.between(since_s, np.inf)
    if not len(week) or not len(after):
        return []

    def tests(before: HourlyKpis, after: HourlyKpis) -> KpiTests:
        return KpiTests(Spans(before, after, around.changed), around, own, _LOOKS)

    whole = tests(_same_hours_and_weekdays(week, after), after)
    checks = [tests(_last_day(week), _last_day(after))]
    if is_followed:
        first_day = after.take(after.hour < after.hour[0] + DAY_HOURS)
        checks.append(tests(whole.spans.before, first_day))
    return [
        harm
        for key, harm in whole.harms()
        if all(it.size_of(key, harm.cells) > whole.size_of(key, harm.cells) / 2 for it in checks)
    ]


def _same_hours_and_weekdays(week: HourlyKpis, after: HourlyKpis) -> HourlyKpis:
    """Where the record is too short to have them, all that there is."""
    same = week.take(np.isin(week.hour % WEEK_HOURS, after.hour % WEEK_HOURS))
    return same if len(same) >= _MATCHED_SHARE * len(after) else week


def _last_day(hours: HourlyKpis) -> HourlyKpis:
    return hours.take(hours.hour > hours.hour[-1] - DAY_HOURS)
