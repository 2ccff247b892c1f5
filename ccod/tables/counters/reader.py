"""Reads counters for each cell and period."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.config.network import TableSettings, TimeSettings
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.reports import NO_CELL
from ccod.tables import limits
from ccod.tables.inbox.feed_table import CONTRADICTED, ID_COLUMNS, FeedTable, open_feed
from ccod.tables.inbox.folder import Arrival
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk, Layout
from ccod.tables.parsing.times import DATE
from ccod.tables.tally import Tally

_COUNTERS = (
    columns.SAMPLES,
    columns.DL_SINR,
    Column("dl_outage", "dloutage downlinkoutage outage", "ratio", 0, 1),
    columns.UL_SINR,
    Column("ul_outage", "uloutage uplinkoutage", "ratio", 0, 1),
    columns.RSRP,
)
_PERIOD = Column("period_s", "period duration granularityperiod granularity", "s", 0, 366 * 86400)
KPI_LAYOUT = Layout(
    "source",
    (
        columns.TIME,
        DATE,
        Column("start_time", "periodstart periodstarttime begintime"),
        *ID_COLUMNS,
        _PERIOD,
        *_COUNTERS,
        columns.TILT,
        columns.AZIMUTH,
    ),
    limits.MAX_KPI_ROWS,
)


def read_kpis(
    arrival: Arrival, cells: Cells, settings: TableSettings, times: TimeSettings
) -> list[Kpis]:
    parts: list[Kpis] = []
    for feed in open_feed(arrival, KPI_LAYOUT, cells, settings, times):
        found = feed.table.found
        feed.require(("cell_id", "samples", "dl_sinr_db"))
        found.pop("tilt_deg", None)
        found.pop("azimuth_deg", None)
        new = [_kpis(feed, chunk) for chunk in feed.chunks()]
        if feed.is_dated_by_start:
            new = [replace(kpis, time_s=kpis.time_s + kpis.period_s) for kpis in new]
        feed.finish(sum(map(len, new)))
        parts += new
    return parts


def merge_kpis(parts: Sequence[Kpis], tally: Tally) -> Kpis | None:
    """One row for each cell and period. The last wins, since a period sent again corrects it."""
    if not parts:
        return None
    kpis = Kpis.concatenate(parts)
    order = np.lexsort((kpis.period_s, kpis.time_s, kpis.cell))
    is_last = np.ones(len(kpis), dtype=bool)
    is_last[:-1] = np.any(
        [np.diff(key[order]) != 0 for key in (kpis.cell, kpis.time_s, kpis.period_s)], axis=0
    )
    tally.drop("rows that repeat a cell and period", np.count_nonzero(~is_last))
    return kpis.take(np.sort(order[is_last]))


def _kpis(feed: FeedTable, chunk: Chunk) -> Kpis:
    for name in ("dl_outage", "ul_outage"):
        _refuse_percentages(feed, chunk, name)
    named = feed.named(chunk)
    kpis = Kpis(
        time_s=feed.seconds(chunk.rows),
        period_s=np.nan_to_num(feed.numbers(chunk, "period_s")),
        cell=named.cell,
        extra={},
        **{column.name: feed.numbers(chunk, column.name) for column in _COUNTERS},
    )
    kept = feed.tally.sift(
        ("rows of cells that are not in the cell table", kpis.cell != NO_CELL),
        (CONTRADICTED, ~named.is_contradicted),
        ("rows with no time", np.isfinite(kpis.time_s)),
        ("rows with no count of samples", np.isfinite(kpis.samples)),
        # A cell that served nobody has no SINR, and that it served nobody matters.
        ("rows with no downlink SINR", np.isfinite(kpis.dl_sinr_db) | (kpis.samples == 0)),
    )
    return kpis.take(kept)


def _refuse_percentages(feed: FeedTable, chunk: Chunk, name: str) -> None:
    """If some values are percentages, so are those below 1, which would pass for ratios."""
    if name not in feed.table or feed.table.unit_of(name):
        return
    rows = (chunk.rows[name].is_between(1, 100, closed="right")).arg_true()
    if len(rows):
        raise InputError(
            f"{name} is {feed.table.text_at(chunk, name, rows[0])}, but must be 0 to 1; for "
            f'percentages set {name} = "%" under [source.units]',
            feed.table.name,
            chunk.rows[LINE][rows[0]],
        )
