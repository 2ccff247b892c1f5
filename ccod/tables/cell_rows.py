"""A table with one row for each cell, read whole. Every fault is gathered, not just the first."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.tables.cell_ids import CellIds
from ccod.tables.columns import Column, label_name
from ccod.tables.decoding import clean_text
from ccod.tables.formats import check_settings, open_tables
from ccod.tables.numbers import SENTINELS, is_missing
from ccod.tables.splitting import LINE
from ccod.tables.table import Chunk, Layout, Table
from ccod.tables.tally import Tally, listed, quoted, some_of
from ccod.tables.unit_doubts import unit_doubt
from ccod.wording import counted

_UNIT_EXAMPLES = {"dBm": "W", "deg": "0.1deg", "MHz": "GHz", "m": "ft"}


@dataclass
class CellRows:
    table: Table
    lines: list[int]
    numbers: dict[str, Floats]  # NaN where missing or faulty
    texts: dict[str, list[str]]  # "" where missing
    labels: dict[str, list[str]]
    faults: list[tuple[str, int | None]] = field(default_factory=list)
    faulty: dict[str, Bools] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def number(self, name: str) -> Floats:
        return self.numbers.get(name, np.full(len(self), np.nan))

    def text(self, name: str) -> list[str]:
        return self.texts.get(name, [""] * len(self))

    def fault(self, rows: Bools | Sequence[bool], cause: str) -> None:
        """Records `cause` against the first of the rows, if there is any."""
        lines = [self.lines[row] for row in np.flatnonzero(rows)]
        if lines:
            others = f" (also on {_lines_text(lines[1:])})" if lines[1:] else ""
            self.faults.append((cause + others, lines[0]))

    def raise_faults(self, remarks: Sequence[str] = ()) -> None:
        if len(self.faults) == 1 and not remarks:
            raise InputError(self.faults[0][0], self.table.name, self.faults[0][1])
        if self.faults:
            causes = [f"line {line}: {cause}" if line else cause for cause, line in self.faults]
            raise InputError(listed([*causes, *remarks]), self.table.name)

    def keep(self, rows: Sequence[int]) -> None:
        self.lines = [self.lines[row] for row in rows]
        self.numbers = {name: values[list(rows)] for name, values in self.numbers.items()}
        self.faulty = {name: flags[list(rows)] for name, flags in self.faulty.items()}
        for lists in (self.texts, self.labels):
            lists.update({name: [values[row] for row in rows] for name, values in lists.items()})


def read_cell_rows(
    path: Path, layout: Layout, settings: TableSettings, tally: Tally, only: Cells | None = None
) -> CellRows:
    """One row for each id, as far as the table allows. Faults outside `only` do not matter."""
    check_settings(layout, settings)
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
    if ids and "cell_id" in table:
        is_ours = pl.Series(ids.rows(whole.rows["cell_id"]) != NO_CELL)
        if ids.strangers and not is_ours.any():
            raise InputError(ids.about_strangers(), table.name, whole.rows[LINE][0])
        whole = whole.filter(is_ours)
    labels = {
        label_name(header): _texts(whole.raw[str(at)])
        for at, header in table.unused().items()
        if label_name(header)
    }
    rows = CellRows(table, whole.rows[LINE].to_list(), {}, {}, labels)
    if overlong:
        rows.faults.append(
            (
                f"more fields than the header has, on {_lines_text(overlong)}; put quotes around "
                f"values that hold {quoted(table.header.separator)}",
                overlong[0],
            )
        )
    for name, (column, _) in table.found.items():
        if column.unit is None:
            rows.texts[name] = _texts(whole.rows[name])
        else:
            _read_numbers(rows, whole, column)
    table.note_headers(tally, Path(table.name).name)
    _merge_repeats(rows, whole, tally)
    return rows


def _texts(values: pl.Series) -> list[str]:
    cleaned = {text: clean_text(text or "") for text in values.unique()}
    return [cleaned[text] for text in values]


def _read_numbers(rows: CellRows, whole: Chunk, column: Column) -> None:
    name, table = column.name, rows.table
    values = whole.rows[name].to_numpy().copy()
    values[np.isin(values, SENTINELS)] = np.nan
    unreadable = np.isinf(values)
    outside = ~unreadable & ((values < column.low) | (values > column.high))
    if unreadable.any():
        text = table.text_at(whole, name, int(unreadable.argmax()))
        rows.fault(unreadable, f"{name} is {text}, which is not a number")
    if outside.any():
        text = table.text_at(whole, name, int(outside.argmax()))
        cause = f"{name} is {text}, outside {column.low:g} to {column.high:g}"
        if column.unit in _UNIT_EXAMPLES and values[outside][0] != 0:
            cause += (
                f"; if the column is in another unit, say so under [{table.layout.section}.units], "
                f'as in {name} = "{_UNIT_EXAMPLES[column.unit]}"'
            )
        rows.fault(outside, cause)
    elif doubt := unit_doubt(table, name, values[np.isfinite(values)]):
        rows.faults.append((doubt, table.header.line))
    rows.faulty[name] = unreadable | outside
    rows.numbers[name] = np.where(rows.faulty[name], np.nan, values)


def _merge_repeats(rows: CellRows, whole: Chunk, tally: Tally) -> None:
    if "cell_id" not in rows.texts:
        if repeats := len(rows) - whole.raw.drop(LINE).n_unique():
            rows.faults.append(
                (f"an earlier row is repeated exactly in {counted(repeats, 'row')}", None)
            )
        return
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
        return
    differs = {
        name: ~np.isclose(values, values[firsts], rtol=0, atol=1e-9, equal_nan=True)
        for name, values in rows.numbers.items()
    } | {name: np.array(texts) != np.array(texts)[firsts] for name, texts in rows.texts.items()}
    conflicts = np.any(list(differs.values()), axis=0)
    if conflicts.any():
        row = int(conflicts.argmax())
        names = [name for name, differ in differs.items() if differ[row]]
        what = "position" if {"x_m", "y_m", "lat", "lon"} & set(names) else " and ".join(names)
        rows.fault(
            conflicts,
            f"cell {quoted(ids[row])} is already on line {rows.lines[firsts[row]]} with another "
            f"{what}; each sector and carrier needs an id of its own",
        )
    if repeats := len(ids) - len(first) - int(conflicts.sum()):
        tally.note(f"Left out {counted(repeats, 'row')} repeating an earlier row of the same cell.")
    # With a conflict the table is refused, and every row is kept so that all faults show.
    if not conflicts.any():
        rows.keep(list(first.values()))


def _lines_text(lines: Sequence[int]) -> str:
    return ("line " if len(lines) == 1 else "lines ") + some_of([str(line) for line in lines])
