"""Workbooks as blocks of CSV, so that one reader serves every format."""

import csv
import io
import re
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import islice

from ccod.errors import InputError
from ccod.tables import limits
from ccod.tables.formats.opening import Member, read_whole
from ccod.tables.tally import quoted

_ROWS_IN_A_BLOCK = 250_000


def workbook_sheets(member: Member, sheet: str | None) -> Iterator[tuple[str, Iterator[bytes]]]:
    """The name and rows of each visible sheet, or of the one asked for."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    data = read_whole(member, limits.MAX_WORKBOOK_BYTES)
    with _library_errors(member.name):
        _refuse_huge_sheets(data, member.name)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
    if sheet is not None and sheet not in workbook.sheet_names:
        names = ", ".join(map(quoted, workbook.sheet_names))
        raise InputError(f"has no sheet {quoted(sheet)}, only {names}", member.name)
    for about in workbook.sheets_metadata:
        if about.name == sheet or (sheet is None and about.visible == SheetVisibleEnum.Visible):
            with _library_errors(member.name):
                rows = workbook.get_sheet_by_name(about.name).to_python(skip_empty_area=False)
            yield about.name, _csv_blocks(iter(rows))


def _csv_blocks(rows: Iterator[Sequence[object]]) -> Iterator[bytes]:
    while block := list(islice(rows, _ROWS_IN_A_BLOCK)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(map(_as_text, row) for row in block)
        yield text.getvalue().encode()


def _as_text(value: object) -> str:
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, datetime):
        return value.isoformat()
    return " ".join(str(value).splitlines())


def _refuse_huge_sheets(data: bytes, name: str) -> None:
    """The library allots the rectangle up to a sheet's farthest value, and aborts if it cannot."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.MAX_WORKBOOK_BYTES:
            limit = limits.size_text(limits.MAX_WORKBOOK_BYTES)
            raise InputError(f"the workbook unpacks to more than {limit}; save it as CSV", name)
        for entry in archive.namelist():
            rows = columns = 0
            for place in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>/]*>', archive.read(entry)):
                rows, columns = max(rows, int(place[2])), max(columns, _column_number(place[1]))
            if rows * columns > limits.MAX_WORKBOOK_CELLS:
                raise InputError(
                    f"a sheet spans more than {limits.MAX_WORKBOOK_CELLS:,} cells; save it as CSV",
                    name,
                )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


@contextmanager
def _library_errors(name: str) -> Iterator[None]:
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # a panic in Rust arrives as a BaseException
        cause = str(error).partition("\n")[0]
        raise InputError(f"is not a readable workbook: {cause}", name) from None
