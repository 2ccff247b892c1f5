"""From the rows of a report table, long or wide, to one row for each cell heard."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import TILT
from ccod.tables import limits
from ccod.tables.identity.channels import PciLookup
from ccod.tables.inbox.feed_table import ID_COLUMNS, FeedTable, Named
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, of_serving_cell
from ccod.tables.parsing.table import Chunk, Layout
from ccod.tables.parsing.times import DATE
from ccod.tables.reports.heard import mixed
from ccod.tables.reports.joining import BURST_S, NUMBERED_BURST_S, UNNAMED, TableRows, joined
from ccod.tables.reports.keys import GROUP, ReportKeys
from ccod.tables.reports.location_columns import ALTITUDE, PLACE_COLUMNS, Places
from ccod.tables.reports.neighbour_columns import bind_neighbours, neighbour_field
from ccod.tables.reports.resolving import resolved
from ccod.tables.reports.roles import (
    EVENT,
    SERVING,
    event_flags,
    find_event_column,
    find_serving_column,
    serving_flags,
)
from ccod.tables.tally import Tally, some_of

_SAME_TILT_DEG = 0.051

REPORT_LAYOUT = Layout(
    "source",
    (
        *(columns.TIME.also("devicetime timeofday"), DATE),
        Column("ue_id", "ue userid user deviceid mockueid probeid reportid imsi imei mmeues1apid"),
        *(GROUP, *ID_COLUMNS, columns.RSRP.also(of_serving_cell("rsrp")), SERVING, EVENT),
        *(columns.DL_SINR, columns.UL_SINR, *PLACE_COLUMNS, ALTITUDE),
        Column("weight", "", "", 0, 1e12),
        Column("technology", "networkmode networktech rat tech"),
        *(columns.TILT, columns.AZIMUTH),
    ),
    limits.MAX_FEED_ROWS,
    lambda header: neighbour_field(header) is not None,
)


class ReportRows:
    def __init__(self, feed: FeedTable, cells: Cells, stationary_users: bool) -> None:
        table = feed.table
        self._feed, self._cells = feed, cells
        self._slots = bind_neighbours(table, cells)
        self._other_tilts: set[float] = set()
        self._rows_at_tilt = 0
        self._has_own_cell = "rsrp_dbm" in table or not self._slots
        feed.require(("cell_id", "rsrp_dbm") if self._has_own_cell else ())
        self.places = Places(table, cells)
        self._is_pair = self._has_own_cell and len(self._slots) == 1
        self._keys = ReportKeys(feed, self.places.are_given, bool(self._slots), stationary_users)
        self.is_identified = self._keys.is_identified
        knows_users = "ue_id" in table or self.places.are_given
        if stationary_users and not knows_users:
            raise InputError(f"stationary_users is set, but {table.lacking(['ue_id'])}", table.name)
        table.found.pop("azimuth_deg", None)
        find_serving_column(table)
        find_event_column(table)

    @cached_property
    def _pcis(self) -> PciLookup:
        return PciLookup(self._cells)

    def __iter__(self) -> Iterator[TableRows]:
        chunks = (self._lte_and_nr(chunk) for chunk in self._feed.chunks())
        parts = (self._heard(chunk) for chunk in chunks if len(chunk.rows))
        burst_s = NUMBERED_BURST_S if self._keys.is_numbered else BURST_S
        return joined(filter(len, parts), burst_s, self.places.tolerance)

    def resolved(self, whole_reports: TableRows, tally: Tally) -> TableRows:
        return resolved(whole_reports, self._pcis, self._cells.pci, tally)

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

    def _heard(self, chunk: Chunk) -> TableRows:
        feed = self._feed
        east, north = self.places.coordinates(chunk)
        rsrp_dbm = feed.numbers(chunk, "rsrp_dbm").astype(np.float32)
        fields = _cell_fields(feed.named(chunk), rsrp_dbm)
        is_serving, is_neighbour = serving_flags(feed, chunk)
        is_follower = np.isnan(rsrp_dbm) & self._has_own_cell
        if not self._slots:
            is_follower |= is_neighbour | (fields["cell"] == UNNAMED) & ~is_serving
        heard = TableRows(
            **self._keys.of(chunk.rows, east, north, is_follower),
            **fields,
            is_serving=is_serving,
            is_follower=is_follower,
            is_event=event_flags(chunk.rows),
            east=east,
            north=north,
            altitude_m=self.places.altitudes_m(chunk),
            weight=feed.numbers(chunk, "weight"),
            dl_sinr_db=feed.numbers(chunk, "dl_sinr_db"),
            ul_sinr_db=feed.numbers(chunk, "ul_sinr_db"),
        )
        if heard.is_event.any():  # a periodic report may have the same time
            key, burst = (
                np.where(heard.is_event, ~each, each) for each in (heard.key, heard.burst)
            )
            heard = replace(heard, key=key, burst=burst)
        is_kept = feed.tally.sift(("rows with no time", np.isfinite(heard.time_s)))
        if "tilt_deg" in feed.table:
            is_kept &= self._is_at_present_tilt(heard.cell, feed.numbers(chunk, "tilt_deg"))
        if self._slots:
            return self._with_neighbours(heard, chunk, is_kept)
        return heard if is_kept.all() else heard.take(is_kept)

    def _is_at_present_tilt(self, cell: Ints, tilt_deg: Floats) -> Bools:
        is_other = np.abs(tilt_deg - self._cells.settings[cell, TILT]) > _SAME_TILT_DEG
        is_other &= cell >= 0
        self._other_tilts.update(np.unique(tilt_deg[is_other].round(1)).tolist())
        self._rows_at_tilt += int((~is_other & (cell >= 0)).sum())
        self._feed.tally.drop(
            "rows measured at another tilt than the cell's", np.count_nonzero(is_other)
        )
        return ~is_other

    def _with_neighbours(self, own: TableRows, chunk: Chunk, is_kept: Bools) -> TableRows:
        """The row's own cell serves. Its rows follow one another, as in a long table."""
        slots = []
        for slot, named in self._slots.items():
            rsrp_dbm = self._feed.numbers(chunk, f"{slot}:rsrp_dbm").astype(np.float32)
            slots.append(_cell_fields(self._feed.named(chunk, f"{slot}:"), rsrp_dbm, named))
        if self._is_pair:
            own = self._as_pairs(own, slots[0]["mark"])
        if self._has_own_cell:
            slots.insert(0, {name: getattr(own, name) for name in slots[0]})
        is_used = np.column_stack([np.isfinite(slot["rsrp_dbm"]) for slot in slots])
        is_used[:, 0] |= self._has_own_cell
        self._feed.tally.drop("rows with no RSRP", np.count_nonzero(~is_used.any(axis=1)))
        row, place = np.nonzero(is_used & is_kept[:, None])
        fields = {
            name: np.column_stack([slot[name] for slot in slots])[row, place] for name in slots[0]
        }
        cell = fields["cell"]
        is_serving = place == 0 if self._has_own_cell else (cell == own.cell[row]) & (cell >= 0)
        return replace(own.take(row), **fields, is_serving=is_serving)

    def _as_pairs(self, own: TableRows, neighbour_mark: Ints) -> TableRows:
        """With one neighbour on each row, a report's rows repeat the serving cell and its level."""
        serving = mixed(own.cell.astype(np.int64), own.rsrp_dbm.astype(np.float64))
        burst = mixed(own.burst, serving)
        if self._keys.row_is_report:
            burst = np.cumsum(np.append(True, np.diff(serving) != 0), dtype=np.uint64)
            burst = mixed(own.key[np.searchsorted(burst, burst)], serving)
        return replace(own, burst=burst, mark=np.where(neighbour_mark == 0, own.mark, 0))


def _cell_fields(named: Named, rsrp_dbm: Floats, cell: int | None = None) -> dict[str, np.ndarray]:
    """The fields of `TableRows` that are about one cell. `cell` is one that the header names."""
    rows = named.cell if cell is None else np.full(len(rsrp_dbm), cell, np.int32)
    mark = rows + 1
    if cell is None and named.is_blank.any():
        # A level with neither id nor PCI is of some cell that the table lacks.
        is_unnamed = named.is_blank & ((named.pci >= 0) | np.isnan(rsrp_dbm))
        rows = np.where(is_unnamed, UNNAMED, rows)
        mark = np.where(is_unnamed, ~((named.earfcn + np.int64(1)) << 10 | named.pci), mark)
    return {
        "cell": rows,
        "rsrp_dbm": rsrp_dbm,
        "mark": np.where(np.isnan(rsrp_dbm), 0, mark),
        "pci": named.pci,
        "earfcn": named.earfcn,
        "is_contradicted": named.is_contradicted,
    }
