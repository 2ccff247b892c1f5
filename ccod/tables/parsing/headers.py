"""Finds a table's header among its first lines, and matches it to the columns wanted."""

import csv
import difflib
import io
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from ccod.errors import InputError
from ccod.radio.attributes import KNOWN_ATTRIBUTES
from ccod.tables import limits
from ccod.tables.parsing.columns import UNITS, Column, squeezed, words
from ccod.tables.tally import quoted

_SEPARATORS = ",;\t|"
_MAX_TITLE_LINES = 50
_UNIT_WORDS = {unit for units in UNITS.values() for unit in units} | {"utc", "text", "id"}


@dataclass(frozen=True)
class Header:
    names: tuple[str, ...]
    separator: str
    line: int
    last_line: int  # further down when names wrap, or a row of units follows
    known: int  # how many of the names are wanted
    units: Mapping[int, str]


def find_header(start: bytes, is_wanted: Callable[[str], bool], name: str) -> Header:
    """The line and separator that give most of the wanted names."""
    lines = [
        line.decode() + "\n" for line in start.split(b"\n", _MAX_TITLE_LINES)[:_MAX_TITLE_LINES]
    ]
    best: tuple[tuple[int, int], int, str] | None = None
    for number, line in enumerate(lines):
        for separator in (mark for mark in _SEPARATORS if mark in line or mark == ","):
            names = _first_row(lines[number:], separator)[0][: limits.MAX_COLUMNS + 1]
            known = len({text for text in names if text and is_wanted(text)})
            rank = (known, sum(map(bool, names)))
            # With names known, the first such line wins, however wide a later one is.
            if rank[1] and (best is None or (rank[0] > best[0][0] if known else rank > best[0])):
                best = (rank, number, separator)
        if best and best[0][0] >= 3 and number > best[1]:
            break
    if best is None:
        raise InputError("is empty", name)
    (known, _), number, separator = best
    names, height = _first_row(lines[number:], separator)
    if len(names) > limits.MAX_COLUMNS:
        raise InputError(f"has more than {limits.MAX_COLUMNS:,} columns", name, number + 1)
    units = _units_row(_first_row(lines[number + height :], separator)[0])
    return Header(tuple(names), separator, number + 1, number + height + bool(units), known, units)


def sample_rows(block: bytes, separator: str) -> list[list[str]]:
    rows = []
    try:
        for row in csv.reader(
            io.StringIO(block[: 2**17].decode(errors="ignore")), delimiter=separator
        ):
            rows.append(row)
    except csv.Error:
        pass  # reading the rows in earnest will name the line
    return rows if len(block) <= 2**17 else rows[:-1]


def candidates(column: Column, names: Sequence[str], mapping: Mapping[str, str]) -> list[int]:
    """The positions of the headers that may be this column, the likeliest first."""
    keys = [squeezed(name) for name in names]
    if column.name in mapping:
        wanted = mapping[column.name]
        exact = [at for at, name in enumerate(names) if wanted and name == wanted.strip()]
        loose = squeezed(wanted) if "{" not in wanted else ""  # a template is no header
        found = exact or [at for at, key in enumerate(keys) if key and key == loose]
        # One mapping serves a folder, where other files may use our own name.
        own = [at for at, name in enumerate(names) if wanted and name == column.name]
        return found or own
    taken = {squeezed(header) for header in mapping.values()}
    # An attribute may follow its class, as in `RetSubUnit.electricalAntennaTilt`.
    leaves = [squeezed(re.split(r"[./:]", name)[-1]) for name in names]
    keys = [
        leaf if leaf in column.attributes and key not in taken else key
        for key, leaf in zip(keys, leaves, strict=True)
    ]
    ranked = sorted(
        (column.spellings[key], names[at] != column.name, at)
        for at, key in enumerate(keys)
        if key in column.spellings and key not in taken
    )
    return [at for *_, at in ranked]


def unit_in(header: str, column: Column) -> str | None:
    """The unit that ends a header such as `Height (ft)` or `heightFt`."""
    units = UNITS[column.unit or ""]
    parts = words(header)
    if len(parts) > 1 and parts[-1] in units:
        return parts[-1]
    fractions = (part for part in parts if part[0] == "0")
    endings = (squeezed(header).removeprefix(stem) for stem in column.stems)
    return next((unit for unit in (*fractions, *endings) if unit in units), None)


def unit_by_name(header: str, column: Column) -> str | None:
    """The unit of the attribute that a header names, as in `digitalTilt` or `maxDigitalTilt`.

    Written apart, as `Digital Tilt`, the words are an engineer's own, and imply no unit.
    """
    if column.written_as and header.casefold() == column.written_as.name.casefold():
        return squeezed(column.written_as.unit) or None
    parts = words(header)
    named = (it for key, it in KNOWN_ATTRIBUTES.items() if any(key in part for part in parts))
    units = (squeezed(attribute.unit) for attribute in named)
    return next((unit for unit in units if unit in UNITS[column.unit or ""]), None)


def suggestion(wanted: str, options: Sequence[str]) -> str:
    by_key = {squeezed(option): option for option in options}
    close = difflib.get_close_matches(squeezed(wanted), by_key, 1, 0.7)
    return f" (is it {quoted(by_key[close[0]])}?)" if close else ""


def _first_row(lines: Sequence[str], separator: str) -> tuple[list[str], int]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    try:
        return [
            " ".join(name.split()).strip("\ufeff") for name in next(reader, [])
        ], reader.line_num
    except csv.Error:
        return [], 1


def _units_row(row: Sequence[str]) -> dict[int, str]:
    units = {at: key for at, text in enumerate(row) if (key := squeezed(text))}
    known = sum(unit in _UNIT_WORDS for unit in units.values())
    has_numbers = any(unit[0].isdigit() and unit not in _UNIT_WORDS for unit in units.values())
    is_bracketed = all(row[at][0] in "([" for at in units)
    return units if not has_numbers and (is_bracketed or known > len(units) / 2) else {}
