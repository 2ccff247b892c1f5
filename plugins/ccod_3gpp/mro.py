"""The `mro` source: LTE measurement reports, with neighbours found from EARFCN and PCI."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import polars as pl

from ccod.plugin_api import NO_CELL, Cells, Feed, FeedRequest, InputError
from ccod.plugin_api._tables import (
    EVENT_REPORTS,
    Arrival,
    Heard,
    Inbox,
    Member,
    PciLookup,
    ReportPool,
    Tally,
    TimeParser,
    assemble,
    mixed,
    quoted,
)
from ccod_3gpp.mro_cells import CONTRADICTED, ServingCells, names_of
from ccod_3gpp.mro_file import LocationsApart, RawReport, raw_reports
from ccod_3gpp.mro_locations import NOWHERE, with_locations
from ccod_3gpp.source_settings import MroSettings

_BATCH = 20_000
_CONTRADICTED = "reports whose PCI or carrier contradicts the cell's id"


class MroSource:
    def __init__(self, settings: MroSettings) -> None:
        self._settings = settings

    def collect(self, request: FeedRequest) -> Feed:
        inbox, pool = Inbox(self._settings.path, request.seen), ReportPool(request)
        reader = _Reader(self._settings, request.cells)
        for draft in inbox.read_each(lambda arrival: reader.read(arrival, pool)):
            pool.accept(draft)
        return inbox.feed(pool.reports(inbox.tally))


class _Reader:
    def __init__(self, settings: MroSettings, cells: Cells) -> None:
        if (cells.pci < 0).all():
            raise InputError("mro finds neighbours by PCI: the cell table needs a column pci")
        self._settings, self._cells = settings, cells
        self._serving = ServingCells(settings.cell, cells)
        self._neighbours = PciLookup(cells)

    def read(self, arrival: Arrival, pool: ReportPool) -> ReportPool:
        apart: LocationsApart = {}
        draft, tally = self._pass(arrival, pool, apart)
        if apart:
            # Their block may follow the reports', and a second pass spares holding all of those.
            draft, tally = self._pass(arrival, pool, apart)
        arrival.tally.add(tally)
        return draft

    def _pass(
        self, arrival: Arrival, pool: ReportPool, apart: LocationsApart
    ) -> tuple[ReportPool, Tally]:
        draft, tally, usable = pool.draft(), Tally(), 0
        first: RawReport | None = None
        unclaimed = dict(apart)

        def located(report: RawReport) -> RawReport:
            location = unclaimed.pop(report.key, NOWHERE) if report.user else NOWHERE
            return report._replace(location=location) if report.location is NOWHERE else report

        def read(member: Member) -> None:
            nonlocal usable, first
            times = TimeParser(self._settings, tally, member.name)
            raw = raw_reports(member, tally, apart)
            while batch := list(islice(map(located, raw) if unclaimed else raw, _BATCH)):
                first = first or batch[0]
                usable += self._add(batch, times, draft)

        arrival.read_members(read)
        if not usable and tally.dropped.keys() - {EVENT_REPORTS}:
            # Refused, so that it is read again once the settings or the cell table fit it.
            raise InputError(self._why_unusable(first, tally), arrival.path)
        if not usable and not tally.dropped:
            tally.drop("files with no measurements")
        tally.drop("locations that belong to no report", len(unclaimed))
        return draft, tally

    def _add(self, batch: Sequence[RawReport], times: TimeParser, draft: ReportPool) -> int:
        stamps = pl.Series([report.time for report in batch])
        time_s = times.seconds(stamps, pl.Series([report.line for report in batch])).to_numpy()
        serving = np.array([self._serving_row(report) for report in batch])
        is_sound = times.tally.sift(
            ("reports with no time", np.isfinite(time_s)), (_CONTRADICTED, serving != CONTRADICTED)
        )
        if not is_sound.any():
            return 0
        rows = np.array(
            [
                (at, *row)
                for at in np.flatnonzero(is_sound).tolist()
                for row in self._heard(batch[at])
            ]
        )
        at = rows[:, 0].astype(np.int64)
        ul_sinr_db = np.array([_from_index(each.serving.ltescsinrul, 63, -11) for each in batch])
        heard = Heard(
            key=at.view(np.uint64),
            cell=rows[:, 1].astype(np.int32),
            rsrp_dbm=rows[:, 2].astype(np.float32),
            is_serving=np.diff(at, prepend=-1) > 0,
            time_s=time_s[at],
            user=np.zeros(len(at), dtype=np.int64),
            east=np.full(len(at), np.nan),
            north=np.full(len(at), np.nan),
            altitude_m=np.full(len(at), np.nan),
            weight=np.ones(len(at)),
            dl_sinr_db=np.full(len(at), np.nan),
            ul_sinr_db=ul_sinr_db[at],
        )
        reports, kept = assemble(heard, times.tally)
        users = np.array([_user(batch[row]) for row in kept.tolist()], dtype=np.int64)
        identities = mixed(reports.time_s, users) if users.all() else None
        locations = [batch[row].location for row in kept.tolist()]
        reports = with_locations(reports, locations, self._cells, times.tally)
        draft.add(reports, identities, times.tally)
        return len(reports)

    def _serving_row(self, report: RawReport) -> int:
        own = report.serving
        pci, earfcn = _whole(own.ltescpci), _whole(own.ltescearfcn)
        return self._serving.row(report.node, report.object_id, own.ltesccgi, pci, earfcn)

    def _heard(self, report: RawReport) -> Iterator[tuple[int, float]]:
        """The serving cell, then the neighbours: each one's row and RSRP."""
        own, serving = report.serving, self._serving_row(report)
        yield serving, _rsrp_dbm(own.ltescrsrp)
        for rsrp, earfcn, pci_text in report.neighbours if serving != NO_CELL else ():
            if (pci := _whole(pci_text)) is not None:
                channel = None if earfcn == own.ltescearfcn else _whole(earfcn)
                yield self._neighbours.nearest(serving, pci, channel), _rsrp_dbm(rsrp)

    def _why_unusable(self, first: RawReport | None, tally: Tally) -> str:
        cause = "no report is usable: it has " + " and ".join(tally.dropped)
        if first is None:
            return cause
        if self._serving_row(first) == CONTRADICTED:
            return (
                f"{cause}; line {first.line} gives cell {quoted(first.object_id)} the PCI "
                f"{quoted(first.serving.ltescpci)} and the EARFCN "
                f"{quoted(first.serving.ltescearfcn)}: check pci and earfcn in the cell table"
            )
        if self._serving_row(first) == NO_CELL:
            names = " or ".join(map(quoted, names_of(first.node, first.object_id)[:2]))
            return (
                f"{cause}; it names a cell {names}, and the cell table "
                f"{quoted(self._serving.example)}; "
                'name the matching columns under [source], as in cell = "{eci}"'
            )
        return (
            f"{cause}; line {first.line} has the time {quoted(first.time)} and the RSRP "
            f"{quoted(first.serving.ltescrsrp)}, which must be an index from 0 to 97"
        )


@lru_cache(maxsize=4096)
def _whole(text: str) -> int | None:
    return int(text) if text.isascii() and text.isdigit() and len(text) < 10 else None


def _from_index(text: str, highest: int, offset: float) -> float:
    index = _whole(text)
    return math.nan if index is None or index > highest else index + offset


@lru_cache(maxsize=256)
def _rsrp_dbm(text: str) -> float:
    return _from_index(text, 97, -141)


def _user(report: RawReport) -> int:
    """Tells reports of one instant apart, so that a file sent twice counts once. 0 if unknown."""
    return hash(report.user) if report.user.isdigit() else 0
