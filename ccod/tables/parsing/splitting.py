"""Splits a block of lines into columns, keeping each row's line number."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Set
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from ccod.errors import InputError
from ccod.tables.formats.opening import CutOffError
from ccod.tables.parsing.headers import Header

LINE = "#line"
_MAX_PADDED_FIELDS = 30_000_000

_FOOTER = re.compile(
    rb'(```|[\s",;|]*((grand )?totals?|sum|summe|gesamt):?"?([,;|\t].*)?)', re.IGNORECASE
)


@dataclass(frozen=True)
class Split:
    rows: pl.DataFrame  # columns named by their position, and LINE
    line_count: int
    overlong_lines: list[int] = field(default_factory=list)


def split_block(block: bytes, header: Header, numeric: Set[int], first: int, name: str) -> Split:
    """The columns in `numeric` come as floats if all of them are plain, else as text."""
    block = _without_footer(block)
    lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    lines += not block.endswith(b"\n")
    if lines * len(header.names) > max(4 * len(block), _MAX_PADDED_FIELDS):
        raise InputError("most lines from here on are empty, or far too short", name, first)
    for floats in (numeric, frozenset()) if numeric else (numeric,):
        rows = _split_fast(block, header, floats)
        if rows is not None and lines == rows.height:  # else a value spans lines
            numbers = pl.int_range(first, first + rows.height, dtype=pl.Int64, eager=True)
            return Split(rows.with_columns(numbers.alias(LINE)), rows.height)
    return _split_slowly(block, header, first, name)


def refuse_cut_line(line: bytes, before: bytes, header: Header, number: int, name: str) -> None:
    """A last line with no line end is whole only if it is as wide as some line before it."""
    if not line.strip(b" \t,;|\x1a") or _FOOTER.fullmatch(line):
        return
    separator = header.separator.encode()
    widths = [row.count(separator) for row in before[-4096:].split(b"\n")[1:] if row.strip()]
    if line.count(separator) < min([*widths, len(header.names) - 1]):
        raise CutOffError("the file ends in the middle of this row", name, number)


def _without_footer(block: bytes) -> bytes:
    tail = block[-4096:].rstrip(b"\n \t,;|\x1a")
    start = tail.rfind(b"\n") + 1
    if (start or len(block) <= 4096) and _FOOTER.fullmatch(tail[start:]):
        cut = max(len(block) - 4096, 0) + start
        return block[:cut] + b"\n" * max(block.count(b"\n", cut), 1)
    return block


def _split_fast(block: bytes, header: Header, floats: Set[int]) -> pl.DataFrame | None:
    """Reads unwanted columns too: only then does polars notice a row with too many fields."""
    # polars would skip an empty first line, and unpack what starts like zlib or gzip.
    if block.startswith((b"\n", b"x\x01", b"x^", b"\x1f")):
        return None
    schema = {str(at): pl.Float64 if at in floats else pl.String for at in range(len(header.names))}
    try:
        return pl.read_csv(block, has_header=False, separator=header.separator, schema=schema)
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
        return None


def _split_slowly(block: bytes, header: Header, first: int, name: str) -> Split:
    width = len(header.names)
    reader = csv.reader(
        io.StringIO(block.decode()), delimiter=header.separator, skipinitialspace=True, strict=True
    )
    numbered, line = [], first
    try:
        for row in reader:
            numbered.append((line, row))
            line = first + reader.line_num
    except csv.Error as error:
        kind = CutOffError if "end of data" in str(error) else InputError
        raise kind(f"a quote is not closed, or text follows it ({error})", name, line) from None
    # Between commas, one more field may stem from a decimal comma, even if the last is empty.
    [(usual_width, _)] = Counter(len(row) for _, row in numbered if row).most_common(1) or [(0, 0)]
    widest = max(width, usual_width) if header.separator == "," else math.inf
    rows, lines, overlong = [], [], []
    for number, row in numbered:
        if not any(map(str.strip, row)):
            continue
        if len(row) > widest or any(map(str.strip, row[width:])):
            overlong.append(number)
        else:
            rows.append([text or None for text in row[:width]] + [None] * (width - len(row)))
            lines.append(number)
    frame = pl.DataFrame(rows, schema={str(at): pl.String for at in range(width)}, orient="row")
    return Split(frame.with_columns(pl.Series(LINE, lines, pl.Int64)), line - first, overlong)
