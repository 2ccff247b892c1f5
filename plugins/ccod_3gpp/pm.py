"""The `pm-xml` source: counters for each cell and period, and handovers."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from ccod.plugin_api import (
    NO_CELL,
    Feed,
    FeedRequest,
    Handovers,
    InputError,
    Kpis,
    PluginContext,
)
from ccod.plugin_api._table_settings import TableSettings
from ccod.plugin_api._tables import (
    Arrival,
    Inbox,
    Member,
    OtherSettingsError,
    Tally,
    TimeParser,
    check_settings,
    counter_layout,
    merge_counters,
    quoted,
    some_of,
)
from ccod_3gpp.pm_counters import CounterChoice, GatheredCounters
from ccod_3gpp.pm_file import Block, Measurement, measurements
from ccod_3gpp.pm_histograms import Bins, Sums
from ccod_3gpp.pm_objects import CellFinder, Owner
from ccod_3gpp.source_settings import PmSettings

_Period = tuple[int, float, float]  # a cell's row, the period's end, its length
# The columns of `Kpis` that each histogram fills with its mean and its outage.
_COLUMNS = {
    "dl_sinr": ("dl_sinr_db", "dl_outage"),
    "ul_sinr": ("ul_sinr_db", "ul_outage"),
    "rsrp": ("rsrp_dbm",),
}
_FURTHER = "further counters"


class PmSource:
    def __init__(self, settings: PmSettings, context: PluginContext) -> None:
        self._settings, self._threshold_db = settings, context.threshold_db

    def collect(self, request: FeedRequest) -> Feed:
        named = TableSettings(columns=self._settings.columns, units=self._settings.units)
        check_settings(named, counter_layout(request.own_counters))
        inbox = Inbox(self._settings.path, request.seen)
        reader = _Reader(self._settings, request, self._threshold_db)
        parts: dict[str, list[Kpis]] = {name: [] for name in self._settings.histograms}
        further: list[Kpis | Handovers] = []
        for histograms, tables in inbox.read_each(reader.read):
            further += tables
            for name, kpis in histograms:
                parts[name].append(kpis)
        if reader.clash:
            raise InputError(reader.clash)
        merged = {name: merge_counters(own, inbox.tally) for name, own in parts.items()}
        return inbox.feed(*merge_counters([*_joined(merged, inbox.tally), *further], inbox.tally))


class _Reader:
    """What the files of one pass share."""

    def __init__(self, settings: PmSettings, request: FeedRequest, threshold_db: float) -> None:
        self.settings, self.cells = settings, request.cells
        self.choice = CounterChoice(settings, request)
        histograms = settings.histograms
        self.bins = {name: Bins(name, each, threshold_db) for name, each in histograms.items()}
        self.finders = {
            name: CellFinder(each.object or settings.object, self.cells)
            for name, each in histograms.items()
        }
        self.finders[_FURTHER] = CellFinder(settings.object, self.cells)
        self.clash: str | None = None
        self._first_owners: dict[tuple[str, int], tuple[float, Owner]] = {}

    def read(self, arrival: Arrival) -> tuple[list[tuple[str, Kpis]], list[Kpis | Handovers]]:
        document = _Document(self, arrival.tally)
        arrival.read_members(document.read)
        further = document.further_counters(str(arrival.path))
        document.check(str(arrival.path), bool(further))
        return document.kpis(), further

    def claim(self, histogram: str, owner: Owner, end_s: float) -> bool:
        """Every node may have a cell 1, and only one of them is the cell table's.

        False if another part of the same cell, its CU or DU, has given this histogram already.
        """
        first_s, first = self._first_owners.setdefault((histogram, owner.row), (end_s, owner))
        if first.stand_in != owner.stand_in:
            return False
        if first_s == end_s and first.name != owner.name:
            self.clash = (
                f"{first.name[:200]!r} and {owner.name[:200]!r} both pass for cell "
                f"{self.cells.ids[owner.row]}; tell them apart under [source], as in "
                'object = "ManagedElement={site},NRCellCU={local_id}"'
            )
        return True


class _Document:
    """One file of the inbox, with all that is packed in it."""

    def __init__(self, reader: _Reader, tally: Tally) -> None:
        self._reader, self._tally = reader, tally
        self._sums: dict[str, dict[_Period, Sums]] = defaultdict(dict)
        self._spoilt: set[tuple[str, _Period]] = set()
        self._bins_seen: dict[str, set[int]] = defaultdict(set)
        self._counted: set[tuple[object, ...]] = set()
        self._other_counters: list[str] = []
        self._stranger: str | None = None
        self._has_our_cells = False
        self._faults: dict[str, InputError] = {}  # of all that is optional
        self._further = GatheredCounters(reader.choice, tally)
        self._has_further_names = False

    def read(self, member: Member) -> None:
        times = TimeParser(self._reader.settings, self._tally, member.name)
        block: Block | None = None
        layout: dict[str, dict[str, int]] = {}
        wanted: dict[str, str] = {}
        for measurement in measurements(member, times):
            if measurement.block is not block:
                block, layout = measurement.block, self._layout(measurement)
                is_wanted = self._reader.choice.is_wanted
                wanted = {at: name for at, name in block.counters.items() if is_wanted(name)}
                self._has_further_names |= bool(wanted)
            if wanted:
                with self._reading(_FURTHER):
                    self._add_further(measurement, wanted)
            results: dict[str, str] = {}
            for name, positions in layout.items():
                with self._reading(name):
                    results = results or measurement.results()
                    if cause := self._add(name, measurement, positions, results):
                        self._tally.drop(f"histograms {cause}")

    def further_counters(self, path: str) -> list[Kpis | Handovers]:
        with self._reading(_FURTHER):
            return [] if _FURTHER in self._faults else self._further.tables(path)
        return []

    def check(self, path: str, has_further: bool) -> None:
        """A file that the settings do not fit is refused, so that it is read once they do."""
        for name, seen in self._bins_seen.items():
            with self._reading(name):
                if cause := self._reader.bins[name].why_incomplete(seen):
                    raise InputError(cause, path)
        for name, fault in self._faults.items():
            if self._bins_seen.keys() <= self._faults.keys() and not has_further:
                raise fault
            self._sums.pop(name, None)
            plural, subject = (
                (name, f"{name} are")
                if name == _FURTHER
                else (f"{name} histograms", f"{name} histogram is")
            )
            self._tally.drop(f"files' {plural} that cannot be read")
            self._tally.note(f"The {subject} left out: {fault.cause}.")
        is_known = bool(self._bins_seen) or self._has_further_names
        if self._other_counters and not is_known:
            wanted = " or ".join(each.counter for each in self._reader.settings.histograms.values())
            raise OtherSettingsError(
                f"has no counter {wanted}, only {some_of(self._other_counters)}; "
                "name the vendor's histogram as counter under [source.dl_sinr], or its other "
                "counters under [source.columns]",
                path,
            )
        if self._stranger is not None and not self._has_our_cells:
            raise InputError(
                f"none of its objects, such as {self._stranger[:200]!r}, is a cell of the cell "
                f"table, such as {quoted(self._reader.cells.ids[0])}; set object under [source]",
                path,
            )
        if not self._bins_seen and not has_further:
            self._tally.drop("files with no measurements")

    def kpis(self) -> list[tuple[str, Kpis]]:
        """Without a cell that lost one of its beams or blocks, since the rest would be biased."""
        for name, period in self._spoilt:
            if self._sums[name].pop(period, None):
                self._tally.drop("histograms of which a part is suspect or missing")
        return [(name, _as_kpis(name, sums)) for name, sums in self._sums.items() if sums]

    @contextmanager
    def _reading(self, histogram: str) -> Iterator[None]:
        """Only a fault in the downlink's histogram refuses the file."""
        try:
            yield
        except InputError as fault:
            if histogram == "dl_sinr":
                raise
            self._faults.setdefault(histogram, fault)

    def _layout(self, first: Measurement) -> dict[str, dict[str, int]]:
        layout = {}
        for name, bins in self._reader.bins.items():
            with self._reading(name):
                if positions := bins.positions(first):
                    layout[name] = positions
                    self._bins_seen[name].update(positions.values())
        if not self._bins_seen and not self._other_counters:
            self._other_counters = [quoted(name) for name in first.block.counters.values()]
        return layout

    def _add_further(self, measurement: Measurement, wanted: Mapping[str, str]) -> None:
        finder, owner = self._reader.finders[_FURTHER], self._owner(_FURTHER, measurement)
        target = finder.target(measurement.name)
        if owner is None:
            self._tally.drop("counters of objects that are not in the cell table")
        elif target == NO_CELL:
            self._tally.drop("handovers to cells that are not in the cell table")
        elif measurement.is_suspect:
            self._tally.drop("counters marked as suspect")
        else:
            # A cell's CU and DU each give counters of their own, and are no clash.
            self._reader.claim(f"{_FURTHER} {min(wanted.values())}", owner, measurement.end_s)
            results = {
                wanted[at]: text for at, text in measurement.results().items() if at in wanted
            }
            self._further.add(
                measurement, owner.row, NO_CELL if target is None else target, results
            )

    def _owner(self, name: str, measurement: Measurement) -> Owner | None:
        owner = self._reader.finders[name].find(measurement.node, measurement.name)
        self._has_our_cells |= owner is not None
        if owner is None:
            self._stranger = self._stranger or measurement.name
        return owner

    def _add(
        self,
        name: str,
        measurement: Measurement,
        positions: Mapping[str, int],
        results: Mapping[str, str],
    ) -> str | None:
        """Adds one object's histogram to its cell's, or says why not."""
        if (owner := self._owner(name, measurement)) is None:
            return "of objects that are not in the cell table"
        if not self._reader.claim(name, owner, measurement.end_s):
            return "that repeat an object and period"
        if owner.stand_in:
            self._tally.note(
                f"An {owner.stand_in} is taken for the cell with the same id. "
                f"If their ids differ, set object under [source.{name}]."
            )
        period = (owner.row, measurement.end_s, measurement.period_s)
        is_suspect = measurement.is_suspect
        sums = None if is_suspect else self._reader.bins[name].sums(measurement, positions, results)
        if sums is None:
            self._spoilt.add((name, period))
            return "marked as suspect" if is_suspect else "with a missing count"
        # Beams add up, and so do bins spread over blocks. Two jobs on one counter do not.
        identity = (name, period, measurement.name, min(positions.values()))
        if identity in self._counted:
            return "that repeat an object and period"
        self._counted.add(identity)
        earlier = self._sums[name].get(period, Sums(0, 0, 0))
        self._sums[name][period] = Sums(*map(sum, zip(earlier, sums, strict=True)))
        return None


def _as_kpis(histogram: str, sums: Mapping[_Period, Sums]) -> Kpis:
    cell, time_s, period_s = np.array(list(sums), dtype=float).T
    samples, *totals = np.array(list(sums.values())).T
    columns = {name: np.full(len(sums), np.nan) for names in _COLUMNS.values() for name in names}
    for name, total in zip(_COLUMNS[histogram], totals, strict=False):
        np.divide(total, samples, out=columns[name], where=samples > 0)
    return Kpis(time_s, period_s, cell.astype(np.int32), samples, extra={}, **columns)


def _joined(by_histogram: Mapping[str, Sequence[Kpis]], tally: Tally) -> Sequence[Kpis]:
    """The downlink's rows, with what other histograms, in any file, say of the same period."""
    downlink = by_histogram["dl_sinr"]
    rows = {period: row for kpis in downlink for row, period in enumerate(_periods(kpis))}
    for name in by_histogram.keys() - {"dl_sinr"}:
        for other in by_histogram[name]:
            at = np.array([rows.get(period, -1) for period in _periods(other)])
            tally.drop("histograms with no downlink SINR for their cell and period", (at < 0).sum())
            for column in _COLUMNS[name] if downlink else ():
                downlink[0].column(column)[at[at >= 0]] = other.column(column)[at >= 0]
    return downlink


def _periods(kpis: Kpis) -> list[_Period]:
    return list(zip(kpis.cell.tolist(), kpis.time_s.tolist(), kpis.period_s.tolist(), strict=True))
