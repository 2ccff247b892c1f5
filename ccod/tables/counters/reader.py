"""Reads tables of counters for each cell and period, and of handovers between two cells."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np
import polars as pl

from ccod.contracts import FeedRequest
from ccod.errors import InputError
from ccod.radio.arrays import Floats
from ccod.radio.counters import Handovers, Kpis, group_rows
from ccod.radio.reports import NO_CELL
from ccod.tables.counters import columns
from ccod.tables.counters.assembling import as_table
from ccod.tables.counters.binding import bind_counters, scalar_columns
from ccod.tables.counters.computing import computed
from ccod.tables.counters.histograms import BinRows, histogram_columns
from ccod.tables.inbox.feed_table import CONTRADICTED, FeedTable, open_feed
from ccod.tables.inbox.folder import Arrival
from ccod.tables.inbox.settings import TableSourceSettings
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk
from ccod.tables.tally import some_of


def read_counters(
    arrival: Arrival,
    request: FeedRequest,
    settings: TableSourceSettings,
    only: Collection[str] | None = None,
) -> list[Kpis | Handovers]:
    """One table for each in the file. With `only`, for the members of these names."""
    layout = columns.counter_layout(request.own_counters)
    feeds = open_feed(arrival, layout, request.cells, settings)
    wanted = (feed for feed in feeds if only is None or feed.table.name in only)
    return [table for feed in wanted for table in _read(feed, request.own_counters, settings)]


class _TableValues:
    """The whole table: the meaning of a value may depend on any other row."""

    def __init__(self, feed: FeedTable, chunks: Sequence[Chunk]) -> None:
        self._feed = feed
        self.chunk = Chunk(
            pl.concat(it.rows for it in chunks),
            pl.concat((it.raw for it in chunks), how="vertical_relaxed"),
            [],
        )
        self.row_count = len(self.chunk.rows)
        self._names = {at: name for name, (_, at) in feed.table.found.items()}
        self._numbers: dict[int, Floats] = {}

    def numbers(self, position: int) -> Floats:
        if position not in self._numbers:
            self._numbers[position] = self._feed.numbers(self.chunk, self._names[position])
        return self._numbers[position]

    def texts(self, position: int) -> list[str]:
        return self.chunk.raw[str(position)].cast(pl.String).fill_null("").to_list()

    def fault(self, cause: str, row: int) -> InputError:
        return InputError(cause, self._feed.table.name, self.chunk.rows[LINE][row])


def _read(
    feed: FeedTable, own_counters: Sequence[str], settings: TableSourceSettings
) -> list[Kpis | Handovers]:
    table, tally = feed.table, feed.tally
    names, has_further = bind_counters(feed, own_counters)
    kept = {str(at) for _, at in table.found.values()}
    chunks = [Chunk(it.rows, it.raw.select(kept), []) for it in feed.chunks()]
    if not chunks:
        feed.finish(0)
        return []
    values = _TableValues(feed, chunks)
    chunk = values.chunk
    named, time_s = feed.named(chunk), feed.seconds(chunk.rows)
    period_s = _period_s(feed, chunk, time_s, settings.period_s, has_further)
    keys: dict[str, Any] = {
        "time_s": time_s + period_s * feed.is_dated_by_start,
        "period_s": period_s,
    }
    keys["cell"] = named.cell
    checks = [
        ("rows of cells that are not in the cell table", named.cell != NO_CELL),
        (CONTRADICTED, ~named.is_contradicted),
        ("rows with no time", np.isfinite(time_s)),
    ]
    if columns.TARGET.name in table:
        keys["target"] = target = feed.named(chunk, "target_").cell
        checks.append(("handovers to cells that are not in the cell table", target != NO_CELL))
    by_row = None
    if columns.BIN.name in table:
        group, last = group_rows(*keys.values())
        by_row = BinRows(feed.numbers(chunk, columns.BIN.name), last[group])
    found = computed(names.formulas, values, tally) | scalar_columns(feed, chunk, own_counters)
    try:
        found |= histogram_columns(names, values, settings, tally, by_row)
    except InputError as fault:
        if "dl_sinr_db" not in table:
            raise
        tally.note(f"The histograms are left out: {fault.cause}.")
    rows = as_table(keys | found)
    if isinstance(rows, Kpis) and not rows.extra:
        checks += [
            ("rows with no count of samples", np.isfinite(rows.samples)),
            # A cell that served nobody has no SINR, and that it served nobody matters.
            ("rows with no downlink SINR", np.isfinite(rows.dl_sinr_db) | (rows.samples == 0)),
        ]
    elif by_row is None:
        checks.append(("rows with no counter", rows.usable | (rows.column("samples") == 0)))
    rows = rows.take(tally.sift(*checks))
    if account := names.account():
        tally.note(f"In the feed, took {some_of(account, 16)}.")
    feed.finish(len(rows))
    return [rows.merged() if by_row else rows]


def _period_s(
    feed: FeedTable, chunk: Chunk, time_s: Floats, given_s: float | None, is_needed: bool
) -> Floats:
    table, period_s = feed.table, feed.numbers(chunk, "period_s")
    if "period_s" in table and not table.unit_of("period_s"):
        is_in_minutes = table.header_of("period_s").casefold() == "period_duration"  # Ericsson's
        period_s = period_s * (60 if is_in_minutes else 1)
    if given_s is None and is_needed and "period_s" not in table:
        steps_s = np.diff(np.unique(time_s[np.isfinite(time_s)]))
        given_s = float(steps_s[steps_s >= 60].min(initial=np.inf))
        given_s = given_s if np.isfinite(given_s) else 0
        feed.tally.note(
            f"With no period_s, each row is taken to cover {given_s:g} s, the step between times."
            if given_s
            else "The counters' period is unknown: add period_s, here or under [source]."
        )
    return np.nan_to_num(period_s, nan=given_s or 0)
