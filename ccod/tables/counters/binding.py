"""Decides what each column of a table of counters means. A unit that is in doubt is not guessed."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import Floats
from ccod.tables.counters import columns
from ccod.tables.counters.histograms import is_packed
from ccod.tables.counters.names import CounterNames, key_of
from ccod.tables.inbox.feed_table import FeedTable
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk, Table
from ccod.tables.tally import quoted

_FURTHER = {column.name: column for column in columns.FURTHER_COLUMNS}
_SINR = [column.name for column in columns.SINR_COLUMNS]
_UNIT_CHOICES = {
    "m": '"m", "km" or "steps"',
    "MB": '"MB", "GB" or "kbit"',
    "Mbps": '"Mbps" or "kbps"',
    "s": '"s" or "min"',
}
_HANDOVER_COUNTS = {columns.HANDOVERS.name, "handover_attempts", "handover_successes"}


def bind_counters(feed: FeedTable, own_counters: Sequence[str]) -> tuple[CounterNames, bool]:
    """Binds the columns of histograms and vendors' counters. Tells if there is more than SINR."""
    table = feed.table
    for name in ("tilt_deg", "azimuth_deg"):
        table.found.pop(name, None)
    _leave_out_unitless(feed)
    mapping = table.settings.columns | _bins_by_row(table)
    lone = _bind_lone_values(table, mapping)
    unused = {at: header for at, header in table.unused().items() if at not in lone}
    names = CounterNames([unused.get(at, "") for at in range(len(table.names))], mapping)
    lists = {at for it in names.histograms for at, number in it.bins.items() if number is None}
    for at, target in names.positions().items():
        is_text = at in lists and columns.BIN.name not in table
        column = Column(f"#{at}:{table.names[at]}", "", None if is_text else "", 0, 1e18)
        table.bind(replace(column, is_count=target in ("cqi", "ta")), at)
    further = {*names.positions().values()}
    further |= table.found.keys() & {*_FURTHER, columns.HANDOVERS.name, *own_counters}
    required = ["cell_id"] if further else ["cell_id", "samples", "dl_sinr_db"]
    if columns.HANDOVERS.name in table and further <= _HANDOVER_COUNTS:
        required.append(columns.TARGET.name)
    elif columns.TARGET.name in table and not further & _HANDOVER_COUNTS:
        required = ["cell_id", columns.HANDOVERS.name]
    # One mapping serves all files of a folder, and each may hold other counters.
    optional = [*_FURTHER, *own_counters, "handovers", "target_cell_id", "target_node_id", "bin"]
    feed.require(required, optional + _SINR * bool(further))
    return names, bool(further)


def scalar_columns(feed: FeedTable, chunk: Chunk, own_counters: Sequence[str]) -> dict[str, Floats]:
    names = (*_SINR, *_FURTHER, columns.HANDOVERS.name, *own_counters)
    return {name: _numbers(feed, chunk, name) for name in names if name in feed.table}


def _numbers(feed: FeedTable, chunk: Chunk, name: str) -> Floats:
    table = feed.table
    if table.found[name][0].unit != "ratio" or table.unit_of(name):
        return feed.numbers(chunk, name)
    # If some values are percentages, so are those below 1, which would pass for shares.
    rows = chunk.rows[name].is_between(1, 100, closed="right").arg_true()
    if len(rows) and (name not in _FURTHER or table.header_of(name) == name):
        raise InputError(
            f"{name} is {table.text_at(chunk, name, rows[0])}, but must be 0 to 1; for "
            f'percentages set {name} = "%" under [source.units]',
            table.name,
            chunk.rows[LINE][rows[0]],
        )
    if len(rows):
        feed.tally.note(f"{quoted(table.header_of(name))} goes above 1, and is read as percent.")
        chunk = replace(chunk, rows=chunk.rows.with_columns(chunk.rows[name] / 100))
    return np.asarray(feed.numbers(chunk, name))


def _leave_out_unitless(feed: FeedTable) -> None:
    """`Average TA` may be in metres or in steps, and `DL Traffic` in anything."""
    table = feed.table
    for name, column in _FURTHER.items():
        if name in table and column.unit in _UNIT_CHOICES and name not in table.settings.columns:
            header = table.header_of(name)
            if squeezed(header) != squeezed(name) and not table.unit_of(name):
                del table.found[name]
                feed.tally.note(
                    f"{quoted(header)} states no unit, and is not used: under [source.units], set "
                    f"{name} to {_UNIT_CHOICES[column.unit]}."
                )


def _bins_by_row(table: Table) -> dict[str, str]:
    """The mapping for a table in which a column such as `CQI` numbers the bin beside a `Count`."""
    keys = {key_of(header): at for at, header in table.unused().items()}
    if "count" in keys and columns.BIN.name not in table:
        for key, at in keys.items():
            if match := re.fullmatch("(cqi|ta)(_?(bin|index))?", key):
                table.bind(columns.BIN, at)
                return {match[1]: table.names[keys["count"]]}
    return {}


def _bind_lone_values(table: Table, mapping: dict[str, str]) -> list[int]:
    """The bare `CQI` or `TA` that hold one number on each row. The first is a mean."""
    lone = {
        key: at
        for at, header in table.unused().items()
        if (key := key_of(header)) in ("cqi", "ta") and key not in mapping
        if columns.BIN.name not in table and not any(map(is_packed, table.sample_of(at)))
    }
    if "cqi" in lone and "cqi_mean" not in table and "cqi_mean" not in mapping:
        table.bind(_FURTHER["cqi_mean"], lone["cqi"])
    return list(lone.values())
