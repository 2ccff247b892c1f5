"""Splits text, or Parquet's frames, into a header and columns, keeping each row's line number."""

import csv
import io
import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Set
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np
import polars as pl

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.opening import CutOffError
from ccod.tables.parsing.headers import Header, find_header, sample_rows

LINE = "#line"
_SAMPLE_ROWS = 2000
_MAX_PADDED_FIELDS = 30_000_000

_FOOTER = re.compile(
    rb'(```|[\s",;|]*((grand )?totals?|sum|summe|gesamt):?"?([,;|\t].*)?)', re.IGNORECASE
)


@dataclass(frozen=True)
class Split:
    rows: pl.DataFrame  # columns named by their position, and LINE
    line_count: int
    overlong_lines: list[int] = field(default_factory=list)
    lacks_line_end: bool = False


class Body(NamedTuple):
    """A table before its columns have a meaning."""

    header: Header
    sample: list[list[str]]  # the first rows
    # Given the positions that should hold numbers, the rows a block at a time. It runs only once.
    splits: Callable[[Set[int]], Iterator[Split]]


def text_body(blocks: Iterator[bytes], is_wanted: Callable[[str], bool], name: str) -> Body:
    start = next(blocks, b"")
    while len(start) < 2**17 and (more := next(blocks, b"")):
        if not more.endswith(b"\n") and start.count(b"\n") > 1:
            blocks = chain([more], blocks)
            break
        start += more
    header = find_header(start, is_wanted, name)
    if not header.known and any(not text.isprintable() for text in header.names):
        raise InputError("is not a table: it holds no readable text", name)
    rest = b"".join(start.split(b"\n", header.last_line)[header.last_line :])

    def splits(numeric: Set[int]) -> Iterator[Split]:
        line, before = header.last_line + 1, b""
        for block in filter(None, chain([rest], blocks)):
            if is_open := not block.endswith(b"\n"):
                number = line + block.count(b"\n")
                _refuse_cut_line(block.rpartition(b"\n")[2], before, header, number, name)
            split = _split_block(block, header, numeric, line, name)
            line, before = line + split.line_count, block
            yield replace(split, lacks_line_end=is_open)

    return Body(header, sample_rows(rest, header.separator), splits)


def frame_body(frames: Iterator[pl.DataFrame], is_wanted: Callable[[str], bool], name: str) -> Body:
    """Its lines are counted as in a text file: the header is the first."""
    first = next(frames)
    if not 0 < first.width <= limits.MAX_COLUMNS:
        raise InputError(f"has no columns, or more than {limits.MAX_COLUMNS:,}", name)
    names = tuple(" ".join(text.split()) for text in first.columns)
    header = Header(names, ",", 1, 1, sum(map(is_wanted, names)), {})

    def splits(numeric: Set[int]) -> Iterator[Split]:
        line = 2
        for frame in chain([first], frames):
            yield Split(_typed(frame, numeric).with_columns(_lines(line, len(frame))), len(frame))
            line += len(frame)

    sample = _typed(first.head(_SAMPLE_ROWS), frozenset()).fill_null("")
    return Body(header, [list(row) for row in sample.rows()], splits)


def _typed(frame: pl.DataFrame, numeric: Set[int]) -> pl.DataFrame:
    def typed(at: int, column: pl.Series) -> pl.Series:
        if at in numeric and column.dtype.is_numeric():
            return column.cast(pl.Float64)
        text = column.cast(pl.String)
        # Tools that cannot leave an integer empty store ids as floats.
        return text.str.strip_suffix(".0") if column.dtype.is_float() else text

    return pl.DataFrame({str(at): typed(at, column) for at, column in enumerate(frame)})


def _lines(first: int, count: int) -> pl.Series:
    return pl.int_range(first, first + count, dtype=pl.Int64, eager=True).alias(LINE)


def _split_block(block: bytes, header: Header, numeric: Set[int], first: int, name: str) -> Split:
    """The columns in `numeric` come as floats if all of them are plain, else as text."""
    block = _without_footer(block)
    lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))
    lines += not block.endswith(b"\n")
    if lines * len(header.names) > max(4 * len(block), _MAX_PADDED_FIELDS):
        raise InputError("most lines from here on are empty, or far too short", name, first)
    for floats in (numeric, frozenset()) if numeric else (numeric,):
        rows = _split_fast(block, header, floats)
        if rows is not None and lines == rows.height:  # else a value spans lines
            return Split(rows.with_columns(_lines(first, lines)), lines)
    return _split_slowly(block, header, first, name)


def _refuse_cut_line(line: bytes, before: bytes, header: Header, number: int, name: str) -> None:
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
