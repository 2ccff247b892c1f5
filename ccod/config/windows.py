"""Maintenance windows, written like `mon-fri 23:00-04:30`."""

import re
from dataclasses import dataclass
from datetime import datetime

_DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_DAY_MINUTES = 24 * 60
_FORM = re.compile(r"(?:([a-z, -]+?) +)?(\d\d?):([0-5]\d) *- *(\d\d?):([0-5]\d)")


@dataclass(frozen=True)
class Window:
    """A span of the wall clock. One that passes midnight belongs to the day on which it opens."""

    weekdays: frozenset[int]  # Monday is 0
    opens_minute: int
    closes_minute: int

    def contains(self, local: datetime) -> bool:
        minute, weekday = local.hour * 60 + local.minute, local.weekday()
        if self.opens_minute < self.closes_minute:
            return weekday in self.weekdays and self.opens_minute <= minute < self.closes_minute
        if minute >= self.opens_minute:
            return weekday in self.weekdays
        return minute < self.closes_minute and (weekday - 1) % 7 in self.weekdays


def parse_window(text: str) -> Window:
    form = _FORM.fullmatch(text.strip().lower())
    if form is None:
        raise ValueError(f'"{text}" is not a window like "01:00-05:00" or "mon-fri 23:00-04:30"')
    opens, closes = (int(form[group]) * 60 + int(form[group + 1]) for group in (2, 4))
    if opens >= _DAY_MINUTES or closes > _DAY_MINUTES or opens == closes:
        raise ValueError(f'"{text}" needs two different times from 00:00 to 24:00')
    return Window(_weekdays(form[1] or "mon-sun"), opens, closes)


def _weekdays(text: str) -> frozenset[int]:
    weekdays: set[int] = set()
    for span in text.replace(" ", "").split(","):
        ends = span.split("-")
        if len(ends) > 2 or not set(ends) <= set(_DAYS):
            raise ValueError(f'"{span}" is not a day or a range of days from {", ".join(_DAYS)}')
        first, last = _DAYS.index(ends[0]), _DAYS.index(ends[-1])
        weekdays.update((first + offset) % 7 for offset in range((last - first) % 7 + 1))
    return frozenset(weekdays)
