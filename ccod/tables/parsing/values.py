"""Numbers, yes and no as people write them, and the words that stand for a missing value."""

import math
import re
import unicodedata
from collections.abc import Iterable

import polars as pl

from ccod.tables.parsing.columns import squeezed

MISSING_WORDS = frozenset(
    {"", "-", "--", "---", "?", "nil", "n/a", "na", "n.a.", "nan", "null", "none", "\\n", "#n/a"}
    | {"#value!", "#div/0!", "#ref!", "#num!", "#name?", "#null!", "<na>", "nat", "unknown"}
    | {"/0"}  # Huawei's division by zero
)
# The extremes of 32-bit integers, which phones and counters report for "no value".
SENTINELS = (2147483647.0, -2147483648.0, -2147483647.0, 4294967295.0)
FLAGS = {
    **dict.fromkeys(("1", "1.0", "1,0", "true", "t", "yes", "y", "x", "locked", "serving"), True),
    **dict.fromkeys(("0", "0.0", "0,0", "false", "f", "no", "n", "unlocked"), False),
    **{"是": True, "否": False, "neighbor": False, "neighbour": False},
}

_GROUPED = {mark: rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+" for mark in ".,"}
_MAX_LENGTH = 60
_OTHER = {".": ",", ",": "."}
_PART = r"(\d+(?:[.,]\d+)?)"
_HEMISPHERE = "(n|s|e|w|north|south|east|west|北纬|南纬|东经|西经)"
_SEXAGESIMAL = (
    rf"(?:{_HEMISPHERE} ?)?([+-])?{_PART}(?:(?: ?(?:[°d度:]|deg) ?| ){_PART}"
    rf"(?:(?: ?['\u2032\u2019m分:] ?| ){_PART})?)?"
    rf" ?[\"'\u2032\u2019\u201d°分秒度]* ?{_HEMISPHERE}?"
)
_PLAIN = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


class AmbiguousNumberError(ValueError):
    pass


def is_missing(text: str) -> bool:
    return _normalized(text).casefold() in MISSING_WORDS


def without_decimals(text: str) -> str:
    """A column of whole numbers with gaps in it is often saved as floats."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def decimal_mark(texts: Iterable[str]) -> str | None:
    """The mark that the values show beyond doubt, or None if they show neither or both."""
    marks = set()
    for text in set(texts):
        digits = re.sub(r"[^\d.,]", "", text[:_MAX_LENGTH])
        last = re.fullmatch(r"[\d.,]*([.,])\d+", digits)
        if last and not re.fullmatch(_GROUPED[last[1]], digits):
            marks.add(last[1])
    return marks.pop() if len(marks) == 1 else None


def has_grouping_points(texts: Iterable[str]) -> bool:
    return any(re.fullmatch(_GROUPED["."], text.strip()) for text in texts)


def parse_numbers(texts: pl.Series, mark: str | None, units: Iterable[str]) -> pl.Series:
    """Null where empty, NaN where a word says missing, infinite where unreadable."""
    plain = texts.str.strip_chars()
    if mark == ",":
        plain = plain.set(plain.str.contains(".", literal=True), "?")
        plain = plain.str.replace(",", ".", literal=True)
    values = plain.cast(pl.Float64, strict=False)
    odd = values.is_null() & texts.is_not_null()
    if not odd.any():
        return values
    spellings, allowed = texts.filter(odd).unique(maintain_order=True), frozenset(units)
    meanings = [_parse(text, mark, allowed) for text in spellings]
    return values.fill_null(
        texts.replace_strict(spellings, pl.Series(meanings, dtype=pl.Float64), default=None)
    )


def parse_degrees(text: str) -> float:
    """An angle in any spelling: NaN where it is missing, infinite where unreadable."""
    angle = _parse(text, ".", frozenset({"deg"}))
    return math.nan if angle is None else angle


def _sexagesimal(text: str) -> float | None:
    """An angle with a hemisphere, or with minutes. None for anything else."""
    # After minutes marked with m, an s marks seconds and not the south.
    text = re.sub(r"(m ?[\d.,]+)s", r"\1", text.casefold())
    if not (angle := re.fullmatch(_SEXAGESIMAL, text)):
        return None
    before, sign, *parts, after = angle.groups("")
    # With no hemisphere and no mark, "2 4" may as well be two tilts.
    is_marked = re.search(r"[°d度]|^[+-]?\d+[ :]\d\d?[ :]\d[\d.,]", text)
    if not (before or after or (parts[1] and is_marked)):
        return None
    degrees, minutes, seconds = (float(part.replace(",", ".") or 0) for part in parts)
    is_negative = (before or after).startswith(("s", "w", "南", "西"))
    is_contrary = (before and after) or (sign == "-" and (before or after) and not is_negative)
    if max(minutes, seconds) >= 60 or is_contrary or (parts[1] and not parts[0].isdigit()):
        return math.inf
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if is_negative or sign == "-" else 1)


def _normalized(text: str) -> str:
    if not text.isascii():
        text = unicodedata.normalize("NFKC", text.replace("º", "°"))
        text = re.sub("[\u2010-\u2015\u2212]", "-", text)
    return text.strip().strip('"').strip()


def _parse(text: str, mark: str | None, units: frozenset[str]) -> float | None:
    plain = _normalized(text)
    if plain.casefold() in MISSING_WORDS:
        return math.nan if plain else None
    if len(plain) > _MAX_LENGTH:
        return math.inf
    if "deg" in units and (angle := _sexagesimal(plain)) is not None:
        return angle
    parts = re.fullmatch(r"(.*?[\d.)])\s*([^\d\s.,()-]*)", plain)
    if parts and parts[2]:
        if squeezed(parts[2]) not in units:
            return math.inf
        plain = parts[1]
    plain = re.sub(r"(?<=\d)[ '\u2019](?=\d{3}(?!\d))", "", plain)
    plain = _with_decimal_point(plain, mark)
    return float(plain) if re.fullmatch(_PLAIN, plain) else math.inf


def _with_decimal_point(text: str, mark: str | None) -> str:
    for group, decimal in _OTHER.items():
        if re.fullmatch(rf"{_GROUPED[group]}\{decimal}\d*", text):
            return text.replace(group, "").replace(",", ".")
        if re.fullmatch(_GROUPED[group], text):
            if text.count(group) > 1 or mark == decimal:
                return text.replace(group, "")
            if mark is None and group == ",":
                raise AmbiguousNumberError(text)
    return text.replace(",", ".")
