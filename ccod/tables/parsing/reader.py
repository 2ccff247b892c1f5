"""Opens a file as a table, whatever its format, and finds the columns that are wanted."""

from collections.abc import Callable, Iterator
from itertools import chain
from pathlib import Path

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.tables.formats import parquet
from ccod.tables.formats.decoding import text_blocks
from ccod.tables.formats.opening import Member, open_members
from ccod.tables.formats.workbook import workbook_sheets
from ccod.tables.parsing.columns import UNITS, squeezed
from ccod.tables.parsing.headers import suggestion
from ccod.tables.parsing.splitting import Body, frame_body, text_body
from ccod.tables.parsing.table import Layout, Table
from ccod.tables.parsing.templates import ColumnTemplate
from ccod.tables.tally import Tally, quoted, some_of

_NOT_TABLES = {
    b"\xd0\xcf\x11\xe0": "is an old Excel file, or has a password; save it as .xlsx or CSV",
    b"<?xm": "is XML, not a table",
    b"%PDF": "is a PDF file, not a table",
    b"\xfd7zX": "is packed with xz; use gzip or zip",
    b"BZh9": "is packed with bzip2; use gzip or zip",
    b"\x28\xb5\x2f\xfd": "is packed with zstd; use gzip or zip",
}


def open_tables(
    path: Path, layout: Layout, settings: TableSettings, tally: Tally
) -> Iterator[Table]:
    """The file's table, or one for each file of an archive."""
    is_empty = True
    for member in open_members(path):
        is_empty = False
        magic = member.stream.peek(4)[:4]
        if magic in _NOT_TABLES:
            raise InputError(_NOT_TABLES[magic], member.name)
        if magic == b"PK\x03\x04":
            yield _only_sheet(member, layout, settings)
        elif magic == parquet.MAGIC:
            yield _table(member.name, frame_body, parquet.frames(member), layout, settings)
        else:
            spellings = (key for column in layout.columns for key in column.aliases.split())
            expected = (*_mapped_headers(settings), *spellings, *layout.expected_words)
            blocks = text_blocks(member, settings.encoding, tally, expected)
            yield _table(member.name, text_body, blocks, layout, settings)
    if is_empty:
        raise InputError("is an empty archive", path)


def check_settings(settings: TableSettings, layout: Layout, *others: Layout) -> None:
    columns = {column.name: column for it in (layout, *others) for column in it.columns}
    for name in settings.columns:
        if name not in columns and not any(it.other_header(name) for it in (layout, *others)):
            raise InputError(
                f"[{layout.section}.columns] has the unknown name {quoted(name)}"
                f"{suggestion(name, list(columns))}. Our name goes on the left, and is one of "
                f"{', '.join(columns)}"
            )
    for name, unit in settings.units.items():
        units = UNITS[columns[name].unit or ""] if name in columns else {}
        if squeezed(unit) not in units:
            known = f"it may be {', '.join(units)}" if units else "no such column has a unit"
            raise InputError(f"[{layout.section}.units] gives {name} as {quoted(unit)}; {known}")


def _mapped_headers(settings: TableSettings) -> list[str]:
    texts = [text for text in settings.columns.values() if text]
    return [*texts, *(header for text in texts for header in ColumnTemplate(text).headers)]


def _only_sheet(member: Member, layout: Layout, settings: TableSettings) -> Table:
    tables = {}
    for sheet, blocks in workbook_sheets(member, settings.sheet):
        if (first := next(blocks, b"")).strip(b'\n,"'):
            tables[sheet] = _table(member.name, text_body, chain([first], blocks), layout, settings)
    if not tables:
        raise InputError("is empty", member.name)
    most = max(table.header.known for table in tables.values())
    best = [sheet for sheet, table in tables.items() if table.header.known == most]
    if len(best) > 1 and most:
        raise InputError(
            f"the sheets {some_of([quoted(sheet) for sheet in best])} all hold such a table; "
            f"choose one with `sheet` under [{layout.section}]",
            member.name,
        )
    return tables[best[0]]


def _table(
    name: str,
    split: Callable[..., Body],
    parts: Iterator[object],
    layout: Layout,
    settings: TableSettings,
) -> Table:
    wanted = {key for column in layout.columns for key in column.spellings}
    wanted |= set(map(squeezed, _mapped_headers(settings)))
    body = split(parts, lambda text: squeezed(text) in wanted or layout.other_header(text), name)
    table = Table(name, body.header, layout, settings, body.sample, body.splits)
    for text in settings.columns.values():
        table.build(text.strip())
    for column in layout.columns:
        if positions := table.candidates(column):
            table.bind(column, positions[0])
            if table.header.names.count(table.header_of(column.name)) > 1:
                raise table.error(f"two columns are headed {quoted(table.header_of(column.name))}")
    layout.settle(table)
    return table
