"""Reads a file of user reports as a stream."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.tables.inbox.feed_table import FeedTable, open_feed
from ccod.tables.inbox.folder import Arrival
from ccod.tables.inbox.settings import TableSourceSettings
from ccod.tables.parsing.table import Table
from ccod.tables.reports.heard import EVENT_REPORTS, assemble
from ccod.tables.reports.joining import TableRows
from ccod.tables.reports.pool import HashSet, ReportPool
from ccod.tables.reports.rows import REPORT_LAYOUT, ReportRows
from ccod.tables.tally import Tally

MAX_ROWS_IN_MEMORY = 4_000_000


class _ScatteredError(Exception):
    """A report's rows lie far apart in the file, as when it is sorted by cell."""

    def __init__(self, rows: int) -> None:
        self.rows = rows


@dataclass(frozen=True)
class ReportReader:
    cells: Cells
    settings: TableSourceSettings
    is_other: Callable[[Table], bool]  # such tables are left to another reader
    passed_over: set[str] = field(default_factory=set)  # their names

    def read(self, arrival: Arrival, pool: ReportPool) -> ReportPool:
        """A draft of `pool` with the file's reports."""
        draft, tally = pool.draft(), Tally()
        try:
            for feed, rows in self._tables(replace(arrival, tally=tally)):
                usable = _pour(_in_file_order(rows, feed.table.name), rows, draft, tally)
                feed.finish(usable, rows.causes())
        except _ScatteredError as scattered:
            draft, tally = self._read_scattered(arrival, pool, scattered.rows)
        arrival.tally.add(tally)
        return draft

    def _read_scattered(
        self, arrival: Arrival, pool: ReportPool, row_count: int
    ) -> tuple[ReportPool, Tally]:
        """Passes over the file as often as it takes, each time for a share of the reports."""
        draft, of_reports, usable = pool.draft(), Tally(), 0
        passes = math.ceil(row_count / MAX_ROWS_IN_MEMORY)
        for share in range(passes):
            of_rows = Tally()  # every pass sees every row, so only the last one's counts stand
            for feed, rows in self._tables(replace(arrival, tally=of_rows)):
                parts = [part.take(part.key % np.uint64(passes) == share) for part in rows]
                whole = [TableRows.concatenate(parts)] if sum(map(len, parts)) else []
                usable += _pour(whole, rows, draft, of_reports)
                if share == passes - 1:
                    of_rows.add(of_reports)
                    of_reports = Tally()
                    feed.finish(usable, rows.causes())
        return draft, of_rows

    def _tables(self, arrival: Arrival) -> Iterator[tuple[FeedTable, ReportRows]]:
        for feed in open_feed(arrival, REPORT_LAYOUT, self.cells, self.settings):
            if self.is_other(feed.table):
                self.passed_over.add(feed.table.name)
            else:
                yield feed, ReportRows(feed, self.cells, self.settings.stationary_users)


def _pour(batches: Iterable[TableRows], rows: ReportRows, pool: ReportPool, tally: Tally) -> int:
    """Returns how many reports were sound. Event reports are: no setting would make them usable."""
    usable = 0
    for batch in batches:
        events_before = tally.dropped[EVENT_REPORTS]
        heard = rows.resolved(batch, tally)
        usable += tally.dropped[EVENT_REPORTS] - events_before
        if not len(heard):
            continue
        reports, keys = assemble(heard, tally)
        usable += len(reports)
        pool.add(rows.places.locate(reports, tally), keys if rows.is_identified else None, tally)
    return usable


def _in_file_order(rows: ReportRows, name: str) -> Iterator[TableRows]:
    """Batches of whole reports, as long as no report has rows in two batches."""
    finished, row_count = HashSet(), 0
    parts = iter(rows)
    for batch in _cut_between_reports(parts, name):
        row_count += len(batch)
        keys = batch.key[np.append(True, batch.key[1:] != batch.key[:-1])]
        if finished.holds(keys).any():
            raise _ScatteredError(row_count + sum(map(len, parts)))
        finished.add(keys)
        yield batch


def _cut_between_reports(parts: Iterable[TableRows], name: str) -> Iterator[TableRows]:
    """Hands the rows that end a report back to the part where it began."""
    held: TableRows | None = None
    for part in parts:
        if held is not None:
            goes_on = part.key == held.key[-1]
            count = len(part) if goes_on.all() else int(goes_on.argmin())
            if count:
                held, part = (
                    TableRows.concatenate([held, part.take(slice(count))]),
                    part.take(slice(count, None)),
                )
            if count and np.count_nonzero(held.key == held.key[-1]) > MAX_ROWS_IN_MEMORY:
                cause = f"over {MAX_ROWS_IN_MEMORY:,} rows form one report; is ue_id missing?"
                raise InputError(cause, name)
            if not len(part):
                continue
            yield held
        held = part
    if held is not None:
        yield held
