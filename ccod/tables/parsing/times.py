"""Times in their usual spellings, as seconds since the epoch."""

import calendar
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import polars as pl

from ccod.config.network import TimeSettings
from ccod.errors import InputError
from ccod.tables.parsing.columns import Column
from ccod.tables.tally import Tally, quoted

DATE = Column("date", "day startdate logdate measurementdate reportdate dateutc datum fecha 日期")
TIME_OF_DAY = r"(?i:\d\d?:\d\d|\d\d?\.\d\d\.\d\d(?:\.\d+)? ?(?:[ap]m)?$)"

_CLOCKS_DIFFER_S = 60
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = (
    r"(?:(?:t|[ _,-]+)(?<hour>\d\d?)[:.h]?(?<minute>\d\d)"
    r"(?:[:.]?(?<second>\d\d)(?:[.,:](?<fraction>\d+))?)?)? ?(?<half>[ap]m)?"
    r" ?(?<utc>z|utc|gmt)? ?(?:(?<sign>[+-])(?<zone_hour>\d\d?):?(?<zone_minute>\d\d)?)?$"
)
_SPELLING = r"^(?<a>\d{1,4})(?<mark>[-/.])(?<b>\d\d?)[-/.](?<c>\d{4}|\d\d?)" + _CLOCK
_REWRITES = (
    (r"\s+", " "),
    (r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ", ""),
    (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t_ .]?(\d{4}(?:\d\d)?(?:\D.*)?))?$", "$1-$2-$3 $4"),
    (r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[t ](\d\d?:)", "$1-$2-$3 $4"),
    (r"([t_ ]\d\d)-(\d\d)-(\d\d)\b", "$1:$2:$3"),
    (r"^(\d{4})年(\d\d?)月(\d\d?)日 ?", "$1-$2-$3 "),
    (r"^([a-z]{3})[a-z]*\.? (\d\d?),? (\d{4})", "$3-$1-$2"),
    (r"^(\d\d?)[ /-]?([a-z]{3})[a-z]*\.?[ /-]?(\d{4})", "$3-$2-$1"),
    (r"^(\d\d?)[ /-]([a-z]{3})[ /-](\d\d)\b", "20$3-$2-$1"),
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d:\d\d(\.\d+)?(Z|\+00:00)?")
_COMPACT = r"^(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?$"
_SPREADSHEET_DAYS = (36526, 73051)  # the years 2000 to 2099
_SPREADSHEET_EPOCH_DAY = 25569
_LAST_S = calendar.timegm((2200, 1, 1, 0, 0, 0))


@dataclass
class TimeParser:
    """Reads one file's times. What the first rows settle holds for the rest."""

    settings: TimeSettings
    tally: Tally
    name: str
    latest_s: float | None = None  # if given, a time of day falls in the 24 hours before it
    _day_first: bool | None = None
    _counts_days: bool | None = None

    def seconds(self, texts: pl.Series, lines: pl.Series) -> pl.Series:
        """Null where a text is no time."""
        seconds = self._like_the_first(texts)
        odd = (seconds.is_null() & texts.is_not_null()).arg_true()
        if len(odd):
            seconds = seconds.scatter(odd, self._any_spelling(texts.gather(odd), lines.gather(odd)))
        return seconds.set(~seconds.is_between(0, _LAST_S).fill_null(True), None)

    def _like_the_first(self, texts: pl.Series) -> pl.Series:
        """The fast way, for ISO 8601 and for counts since the epoch."""
        first = (texts[0] if len(texts) else None) or ""
        if iso := _ISO.fullmatch(first):
            digits = len(iso[2] or ".") - 1
            # polars reads ".%3f" ten times faster than "%.3f".
            fraction = f".%{digits}f" if digits in (3, 6, 9) else "%.f" if digits else ""
            spelling = f"%Y-%m-%d{iso[1]}%H:%M:%S{fraction}{iso[3] or ''}"
            clock = texts.str.to_datetime(spelling, time_unit="us", strict=False, cache=False)
            return _epoch_s(clock) if iso[3] else self._from_local(clock)
        if re.fullmatch(r"\d{10}(\d{3})?(\.\d+)?", first):
            numbers = texts.cast(pl.Float64, strict=False)
            return self._from_number(numbers)
        return pl.repeat(None, len(texts), dtype=pl.Float64, eager=True)

    def _any_spelling(self, texts: pl.Series, lines: pl.Series) -> pl.Series:
        distinct = texts.arg_unique()
        originals = texts.gather(distinct)
        plain = originals.str.strip_chars().str.strip_chars('"').str.to_lowercase()
        numbers = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
        numbers = numbers.set(plain.str.contains(_COMPACT), None)
        seconds = self._from_number(numbers)
        if numbers.has_nulls():
            seconds = seconds.fill_null(self._from_words(plain, lines.gather(distinct)))
        if self.latest_s is not None and seconds.has_nulls():
            undated = self._from_time_of_day(plain, lines.gather(distinct), self.latest_s)
            seconds = seconds.fill_null(undated)
        return texts.replace_strict(originals, seconds, return_dtype=pl.Float64)

    def _from_time_of_day(self, texts: pl.Series, lines: pl.Series, latest_s: float) -> pl.Series:
        seconds = pl.repeat(None, len(texts), dtype=pl.Float64, eager=True)
        is_undated = texts.str.contains(f"^{TIME_OF_DAY}")
        if not is_undated.any():
            return seconds
        today = datetime.fromtimestamp(latest_s, ZoneInfo(self.settings.timezone or "UTC")).date()
        for days in (1, 0, -1):  # a time with a zone of its own may fall on the next day
            dated = self._from_words(f"{today + timedelta(days)} " + texts, lines)
            seconds = seconds.fill_null(
                dated.set(~(is_undated & (dated <= latest_s)).fill_null(False), None)
            )
        if seconds.count():
            self.tally.note(
                "Times with no date are dated by the file: by a date in its name, or else by its "
                "modification time."
            )
        return seconds

    def _from_number(self, numbers: pl.Series) -> pl.Series:
        if self._counts_days is None and numbers.count():
            self._counts_days = bool(numbers.is_between(*_SPREADSHEET_DAYS).all())
        if self._counts_days:
            self.tally.note("Times such as 46000.5 were read as a spreadsheet's days.")
            milliseconds = ((numbers - _SPREADSHEET_EPOCH_DAY) * 86_400_000).round()
            milliseconds = milliseconds.clip(-1000, _LAST_S * 1001).cast(pl.Int64, strict=False)
            return self._from_local(milliseconds.cast(pl.Datetime("ms")))
        value = pl.col("value")
        per_second = (
            pl.when(value < 1e11).then(1).when(value < 1e14).then(1e3).when(value < 1e17).then(1e6)
        ).otherwise(1e9)
        return numbers.to_frame("value").select(value / per_second).to_series()

    def _from_words(self, texts: pl.Series, lines: pl.Series) -> pl.Series:
        plain = texts
        for pattern, replacement in _REWRITES:
            plain = plain.str.replace_all(pattern, replacement)
        plain = plain.str.replace_many(
            [f"-{month}-" for month in _MONTHS], [f"-{number}-" for number in range(1, 13)]
        )
        parts = plain.str.strip_chars().str.extract_groups(_SPELLING).struct.unnest()
        self._settle_order(parts.with_columns(text=texts, line=lines))
        clock = parts.select(_clock(bool(self._day_first))).to_series()
        is_zoned = parts["utc"].is_not_null() | parts["sign"].is_not_null()
        offset_s = parts.select(
            (_number("zone_hour") * 3600 + _number("zone_minute") * 60)
            * pl.when(pl.col("sign") == "-").then(-1).otherwise(1)
        ).to_series()
        local = self._from_local(
            clock.to_frame().select(pl.when(~is_zoned).then(clock)).to_series()
        )
        return (_epoch_s(clock) - offset_s).zip_with(is_zoned, local)

    def _settle_order(self, parts: pl.DataFrame) -> None:
        if self.settings.date_order:
            self._day_first = self.settings.date_order == "dmy"
        dates = parts.filter(pl.col("a").str.len_chars() < 4, _number("a") != _number("b"))
        if self._day_first is not None or dates.is_empty():
            return
        day_first, month_first = dates.select(
            day=((_number("a") > 12) | (pl.col("mark") == ".")).any(),
            month=(_number("b") > 12).any(),
        ).row(0)
        if day_first == month_first:
            raise InputError(
                f"in the time {quoted(dates['text'][0])} either the day or the month may come "
                'first; set date_order = "dmy" or "mdy" under [source]',
                self.name,
                dates["line"][0],
            )
        self._day_first = day_first

    def _from_local(self, clock: pl.Series) -> pl.Series:
        zone = self.settings.timezone
        if zone is None:
            if clock.count():
                self.tally.note("Times without a zone were read as UTC; set `timezone` if not so.")
            return _epoch_s(clock)
        early, late = (
            _epoch_s(clock.dt.replace_time_zone(zone, ambiguous=which, non_existent="null"))
            for which in ("earliest", "latest")
        )
        if (early != late).any():
            # The earlier reading can never credit a change with what was measured before it.
            self.tally.note(
                f"Times fall in the hour that {zone} repeats; the first of the two is assumed."
            )
        return early


def latest_time_s(file_name: str, modified_s: float, settings: TimeSettings) -> float:
    """When a file's rows were measured at the latest. A copy is younger than its name says."""
    latest_s = modified_s + _CLOCKS_DIFFER_S
    if named := re.search(
        r"(?<!\d)(20\d\d)([-_.]?)(\d\d)\2(\d\d)(?:\d{4}|\d{6})?(?!\d)", file_name
    ):
        with suppress(ValueError):
            year, month, day = (int(named[part]) for part in (1, 3, 4))
            zone = ZoneInfo(settings.timezone or "UTC")
            return min(latest_s, datetime(year, month, day, 23, 59, 59, 999_999, zone).timestamp())
    return latest_s


def _number(part: str) -> pl.Expr:
    return pl.col(part).cast(pl.Int64, strict=False).fill_null(0)


def _clock(day_first: bool) -> pl.Expr:
    """The date and time on the clock, or null if there is no such."""
    a, b, c, hour = map(_number, ("a", "b", "c", "hour"))
    year_first = pl.col("a").str.len_chars() == 4
    year = pl.when(year_first).then(a).when(c < 100).then(c + 2000).otherwise(c)
    month = pl.when(year_first | day_first).then(b).otherwise(a)
    day = pl.when(year_first).then(c).otherwise(a if day_first else b)
    date = pl.format("{}-{}-{}", year, month, day).str.to_date("%Y-%m-%d", strict=False)
    half = pl.col("half")
    hour = pl.when(half.is_null()).then(hour).otherwise(hour % 12 + (half == "pm") * 12)
    of_day_s = hour * 3600 + _number("minute") * 60 + _number("second")
    micros = pl.col("fraction").str.pad_end(6, "0").str.head(6).cast(pl.Int64, strict=False)
    is_valid = (of_day_s <= 86_400) & (_number("minute") < 60) & (_number("second") <= 60)
    since_epoch_us = (date.cast(pl.Int64) * 86_400 + of_day_s) * 10**6 + micros.fill_null(0)
    return pl.when(is_valid).then(since_epoch_us).cast(pl.Datetime("us"))


def _epoch_s(clock: pl.Series) -> pl.Series:
    return clock.dt.epoch("us") / 1e6
