"""From the rows of a report table, long or wide, to one row for each cell heard."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import polars as pl

from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.radio.settings import TILT
from ccod.tables import columns, limits
from ccod.tables.channels import PciLookup
from ccod.tables.columns import Column
from ccod.tables.feed_table import FeedTable
from ccod.tables.flags import FLAGS
from ccod.tables.heard import Heard, mixed
from ccod.tables.neighbour_columns import bind_neighbours, neighbour_field
from ccod.tables.numbers import MISSING_WORDS, is_missing
from ccod.tables.report_places import PLACE_COLUMNS, Places
from ccod.tables.splitting import LINE
from ccod.tables.table import Chunk, Layout
from ccod.tables.tally import quoted, some_of

_SAME_TILT_DEG = 0.051

REPORT_LAYOUT = Layout(
    "source",
    (
        *(columns.TIME, columns.DATE),
        Column("ue_id", "ue userid user deviceid mockueid probeid reportid imsi imei mmeues1apid"),
        *(columns.CELL_ID, columns.RSRP),
        Column("serving", "isserving servingflag"),
        *(columns.DL_SINR, columns.UL_SINR, *PLACE_COLUMNS),
        Column("weight", "", "", 0, 1e12),
        Column("technology", "networkmode networktech rat tech"),
        *(columns.TILT, columns.AZIMUTH, columns.SAMPLES),
    ),
    limits.MAX_FEED_ROWS,
    lambda header: neighbour_field(header) is not None,
)


class ReportRows:
    def __init__(self, feed: FeedTable, cells: Cells, stationary_users: bool) -> None:
        table = feed.table
        self._feed, self._cells, self._stationary_users = feed, cells, stationary_users
        self._slots = bind_neighbours(table, cells)
        self._other_tilts: set[float] = set()
        self._rows_at_tilt = 0
        self._has_own_cell = "rsrp_dbm" in table or not self._slots
        feed.require(("cell_id", "rsrp_dbm") if self._has_own_cell else ())
        self.places = Places(table, cells)
        # Without either, two users cannot be told from one report sent twice.
        self.is_identified = "ue_id" in table or self.places.are_given
        if "samples" in table and not self.is_identified:
            cause = 'holds counters for each cell; read it with plugin = "kpi" under [source]'
            raise InputError(cause, table.name, table.header.line)
        if stationary_users and not self.is_identified:
            raise InputError(f"stationary_users is set, but {table.lacking(['ue_id'])}", table.name)
        for name in ("samples", "azimuth_deg"):
            table.found.pop(name, None)
        self._row_is_report = not self.is_identified and (bool(self._slots) or "time" not in table)
        if not self._slots and "ue_id" not in table:
            shared = [
                word
                for word, given in (("time", "time" in table), ("place", self.places.are_given))
                if given
            ]
            what = f"rows that share a {' and '.join(shared)} are" if shared else "each row is"
            feed.tally.note(f"With no ue_id, {what} one report.")

    @cached_property
    def _pcis(self) -> PciLookup:
        return PciLookup(self._cells)

    def __iter__(self) -> Iterator[Heard]:
        for chunk in self._feed.chunks():
            if len((chunk := self._lte_and_nr(chunk)).rows) and len(heard := self._heard(chunk)):
                yield heard

    def causes(self) -> list[str]:
        causes = self.places.causes()
        if self._other_tilts:
            tilts = some_of([f"{tilt:g}°" for tilt in sorted(self._other_tilts)], 8)
            if not self._rows_at_tilt:
                return [
                    *causes,
                    f"every row was measured at another tilt ({tilts}) than its cell's",
                ]
            self._feed.tally.note(
                f"Only rows measured at the cell's present tilt were kept, not those at {tilts}."
            )
        return causes

    def _lte_and_nr(self, chunk: Chunk) -> Chunk:
        if "technology" not in self._feed.table:
            return chunk
        is_old = chunk.rows["technology"].str.contains(columns.OLD_TECHNOLOGY).fill_null(False)
        self._feed.tally.drop("rows of 2G or 3G", is_old.sum())
        return chunk.filter(~is_old)

    def _heard(self, chunk: Chunk) -> Heard:
        feed, count = self._feed, len(chunk.rows)
        east, north = self.places.coordinates(chunk)
        has_cell = "cell_id" in feed.table
        heard = Heard(
            **self._identities(chunk.rows, east, north),
            cell=feed.ids.rows(chunk.rows["cell_id"])
            if has_cell
            else np.full(count, NO_CELL, np.int32),
            rsrp_dbm=feed.numbers(chunk, "rsrp_dbm").astype(np.float32),
            is_serving=self._serving_flags(chunk),
            east=east,
            north=north,
            weight=feed.numbers(chunk, "weight"),
            dl_sinr_db=feed.numbers(chunk, "dl_sinr_db"),
            ul_sinr_db=feed.numbers(chunk, "ul_sinr_db"),
        )
        is_kept = np.isfinite(heard.time_s)
        feed.tally.drop("rows with no time", np.count_nonzero(~is_kept))
        if "tilt_deg" in feed.table:
            is_kept &= self._is_at_present_tilt(heard.cell, feed.numbers(chunk, "tilt_deg"))
        if self._slots:
            return self._with_neighbours(heard, chunk, is_kept)
        return heard if is_kept.all() else heard.take(is_kept)

    def _identities(self, rows: pl.DataFrame, east: Floats, north: Floats) -> dict[str, np.ndarray]:
        """Key, time and user. They are worked out once for each run of rows that share them."""
        table = self._feed.table
        names = [name for name in ("time", "date", "ue_id") if name in table]
        starts = self._run_starts(rows, names)
        lengths = np.diff(starts, append=len(rows))
        runs = rows.select(LINE, *names)[starts]
        time_s = self._feed.seconds(runs)
        ue_ids = _ue_ids(runs)
        key = np.repeat(mixed(time_s, ue_ids.hash().to_numpy()), lengths)
        user = (
            np.repeat(_stable_hashes(ue_ids), lengths)
            if self._stationary_users
            else np.zeros(len(rows), np.int64)
        )
        if self.places.are_given and (ue_ids.has_nulls() or "time" not in table):
            place = mixed(*(_filled(values, starts) for values in (east, north)))
            is_nameless = np.repeat(ue_ids.is_null().to_numpy(), lengths)
            key = np.where(is_nameless | ("time" not in table), mixed(key, place), key)
            if self._stationary_users:
                user = np.where(is_nameless, (place >> np.uint64(1)).view(np.int64), user)
        if self._row_is_report:
            key = mixed(key, rows[LINE].to_numpy())
        return {"key": key, "time_s": np.repeat(time_s, lengths), "user": user}

    def _run_starts(self, rows: pl.DataFrame, names: list[str]) -> Ints:
        if not names:
            return np.arange(len(rows))
        is_start = np.zeros(len(rows), dtype=bool)
        is_start[0] = True
        for name in names:
            is_start[1:] |= rows[name][1:].ne_missing(rows[name][:-1]).to_numpy()
        return np.flatnonzero(is_start)

    def _serving_flags(self, chunk: Chunk) -> Bools:
        if "serving" not in self._feed.table:
            return np.zeros(len(chunk.rows), dtype=bool)
        texts = chunk.rows["serving"]
        is_serving = texts.eq_missing("1")
        if (is_serving | texts.eq_missing("0")).sum() == texts.count():
            return is_serving.to_numpy()
        flags = {text: FLAGS.get(text.strip().casefold()) for text in texts.drop_nulls().unique()}
        bad = texts.is_in(
            [text for text, flag in flags.items() if flag is None and not is_missing(text)]
        )
        if len(rows := bad.arg_true()):
            cause = f"serving is {quoted(texts[rows[0]])}, not 1 or 0"
            self._feed.unreadable(
                len(rows), cause, chunk.rows[LINE][rows[0]], "unreadable serving flags"
            )
        return (
            texts.is_in([text for text, flag in flags.items() if flag]).fill_null(False).to_numpy()
        )

    def _is_at_present_tilt(self, cell: Ints, tilt_deg: Floats) -> Bools:
        is_other = np.abs(tilt_deg - self._cells.settings[cell, TILT]) > _SAME_TILT_DEG
        is_other &= cell != NO_CELL
        self._other_tilts.update(np.unique(tilt_deg[is_other].round(1)).tolist())
        self._rows_at_tilt += int((~is_other & (cell != NO_CELL)).sum())
        self._feed.tally.drop(
            "rows measured at another tilt than the cell's", np.count_nonzero(is_other)
        )
        return ~is_other

    def _with_neighbours(self, own: Heard, chunk: Chunk, is_kept: Bools) -> Heard:
        """The row's own cell serves. Its rows follow one another, as in a long table."""
        slots = [(own.cell, own.rsrp_dbm)] if self._has_own_cell else []
        for slot, named in self._slots.items():
            rsrp_dbm = self._feed.numbers(chunk, f"{slot}:rsrp_dbm").astype(np.float32)
            if named is None:
                slots.append((self._neighbours(chunk, slot, own.cell), rsrp_dbm))
            else:
                slots.append((np.full(len(own), named, np.int32), rsrp_dbm))
        cell, rsrp_dbm = (np.column_stack(arrays) for arrays in zip(*slots, strict=True))
        is_used = np.isfinite(rsrp_dbm)
        is_used[:, 0] |= self._has_own_cell
        self._feed.tally.drop("rows with no RSRP", np.count_nonzero(~is_used.any(axis=1)))
        row, place = np.nonzero(is_used & is_kept[:, None])
        cell = cell[row, place]
        is_serving = (
            place == 0 if self._has_own_cell else (cell == own.cell[row]) & (cell != NO_CELL)
        )
        return replace(
            own.take(row), cell=cell, rsrp_dbm=rsrp_dbm[row, place], is_serving=is_serving
        )

    def _neighbours(self, chunk: Chunk, slot: str, serving: Ints) -> Ints:
        if f"{slot}:cell_id" in self._feed.table:
            return self._feed.ids.rows(chunk.rows[f"{slot}:cell_id"])
        pci, earfcn = (
            np.nan_to_num(self._feed.numbers(chunk, f"{slot}:{name}"), nan=-1).astype(int)
            for name in ("pci", "earfcn")
        )
        nearest = (
            NO_CELL
            if row == NO_CELL
            else self._pcis.nearest(row, code, None if channel < 0 else channel)
            for row, code, channel in zip(
                serving.tolist(), pci.tolist(), earfcn.tolist(), strict=True
            )
        )
        return np.fromiter(nearest, np.int32, len(serving))


def _ue_ids(runs: pl.DataFrame) -> pl.Series:
    if "ue_id" not in runs:
        return pl.repeat(None, len(runs), dtype=pl.String, eager=True)
    ids = runs["ue_id"].str.strip_chars()
    is_blank = ids.is_in([*MISSING_WORDS, *(word.upper() for word in MISSING_WORDS)])
    return ids.set(is_blank, None) if is_blank.any() else ids


def _stable_hashes(ue_ids: pl.Series) -> Ints:
    """The journal keeps these, so they must not depend on a library's version. 0 for no id."""
    distinct = ue_ids.drop_nulls().unique()
    digests = (hashlib.blake2b(text.encode(), digest_size=8).digest() for text in distinct)
    hashes = pl.Series([int.from_bytes(digest) >> 1 or 1 for digest in digests], dtype=pl.Int64)
    return ue_ids.replace_strict(distinct, hashes, default=0, return_dtype=pl.Int64).to_numpy()


def _filled(values: Floats, starts: Ints) -> Floats:
    """A row without a place has that of the row before it in its run."""
    is_source = np.isfinite(values)
    is_source[starts] = True
    source = np.maximum.accumulate(np.where(is_source, np.arange(len(values)), 0))
    return np.nan_to_num(values[source] + 0.0, nan=np.inf)
