"""A table with one row for each cell, read whole. Every fault is gathered, not just the first."""

from collections.abc import Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import compress
from pathlib import Path

import numpy as np
import polars as pl

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.tables.formats.decoding import clean_text
from ccod.tables.identity.cell_ids import CellIds
from ccod.tables.parsing.columns import Column, label_name
from ccod.tables.parsing.reader import check_settings, open_tables
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk, Layout, Table
from ccod.tables.parsing.unit_checks import unit_doubt
from ccod.tables.parsing.values import SENTINELS, is_missing
from ccod.tables.tally import Tally, listed, quoted, some_of
from ccod.wording import counted

_UNIT_EXAMPLES = {"dBm": "W", "deg": "0.1deg", "MHz": "GHz", "m": "ft"}


@dataclass(frozen=True)
class RowFault:
    cause: str
    lines: list[int]
    column: str | None = None  # where given, its value on the first line leads the cause


@dataclass
class CellRows:
    table: Table
    raw: pl.DataFrame
    lines: list[int]
    labels: dict[str, list[str]]
    numbers: dict[str, Floats] = field(default_factory=dict)  # NaN where missing or faulty
    texts: dict[str, list[str]] = field(default_factory=dict)  # "" where missing
    faulty: dict[str, Bools] = field(default_factory=dict)
    faults: list[tuple[str, int | None]] = field(default_factory=list)  # of the whole table
    row_faults: list[RowFault] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.lines)

    def number(self, name: str) -> Floats:
        return self.numbers.get(name, np.full(len(self), np.nan))

    def is_empty(self, name: str) -> Bools:
        """Where nothing is written, as against something that cannot be used."""
        return np.isnan(self.number(name)) & ~self.faulty.get(name, np.False_)

    def some_ids(self, which: Bools | np.bool_) -> str:
        return some_of(list(compress(self.text("cell_id"), np.ravel(which))))

    def whole_number(self, name: str) -> Floats:
        self.fault(self.number(name) % 1 > 0, f"{name} is not a whole number")
        return self.number(name)

    def text(self, name: str) -> list[str]:
        return self.texts.get(name, [""] * len(self))

    def headers(self) -> list[str]:
        return [self.table.header_of(name) for name in self.table.found]

    def unread(self, name: str) -> list[str]:
        """What is written where no sound number is; "" elsewhere."""
        if name not in self.table or not self.faulty[name].any():
            return [""] * len(self)
        written, pairs = self._written(name), zip(self.lines, self.faulty[name], strict=True)
        return [(written[line] or "") if is_faulty else "" for line, is_faulty in pairs]

    def fault(self, rows: Bools | Sequence[bool], cause: str, column: str | None = None) -> None:
        """Records `cause` against the rows, if there are any."""
        if lines := [self.lines[row] for row in np.flatnonzero(rows)]:
            self.row_faults.append(RowFault(cause, lines, column))

    def refuse(self, rows: Bools, cause: str) -> None:
        """As `fault`, where the rows show that the others are misread too."""
        if lines := [self.lines[row] for row in np.flatnonzero(rows)]:
            self.faults.append((self.described(RowFault(cause, lines)), lines[0]))

    def excuse(self, name: str, rows: Bools) -> None:
        """In these rows, a value of the column that cannot be read counts as missing."""
        self._forget({self.lines[row] for row in np.flatnonzero(rows)}, name)

    def bad_lines(self) -> set[int]:
        return {line for fault in self.row_faults for line in fault.lines}

    def described(self, fault: RowFault) -> str:
        first, *others = fault.lines
        lead = (
            f"{fault.column} is {quoted(self._written(fault.column)[first])}, "
            if fault.column
            else ""
        )
        return lead + fault.cause + (f" (also on {_lines_text(others)})" if others else "")

    def raise_faults(self, remarks: Sequence[str] = (), advice: str = "") -> None:
        faults = [*self.faults, *((self.described(it), it.lines[0]) for it in self.row_faults)]
        if len(faults) == 1 and not remarks:
            cause, line = faults[0]
            raise InputError(cause + (advice and f". {advice}"), self.table.name, line)
        if faults:
            causes = [f"line {line}: {cause}" if line else cause for cause, line in faults]
            message = listed([*causes, *remarks]) + (advice and f"\n{advice}")
            raise InputError(message, self.table.name)

    def without(self, lines: Set[int]) -> "CellRows":
        """A copy that lacks these lines and their faults."""
        kept = [row for row, line in enumerate(self.lines) if line not in lines]
        rest = replace(
            self,
            lines=[self.lines[row] for row in kept],
            labels={name: [texts[row] for row in kept] for name, texts in self.labels.items()},
            texts={name: [texts[row] for row in kept] for name, texts in self.texts.items()},
            numbers={name: values[kept] for name, values in self.numbers.items()},
            faulty={name: flags[kept] for name, flags in self.faulty.items()},
            faults=list(self.faults),
        )
        rest._forget(lines)
        return rest

    def _forget(self, lines: Set[int], column: str | None = None) -> None:
        faults = (
            replace(fault, lines=[line for line in fault.lines if line not in lines])
            if column in (None, fault.column)
            else fault
            for fault in self.row_faults
        )
        self.row_faults = [fault for fault in faults if fault.lines]

    def _written(self, name: str) -> dict[int, str | None]:
        return dict(self.raw.select(LINE, str(self.table.found[name][1])).iter_rows())


def read_cell_rows(
    path: Path, layout: Layout, settings: TableSettings, tally: Tally, only: Cells | None = None
) -> CellRows:
    """One row for each id, as far as the table allows. With `only`, just its cells, by its ids."""
    check_settings(settings, layout)
    rows = None
    for table in open_tables(path, layout, settings, tally):
        if rows is not None:
            raise InputError("holds several files, where one table is expected", path)
        rows = _read(table, tally, only)
    assert rows is not None
    return rows


def _read(table: Table, tally: Tally, only: Cells | None) -> CellRows:
    ids = None if only is None else CellIds(only)
    if ids:
        ids.choose_column(table)
    chunks = list(table.chunks(keep_text=True))
    overlong = [line for chunk in chunks for line in chunk.overlong_lines]
    if not overlong and not any(len(chunk.rows) for chunk in chunks):
        cause = "has no rows below its header" if table.found else table.lacking(["cell_id"])
        raise InputError(cause, table.name)
    whole = Chunk(pl.concat(c.rows for c in chunks), pl.concat(c.raw for c in chunks), overlong)
    if only and ids and "cell_id" in table:
        at = ids.rows(whole.rows["cell_id"], whole.rows["node_id"] if "node_id" in table else None)
        if ids.strangers and (at == NO_CELL).all():
            raise InputError(ids.about_strangers(), table.name, whole.rows[LINE][0])
        whole = whole.filter(pl.Series(at != NO_CELL))
        own_ids = pl.Series("cell_id", only.ids).gather(at[at != NO_CELL])
        whole = replace(whole, rows=whole.rows.with_columns(own_ids))
    headers = table.unused() | {
        at: name if name == "local_cell_id" else table.names[at]
        for name, (column, at) in table.found.items()
        if column.is_loose
    }
    labels = {
        label_name(header): _texts(whole.raw[str(at)])
        for at, header in headers.items()
        if label_name(header)
    }
    rows = CellRows(table, whole.raw, whole.rows[LINE].to_list(), labels)
    if overlong:
        separator = quoted(table.header.separator)
        cause = f"more fields than the header has; put quotes around values that hold {separator}"
        rows.row_faults.append(RowFault(cause, overlong))
    for name, (column, _) in table.found.items():
        if column.unit is None:
            rows.texts[name] = _texts(whole.rows[name])
        else:
            _read_numbers(rows, whole, column)
    return rows.without(_repeats(rows, tally))


def _texts(values: pl.Series) -> list[str]:
    cleaned = {text: clean_text(text or "") for text in values.unique()}
    return [cleaned[text] for text in values]


def _read_numbers(rows: CellRows, whole: Chunk, column: Column) -> None:
    name, table = column.name, rows.table
    values = whole.rows[name].to_numpy().copy()
    values[np.isin(values, SENTINELS)] = np.nan
    unreadable = np.isinf(values)
    outside = ~unreadable & ((values < column.low) | (values > column.high))
    rows.fault(unreadable, "which is not a number", name)
    if outside.any():
        cause = f"outside {column.low:g} to {column.high:g}"
        if column.unit in _UNIT_EXAMPLES and values[outside][0] != 0:
            cause += (
                f"; if the column is in another unit, say so under [{table.layout.section}.units], "
                f'as in {name} = "{_UNIT_EXAMPLES[column.unit]}"'
            )
        rows.fault(outside, cause, name)
    elif doubt := unit_doubt(table, name, values[np.isfinite(values)]):
        rows.faults.append((doubt, table.header.line))
    rows.faulty[name] = unreadable | outside
    rows.numbers[name] = np.where(rows.faulty[name], np.nan, values)
    if column.is_loose and table.header_of(name) != name and name not in table.settings.columns:
        rows.excuse(name, rows.faulty[name])


def _repeats(rows: CellRows, tally: Tally) -> set[int]:
    """The lines that only repeat an earlier row of the same cell."""
    if "cell_id" not in rows.texts:
        if repeats := len(rows) - rows.raw.drop(LINE).n_unique():
            rows.faults.append(
                (f"an earlier row is repeated exactly in {counted(repeats, 'row')}", None)
            )
        return set()
    ids = rows.texts["cell_id"]
    rows.fault(
        [not text or (is_missing(text) and not text.isupper()) for text in ids], "no cell_id"
    )
    rows.fault([not text.isprintable() for text in ids], "cell_id holds a control character")
    first: dict[str, int] = {}
    firsts = np.array(
        [first.setdefault(text or f"\0{row}", row) for row, text in enumerate(ids)], int
    )
    if len(first) == len(ids):
        return set()
    differs = {
        name: ~np.isclose(values, values[firsts], rtol=0, atol=1e-9, equal_nan=True)
        for name, values in rows.numbers.items()
    } | {name: np.array(texts) != np.array(texts)[firsts] for name, texts in rows.texts.items()}
    differs |= {f"reading of {name}": bad != bad[firsts] for name, bad in rows.faulty.items()}
    conflicts = np.any(list(differs.values()), axis=0)
    if conflicts.any():
        row = int(conflicts.argmax())
        names = [name for name, differ in differs.items() if differ[row]]
        what = "position" if {"x_m", "y_m", "lat", "lon"} & set(names) else " and ".join(names)
        rows.fault(
            conflicts,
            f"cell {quoted(ids[row])} is already on line {rows.lines[firsts[row]]} with another "
            f"{what}; each sector and carrier needs an id of its own{_other_ids(rows)}",
        )
    lines = {rows.lines[row] for row in np.flatnonzero(~conflicts) if firsts[row] != row}
    if lines:
        tally.note(
            f"Left out {counted(len(lines), 'row')} repeating an earlier row of the same cell."
        )
    return lines


def _other_ids(rows: CellRows) -> str:
    table = rows.table
    for at in table.candidates(table.found["cell_id"][0]):
        if rows.raw[str(at)].n_unique() == len(rows):
            return (
                f': to go by {quoted(table.names[at])}, set cell_id = "{table.names[at]}" under '
                f"[{table.layout.section}.columns]"
            )
    return ""


def _lines_text(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + some_of([str(line) for line in lines])
