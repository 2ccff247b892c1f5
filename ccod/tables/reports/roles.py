"""The columns that say what a row is: serving cell or neighbour, periodic or event-triggered."""

import numpy as np
import polars as pl

from ccod.radio.arrays import Bools
from ccod.tables.inbox.feed_table import FeedTable
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.parsing.splitting import LINE
from ccod.tables.parsing.table import Chunk, Table
from ccod.tables.parsing.values import FLAGS, is_missing
from ccod.tables.tally import quoted

SERVING = Column("serving", "isserving servingflag")
EVENT = Column(
    "event_type",
    "eventtype mreventtype event eventid eventname measevent triggertype trigger reporttrigger"
    " triggerevent reporttype mrtype reportreason reportcause measurementtype meastype 事件类型",
)

_ROLES = {
    **dict.fromkeys(("serving", "servingcell", "primary", "pcell", "服务小区"), True),
    **dict.fromkeys(("neighbor", "neighbour", "neighborcell", "neighbourcell", "邻区"), False),
    **dict.fromkeys(("nbr", "ncell", "detected", "listed", "monitored"), False),
    **dict.fromkeys(("secondary", "scell"), False),
}
_ROWS_TRIED = 500
_FLAG_HEADERS = ("servingcell", "isservingcell", "registered", "isregistered", "isprimary")
# TS 36.331, 5.5.4 names the events A1 to A6, B1, B2 and so on.
_EVENT_TRIGGERED = (
    r"(?i)(^|[^a-z\d]|event)[a-dhi][1-6]($|[^a-z\d])|^\s*(event|mre\s*$|aperiodic|non.?periodic)"
    r"|^\s*trigger|handover|reselection|rlf|^\s*事件"
)


def find_serving_column(table: Table) -> None:
    """Headers such as `servingCell` or `Type` mean many things, so the values must bear it out."""
    if "serving" in table or "serving" in table.settings.columns:
        return
    for at, header in table.unused().items():
        texts = {text for text in set(table.sample_of(at)[:_ROWS_TRIED]) if not is_missing(text)}
        is_named = squeezed(header) in _FLAG_HEADERS
        roles = {_flag(text) if is_named else _ROLES.get(squeezed(text)) for text in texts}
        if roles == {True, False}:
            table.bind(SERVING, at)
            return


def serving_flags(feed: FeedTable, chunk: Chunk) -> tuple[Bools, Bools]:
    """Where a row says that its cell serves, and where that it does not."""
    if "serving" not in feed.table:
        return np.zeros(len(chunk.rows), dtype=bool), np.zeros(len(chunk.rows), dtype=bool)
    texts = chunk.rows["serving"]
    is_serving, is_other = texts.eq_missing("1"), texts.eq_missing("0")
    if (is_serving | is_other).sum() == texts.count():
        return is_serving.to_numpy(), is_other.to_numpy()
    flags = {text: _flag(text) for text in texts.drop_nulls().unique()}

    def rows_with(wanted: bool | None) -> pl.Series:
        stated = [text for text, flag in flags.items() if flag is wanted and not is_missing(text)]
        return texts.is_in(stated).fill_null(False)

    if len(rows := rows_with(None).arg_true()):
        cause = f"serving is {quoted(texts[rows[0]])}, not 1 or 0"
        feed.unreadable(len(rows), cause, chunk.rows[LINE][rows[0]], "unreadable serving flags")
    return rows_with(True).to_numpy(), rows_with(False).to_numpy()


def find_event_column(table: Table) -> None:
    """Of several columns that may hold the trigger, takes the one that shows most events."""
    if positions := table.candidates(EVENT):
        samples = {at: pl.Series(table.sample_of(at), dtype=pl.String) for at in positions}
        table.bind(EVENT, max(samples, key=lambda at: int(_are_events(samples[at]).sum())))


def event_flags(rows: pl.DataFrame) -> Bools:
    return _are_events(rows[EVENT.name]) if EVENT.name in rows else np.zeros(len(rows), dtype=bool)


def _are_events(texts: pl.Series) -> Bools:
    return texts.str.contains(_EVENT_TRIGGERED).fill_null(False).to_numpy()


def _flag(text: str) -> bool | None:
    return FLAGS.get(text.strip().casefold(), _ROLES.get(squeezed(text)))
