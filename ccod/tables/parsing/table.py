"""The one reader of tables: the cell table, reports, counters and read-back all pass through it."""

from collections.abc import Callable, Iterator, Sequence, Set
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np
import polars as pl

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.tables.parsing.columns import UNITS, Column, label_name, squeezed, words
from ccod.tables.parsing.headers import Header, candidates, suggestion, unit_by_name, unit_in
from ccod.tables.parsing.splitting import LINE, Split
from ccod.tables.parsing.templates import ColumnTemplate
from ccod.tables.parsing.values import (
    AmbiguousNumberError,
    decimal_mark,
    has_grouping_points,
    is_missing,
    parse_numbers,
)
from ccod.tables.tally import Tally, quoted, some_of


@dataclass(frozen=True)
class Layout:
    """What is looked for in a table."""

    section: str  # of the settings file, for messages
    columns: Sequence[Column]
    max_rows: int
    other_header: Callable[[str], bool] = lambda header: False
    expected_words: Sequence[str] = ()  # they help to tell a code page
    settle: Callable[["Table"], None] = lambda table: None  # binds what no one header gives


@dataclass(frozen=True)
class Chunk:
    """Some rows, with LINE and a column for each that was found.

    A number is null where empty, NaN where marked missing, and infinite where unreadable.
    """

    rows: pl.DataFrame
    raw: pl.DataFrame
    overlong_lines: Sequence[int]

    def filter(self, is_kept: pl.Series) -> "Chunk":
        return replace(self, rows=self.rows.filter(is_kept), raw=self.raw.filter(is_kept))


@dataclass
class Table:
    name: str
    header: Header
    layout: Layout
    settings: TableSettings
    sample: list[list[str]]
    splits: Callable[[Set[int]], Iterator[Split]]
    found: dict[str, tuple[Column, int]] = field(default_factory=dict)
    lacks_last_line_end: bool = False  # known once all is read
    # Columns built from others follow the file's own. Each has the positions of its parts.
    built: dict[int, tuple[ColumnTemplate, list[int]]] = field(default_factory=dict)

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.header.names, *(template.text for template, _ in self.built.values()))

    def build(self, text: str) -> int | None:
        """Adds a template's column and gives its position; None if a part of it is absent."""
        if text in self.names:
            return self.names.index(text)
        template = ColumnTemplate(text)
        parts = [at for header in template.headers for at in self._positions(header)[:1]]
        if not parts or len(parts) < len(template.headers):
            return None
        position = len(self.names)
        self.built[position] = (template, parts)
        return position

    def __contains__(self, name: str) -> bool:
        return name in self.found

    def candidates(self, column: Column) -> list[int]:
        return candidates(column, self.names, self.settings.columns)

    def bind(self, column: Column, position: int) -> None:
        self.found[column.name] = (column, position)

    def header_of(self, name: str) -> str:
        return self.names[self.found[name][1]]

    def sample_of(self, position: int) -> list[str]:
        if position not in self.built:
            return [row[position] for row in self.sample if position < len(row)]
        parts = {
            str(at): [row[at] if at < len(row) else None for row in self.sample if any(row)]
            for at in self.built[position][1]
        }
        rows = pl.DataFrame(parts, schema=dict.fromkeys(parts, pl.String))
        return self._built_column(rows, position).fill_null("").to_list()

    def first_of(self, position: int) -> str:
        return next(iter(self.sample_of(position)), "")

    def unused(self) -> dict[int, str]:
        used = {position for _, position in self.found.values()}
        return {at: name for at, name in enumerate(self.names) if name and at not in used}

    def required(self, *names: str) -> list[str]:
        """With those that are mapped: if one is absent that is a slip, even if it is optional."""
        mapped = (name for name, header in self.settings.columns.items() if header)
        return list(dict.fromkeys((*names, *mapped)))

    def lacking(self, names: Sequence[str]) -> str:
        """The cause to give when the table has no column for `names`."""
        unused, mapping = list(self.unused().values()), self.settings.columns
        wanted = []
        for name in names:
            header = mapping.get(name, "")
            mapped = f" (mapped to {quoted(header)})" if header else ""
            if absent := [h for h in ColumnTemplate(header).headers if not self._positions(h)]:
                header = absent[0]
                mapped += f", since no column is headed {quoted(header)}"
            wanted.append(name + mapped + suggestion(header or name, unused))
        others = some_of([self._described(at) for at in self.unused()], 30) or "none"
        return (
            f"no column for {', '.join(wanted)}. Add it, or name its header under "
            f'[{self.layout.section}.columns], as in {names[0]} = "Header". '
            f"Headers not in use: {others}"
        )

    def error(self, cause: str) -> InputError:
        """About the header."""
        return InputError(cause, self.name, self.header.line)

    def note_headers(self, tally: Tally, file: str, also_used: Sequence[str] = ()) -> None:
        """`also_used` holds labels that the reader has made use of."""
        renamed = [
            f"{name} from {quoted(self.header_of(name))}"
            + (f" in {unit}" if (unit := self._foreign_unit(name)) else "")
            for name in self.found
            if not name.startswith("#")  # one of many that make up a counter
            if squeezed(self.header_of(name)) != squeezed(name) or self._foreign_unit(name)
        ]
        if renamed:
            tally.note(f"In {file}, took {some_of(renamed, 16)}.")
        # A mistyped `locked` or bound would otherwise go unnoticed.
        parts = {at for _, positions in self.built.values() for at in positions}
        if unused := [
            quoted(header)
            for at, header in self.unused().items()
            if at not in parts and label_name(header) not in also_used
        ]:
            tally.note(f"In {file}, these columns play no part in tuning: {some_of(unused, 12)}.")

    def unit_of(self, name: str) -> str | None:
        return self.stated_unit(name) or self._implied_unit(name)

    def _implied_unit(self, name: str) -> str | None:
        header = self.header_of(name)
        unit = unit_by_name(header, self.found[name][0])
        # An export's `minTilt` and `maxTilt` count as the attribute beside them does.
        is_bound = name in ("tilt_min_deg", "tilt_max_deg") and len(words(header)) == 1
        if is_bound and "tilt_deg" in self and self._implied_unit("tilt_deg"):
            return unit or self.unit_of("tilt_deg")
        return unit

    def stated_unit(self, name: str) -> str | None:
        column, position = self.found[name]
        if column.unit and (unit := self.settings.units.get(name.rpartition(":")[2])):
            return squeezed(unit)
        if position in self.built:
            return None
        in_row = self.header.units.get(position)
        return (
            in_row if in_row in UNITS[column.unit or ""] else unit_in(self.header_of(name), column)
        )

    def chunks(self, keep_text: bool = False) -> Iterator[Chunk]:
        """The rows, a block at a time. With `keep_text`, `Chunk.raw` is text throughout."""
        marks = self._decimal_marks()
        texts = {at for column, at in self.found.values() if column.unit is None}
        texts.update(self.built, *(parts for _, parts in self.built.values()))
        numeric = {self.found[name][1] for name in marks} - texts
        if keep_text or "," in marks.values():
            numeric = set()
        count = 0
        for split in self.splits(numeric):
            self.lacks_last_line_end = split.lacks_line_end
            if (count := count + split.line_count) > self.layout.max_rows:
                raise InputError(f"has more than {self.layout.max_rows:,} rows", self.name)
            raw = self._without_repeated_headers(_without_empty_rows(split.rows))
            raw = raw.with_columns(self._built_column(raw, at) for at in self.built)
            columns = [self._column(raw, name, marks.get(name)) for name in self.found]
            yield Chunk(pl.DataFrame([raw[LINE], *columns]), raw, split.overlong_lines)

    def written_numbers(self, chunk: Chunk, name: str) -> pl.Series:
        """The column before its unit is converted; null where it holds no plain number."""
        texts = chunk.raw[str(self.found[name][1])].cast(pl.String)
        return texts.str.replace(",", ".").str.strip_chars().cast(pl.Float64, strict=False)

    def text_at(self, chunk: Chunk, name: str, row: int) -> str:
        value = chunk.raw[str(self.found[name][1])][row]
        return quoted(f"{value:.12g}" if isinstance(value, float) else value)

    def _positions(self, header: str) -> list[int]:
        return candidates(Column(header), self.header.names, {header: header})

    def _built_column(self, rows: pl.DataFrame, position: int) -> pl.Series:
        template, parts = self.built[position]
        marks = [self.settings.decimal or decimal_mark(self.sample_of(at)[:200]) for at in parts]
        try:
            return template.fill([rows[str(at)] for at in parts], marks).alias(str(position))
        except AmbiguousNumberError as error:
            raise InputError(self._about_comma(template.text, error), self.name) from None

    def _about_comma(self, name: str, text: object) -> str:
        return (
            f"{name} is {quoted(text)}, where the comma may mark decimals or thousands; "
            f'set decimal = "," or "." under [{self.layout.section}]'
        )

    def _without_repeated_headers(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Files that were joined end to end repeat theirs."""
        if not self.found or any(dtype.is_float() for dtype in rows.dtypes):
            return rows
        is_header = pl.all_horizontal(
            pl.col(str(at)).str.strip_chars(" \ufeff").eq_missing(self.header.names[at])
            for _, position in self.found.values()
            for at in (self.built[position][1] if position in self.built else [position])
        )
        return rows.filter(~is_header)

    def _described(self, position: int) -> str:
        """A header with what its first rows hold, to tell what the column is."""
        texts = self.sample_of(position)
        stated = pl.Series(
            [text.strip() for text in texts if not is_missing(text)], dtype=pl.String
        )
        numbers = stated.cast(pl.Float64, strict=False).to_numpy()
        facts = []
        if len(stated):
            is_numeric = np.isfinite(numbers).all()
            facts.append(
                f"{numbers.min():.10g} to {numbers.max():.10g}"
                if is_numeric
                else f"like {quoted(stated[0])}"
            )
        if len(stated) < len(texts):
            facts.append("some missing" if len(stated) else "empty")
        return quoted(self.names[position]) + (f" ({', '.join(facts)})" if facts else "")

    def _foreign_unit(self, name: str) -> str | None:
        units, unit = UNITS[self.found[name][0].unit or ""], self.unit_of(name)
        return unit if unit and units[unit] is not next(iter(units.values())) else None

    def _decimal_marks(self) -> dict[str, str | None]:
        samples = {
            name: self.sample_of(at)[:200]
            for name, (column, at) in self.found.items()
            if column.unit is not None
        }
        formulas = {at for at, (template, _) in self.built.items() if template.is_arithmetic}
        computed = [name for name in samples if self.found[name][1] in formulas]
        written = (texts for name, texts in samples.items() if name not in computed)
        of_file = decimal_mark(chain.from_iterable(written))
        counts = (texts for name, texts in samples.items() if self.found[name][0].is_count)
        if of_file is None and has_grouping_points(chain.from_iterable(counts)):
            of_file = ","
        return {
            name: self.settings.decimal or decimal_mark(texts) or of_file
            for name, texts in samples.items()
        } | dict.fromkeys(computed, ".")

    def _column(self, raw: pl.DataFrame, name: str, mark: str | None) -> pl.Series:
        column, position = self.found[name]
        values = raw[str(position)].alias(name)
        if column.unit is None:
            return values
        units, unit = UNITS[column.unit], self.unit_of(name)
        convert = units[unit] if unit else next(iter(units.values()), None)
        if values.dtype == pl.String:
            try:
                values = parse_numbers(values, mark, (u for u in units if units[u] is convert))
            except AmbiguousNumberError as error:
                row = values.str.contains(str(error), literal=True).arg_max() or 0
                cause = self._about_comma(name, error)
                raise InputError(cause, self.name, raw[LINE][row]) from None
        return convert(values) if convert else values


def _without_empty_rows(rows: pl.DataFrame) -> pl.DataFrame:
    fields = rows.drop(LINE).get_columns()
    # A column that is filled throughout proves that no row is empty.
    if any(column.dtype != pl.String and not column.has_nulls() for column in fields):
        return rows
    return rows.filter(
        pl.any_horizontal(
            pl.col(column.name).str.strip_chars(" \t\xa0\x1a").ne("").fill_null(False)
            if column.dtype == pl.String
            else pl.col(column.name).is_not_null()
            for column in fields
        )
    )
