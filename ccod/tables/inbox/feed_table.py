"""A table of measurements. A few bad values are counted and left out; many refuse the file."""

import re
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

from ccod.config.network import TimeSettings
from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.tables.identity.cell_ids import CELL_ID, NODE_ID, CellIds
from ccod.tables.inbox.folder import Arrival, OtherKindError
from ccod.tables.inbox.settings import TableSourceSettings
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, of_serving_cell, squeezed
from ccod.tables.parsing.reader import open_tables
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk, Layout, Table
from ccod.tables.parsing.times import DATE, TIME_OF_DAY, TimeParser, latest_time_s
from ccod.tables.parsing.values import MISSING_WORDS, SENTINELS, is_missing
from ccod.tables.tally import listed, quoted, some_of

CONTRADICTED = "rows whose PCI or carrier contradicts their cell id"
ID_COLUMNS = (
    CELL_ID,
    NODE_ID,
    columns.PCI.also(f"{of_serving_cell('pci')} ltepci psc"),
    columns.EARFCN.also(of_serving_cell("earfcn")),
    Column("mcc", "plmn plmnid mccmnc"),
    Column("mnc"),
)

# What phones write for the id of a cell that they only hear.
_NO_ID = [*MISSING_WORDS, "0", "-1", "65535", "268435455", "68719476735", str(2**63 - 1)]
_NO_ID += [f"{value:.0f}" for value in SENTINELS]
_MAX_UNREADABLE_SHARE = 0.01
_MAX_MEDIAN_SINR_DB = 45
_DATE = r"\s*(20\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]20\d\d)"
_DATE_OR_CLOCK = rf"{_DATE}|\s*\d\d?:\d\d:\d\d"


class Named(NamedTuple):
    """What rows say about which cell they are of. -1 stands for a PCI or channel not given."""

    cell: Ints
    is_blank: Bools
    is_contradicted: Bools
    pci: Ints
    earfcn: Ints


def open_feed(
    arrival: Arrival, layout: Layout, cells: Cells, settings: TableSourceSettings
) -> Iterator["FeedTable"]:
    """The tables of measurements in a file. The cell table or a read-back may lie among them."""
    layout = replace(layout, expected_words=cells.ids)
    for table in open_tables(arrival.path, layout, settings, arrival.tally):
        has_settings = "tilt_deg" in table or "azimuth_deg" in table
        measures = any(name in table for name in ("rsrp_dbm", "dl_sinr_db", "ue_id"))
        if not has_settings or measures or any("cqi" in squeezed(name) for name in table.names):
            yield FeedTable(table, cells, settings, arrival)
        elif table.name == str(arrival.path):
            raise OtherKindError("holds cells' settings, not measurements", table.name)


class FeedTable:
    def __init__(self, table: Table, cells: Cells, times: TimeSettings, arrival: Arrival) -> None:
        self.table = table
        self.arrival = arrival
        self.tally = arrival.tally
        self.ids = CellIds(cells)
        self.ids.choose_column(table)
        self.row_count = 0
        self._times = TimeParser(
            times,
            self.tally,
            table.name,
            latest_time_s(Path(table.name).name, arrival.modified_s, times),
        )
        self._contradiction: str | None = None
        self._nodes: dict[int, set[str]] = {}
        self._cell_ids = cells.ids
        self._noted: set[str] = set()
        start = table.found.pop("start_time", None)
        self.is_dated_by_start = start is not None and "time" not in table
        if start and self.is_dated_by_start:
            table.bind(columns.TIME, start[1])
        self._settle_time_columns()

    def require(self, names: Sequence[str], optional: Collection[str] = ()) -> None:
        """Mapped columns are required too, unless they are `optional`."""
        table = self.table
        absent = [
            name
            for name in table.required(*names)
            if name not in table
            and (name in names or (name not in optional and self._is_mapped_in_vain(name)))
        ]
        self._refuse_cqi()
        if absent:
            raise table.error(table.lacking(absent))
        # Dating such rows by the file would pass old measurements off as new.
        if "time" not in table and "time" not in table.settings.columns:
            for at, header in table.unused().items():
                if re.match(_DATE_OR_CLOCK, table.first_of(at)):
                    raise table.error(
                        f"no column for time, though {quoted(header)} holds times. Under "
                        '[source.columns] name it, or set time = "" to date the rows by the file'
                    )

    def chunks(self) -> Iterator[Chunk]:
        for chunk in _read_ahead(self.table.chunks()):
            self.row_count += len(chunk.rows) + len(chunk.overlong_lines)
            if overlong := chunk.overlong_lines:
                separator = quoted(self.table.header.separator)
                cause = f"more fields than the header has (is there a {separator} in a value?)"
                self.unreadable(len(overlong), cause, overlong[0], "rows with too many fields")
            if self.arrival.lines_read:
                self.tally.note(f"{self.arrival.path.name} has grown: only its new rows were read.")
                is_new = chunk.rows[LINE] > self.arrival.lines_read
                chunk = chunk.filter(is_new)
            if len(chunk.rows):
                yield chunk

    def named(self, chunk: Chunk, slot: str = "") -> Named:
        """`slot` is the prefix of a neighbour's columns."""
        rows, count = chunk.rows, len(chunk.rows)
        pci, earfcn = (self._whole_numbers(rows, slot + name) for name in ("pci", "earfcn"))
        is_blank = is_contradicted = np.zeros(count, dtype=bool)
        if (texts := rows.get_column(f"{slot}cell_id", default=None)) is None:
            return Named(np.full(count, NO_CELL, np.int32), ~is_blank, is_contradicted, pci, earfcn)
        nodes = rows.get_column(f"{slot}node_id", default=None)
        codes = [name for name in ("mcc", "mnc") if name in rows and not slot]
        operators = rows.select(pl.concat_str(codes, separator="-"))[:, 0] if codes else None
        cell = self.ids.rows(texts, nodes, operators)
        if (cell == NO_CELL).any():
            is_no_id = texts.str.strip_chars().str.to_lowercase().is_in(_NO_ID).fill_null(True)
            is_blank = is_no_id.to_numpy() & (cell == NO_CELL)
            self.ids.forget(_NO_ID)
        if f"{slot}pci" in rows or f"{slot}earfcn" in rows:
            is_contradicted = self.ids.contradicted(cell, pci, earfcn)
            self._note_contradiction(rows[LINE], cell, is_contradicted)
        if nodes is not None:
            claims = pl.DataFrame([pl.Series("cell", cell), texts, nodes])
            for row, text, node in claims.filter(~is_contradicted).drop_nulls().unique().rows():
                if row != NO_CELL and text == self._cell_ids[row] and not is_missing(node):
                    self._nodes.setdefault(row, set()).add(node.strip())
        return Named(cell, is_blank, is_contradicted, pci, earfcn)

    def numbers(self, chunk: Chunk, name: str) -> Floats:
        """NaN where missing, unreadable or impossible."""
        if name not in self.table:
            return np.broadcast_to(np.nan, len(chunk.rows))
        column, series = self.table.found[name][0], chunk.rows[name]
        values = series.to_numpy()
        is_valid = (values >= column.low) & (values <= column.high)
        if column.high > SENTINELS[0]:
            is_valid &= ~np.isin(values, SENTINELS)
        invalid = len(values) - series.null_count() - np.count_nonzero(is_valid)
        if column.unit in ("RSRP", "SINR") and (invalid or name not in self._noted):
            self._noted.add(name)
            self._refuse_wrong_scale(chunk, name, values)
        if not invalid:
            return values
        label = name.rpartition(":")[2]
        # Unlike a word, "inf" and an index out of range are merely no value.
        is_unreadable = (
            np.isinf(values) & self.table.written_numbers(chunk, name).is_null().to_numpy()
        )
        if unreadable := int(is_unreadable.sum()):
            row = int(is_unreadable.argmax())
            cause = f"{label} is {self.table.text_at(chunk, name, row)}, which is not a number"
            self.unreadable(unreadable, cause, chunk.rows[LINE][row], f"unreadable {label} values")
        self.tally.drop(f"{label} values marked missing or out of range", invalid - unreadable)
        return np.where(is_valid, values, np.nan)

    def seconds(self, rows: pl.DataFrame) -> Floats:
        """Each row's time, NaN where it has none. Without the column, the file's own."""
        if "time" not in self.table:
            self.tally.note("A file with no times is dated by its modification time.")
            return np.full(len(rows), self.arrival.modified_s)
        texts = rows["time"]
        if "date" in self.table:
            # A spreadsheet saves a date with the time 00:00.
            dates = rows["date"].str.strip_chars().str.replace(r"[T ]0?0:00(:00(\.0+)?)?$", "")
            texts = dates + " " + texts.str.strip_chars()
        seconds = self._times.seconds(texts, rows[LINE])
        if seconds.has_nulls():
            is_stated = ~texts.str.strip_chars().str.to_lowercase().is_in(list(MISSING_WORDS))
            bad = (seconds.is_null() & is_stated).fill_null(False).arg_true()
            if len(bad):
                cause = f"{quoted(texts[bad[0]])} is no time like 2026-03-14T09:30:00Z"
                self.unreadable(len(bad), cause, rows[LINE][bad[0]], "unreadable times")
        return seconds.to_numpy()

    def unreadable(self, count: int, cause: str, line: int, kind: str) -> None:
        self.tally.drop(kind, count)
        if self.tally.dropped[kind] > _MAX_UNREADABLE_SHARE * self.row_count:
            raise InputError(cause, self.table.name, line)
        if kind not in self._noted:
            self._noted.add(kind)
            self.tally.note(f"{Path(self.table.name).name}, line {line}: {cause}; left out.")

    def finish(self, usable: int, causes: Sequence[str] = ()) -> None:
        """Refuses a table with `causes` against it, or with rows and none of use."""
        strangers = self.ids.about_strangers() if self.ids.strangers else ""
        contradiction = self._contradiction if CONTRADICTED in self.tally.dropped else None
        if causes or (self.row_count and not usable and not self.arrival.lines_read):
            counts = "; ".join(f"{cause}: {n:,}" for cause, n in self.tally.dropped.most_common())
            summary = f"{'left out' if usable else 'no row can be used'} ({counts})"
            every = [*causes, strangers, contradiction, summary if counts else ""]
            raise InputError(
                listed([cause for cause in every if cause] or ["no row can be used"]),
                self.table.name,
            )
        for cause in filter(None, (strangers, contradiction)):
            self.tally.note(f"Some rows were left out: {cause}.")
        for row, nodes in sorted(self._nodes.items()):
            if len(nodes) > 1:
                self.tally.note(
                    f"Rows of the nodes {some_of(sorted(nodes))} were all taken for cell "
                    f"{quoted(self._cell_ids[row])}. If they are several cells, add enodeb_id or "
                    "pci to the cell table."
                )
                break
        if not self.row_count:
            self.tally.note(f"{Path(self.table.name).name} has no rows below its header.")
        self.table.note_headers(self.tally, "the feed")

    def _whole_numbers(self, rows: pl.DataFrame, name: str) -> Ints:
        if name not in rows:
            return np.broadcast_to(np.int32(-1), len(rows))
        column, values = self.table.found[name][0], rows[name].to_numpy()
        is_valid = (values >= column.low) & (values <= column.high)
        return np.where(is_valid, values, -1).astype(np.int32)

    def _note_contradiction(self, lines: pl.Series, cell: Ints, is_contradicted: Bools) -> None:
        if is_contradicted.any() and self._contradiction is None:
            row = int(is_contradicted.argmax())
            self._contradiction = (
                f"on line {lines[row]} the PCI or carrier is not what the cell table gives for "
                f"{quoted(self._cell_ids[cell[row]])}. If that column is not to be trusted, set "
                'pci = "" or earfcn = "" under [source.columns]'
            )

    def _refuse_cqi(self) -> None:
        table = self.table
        headers = [table.header_of(name) for name in ("dl_sinr_db", "ul_sinr_db") if name in table]
        for header in headers:
            # A formula is the user's own conversion, and "SINR from CQI" someone else's.
            is_converted = re.search(r"si?nr|^=.*}.*[-+*/]|^=.*[-+*/].*{", header, re.IGNORECASE)
            if re.search("cqi|channelqualityind", squeezed(header)) and not is_converted:
                raise table.error(
                    f"{quoted(header)} is a CQI, an index from 0 to 15, and cannot stand for SINR "
                    "in dB. Among counters, map it to cqi_mean"
                )

    def _is_mapped_in_vain(self, name: str) -> bool:
        own = (column for column in self.table.layout.columns if column.name == name)
        return any(not self.table.candidates(column) for column in own)

    def _settle_time_columns(self) -> None:
        """Keeps `date` only where `time` holds the time of day alone."""
        found = self.table.found
        date, time = found.pop("date", None), found.get("time")
        stated = (
            [text for text in self.table.sample_of(time[1]) if not is_missing(text)] if time else []
        )
        if date and not time:
            self.table.bind(date[0].named("time"), date[1])
        elif date and stated and re.match(rf"{TIME_OF_DAY}|\d{{6}}$", stated[0].strip()):
            found["date"] = date
        elif stated and re.match(TIME_OF_DAY, stated[0].strip()):
            self._find_date_column()

    def _find_date_column(self) -> None:
        """A date under any header is better than the file's."""
        table = self.table
        firsts = {at: table.first_of(at) for at in table.unused()}
        dates = [at for at, text in firsts.items() if re.fullmatch(_DATE, text)]
        if len(dates) == 1 and "date" not in table.settings.columns:
            table.bind(DATE, dates[0])

    def _refuse_wrong_scale(self, chunk: Chunk, name: str, values: Floats) -> None:
        table, is_rsrp = self.table, self.table.found[name][0].unit == "RSRP"
        key = name.rpartition(":")[2]
        if "index" in (table.unit_of(name) or ""):
            numbers = table.written_numbers(chunk, name).to_numpy()
            is_wrong = (numbers > -199) & (numbers < 200) & np.isinf(values)
            is_right = np.isfinite(values)
            cause = f"is no reported index; remove {key} from [source.units] if it is in dB"
        else:
            low = 0 if is_rsrp else _MAX_MEDIAN_SINR_DB
            is_wrong, is_right = (values > low) & (values <= 127), values < low
            choices = '"lte-index" or "nr-index"' if is_rsrp else '"index"'
            cause = (
                f"looks like a reported index; if so, set {key} = {choices} under [source.units]"
            )
        wrong = np.count_nonzero(is_wrong)
        if wrong > np.count_nonzero(is_right) and (is_rsrp or wrong >= 20):
            row = int(is_wrong.argmax())
            text = table.text_at(chunk, name, row)
            raise InputError(f"{key} is {text}, which {cause}", table.name, chunk.rows[LINE][row])


def _read_ahead(chunks: Iterator[Chunk]) -> Iterator[Chunk]:
    """Parses the next chunk while the caller works on this one."""
    with ThreadPoolExecutor(1) as thread:
        coming = thread.submit(next, chunks, None)
        while (chunk := coming.result()) is not None:
            coming = thread.submit(next, chunks, None)
            yield chunk
