"""Feeds of different rhythm. A round waits for the most telling one, and files the rest late."""

from collections.abc import Sequence
from dataclasses import replace
from math import floor

import numpy as np

from ccod.control.context import Context
from ccod.control.intake import feed
from ccod.control.live import Live
from ccod.radio.observation import Observation
from ccod.store import state
from ccod.store.records import ChangeRecord
from ccod.wording import counted, moment

History = list[tuple[int, Observation]]  # by round, oldest first
_KINDS = ("counters", "counters of SINR or CQI", "reports")  # each tells more than the one before


def awaited(context: Context, batch: feed.Batch, history: History) -> str | None:
    """Why the round waits, if recent ones had more telling data than this batch has enough of.

    Stepping on without it would outdate it each time before it came, and lose the comparison.
    """
    config = context.config
    if batch.data is None or context.journal.get(state.MEASURED_BY) != context.source.name:
        return None
    own = _rank(feed.without_thin_reports(batch, config).observation)
    for _, past in reversed(history):
        until_s = float(past.data.time_s.max()) + config.safety.max_age_s
        if _rank(past) > own and context.now_s() < until_s:
            return (
                f"Waiting for enough {_KINDS[_rank(past)]}, as the last rounds had; from "
                f"{moment(until_s)} on, the {_KINDS[own]} will do without them."
            )
    return None


def _rank(observation: Observation) -> int:
    if observation.counters is None or observation.reports is not None:
        return 2
    return int((observation.counters.has_sinr | np.isfinite(observation.counters.cqi_mean)).any())


def file_late_counters(
    context: Context, live: Live, batch: feed.Batch, history: History
) -> tuple[feed.Batch, History]:
    """Adds counters from before the last change to the stored measurement of their settings.

    Doing so again adds nothing, so their files need not be consumed in the same round.
    """
    if not batch.late or not history:
        return batch, history
    journal, stored = context.journal, dict(history)
    changes = journal.changes_in_force()
    late, filed = list(batch.late), 0
    for number, past in reversed(history):
        from_s, to_s = _undisturbed_s(number, past, changes, context.config.safety.settle_s)
        fits = [(table.start_s >= from_s) & (table.time_s <= to_s) for table in late]
        own = [table.take(rows) for table, rows in zip(late, fits, strict=True) if rows.any()]
        late = [table.take(~rows) for table, rows in zip(late, fits, strict=True)]
        own = [table.take(~feed.repeats(table, list(stored.values()))) for table in own]
        if count := sum(map(len, own)):
            stored[number] = feed.merged(Observation(past.settings, *past.tables, *own))
            journal.add_observation(number, live.cells, stored[number])
            filed += count
    if filed:
        context.note(f"Filed {counted(filed, 'late row')} of counters with the earlier settings.")
    dropped = {**batch.feed.dropped}
    dropped[feed.UNSETTLED] -= filed
    dropped = {cause: count for cause, count in dropped.items() if count}
    return replace(batch, feed=replace(batch.feed, dropped=dropped)), list(stored.items())


def _undisturbed_s(
    number: int, past: Observation, changes: Sequence[ChangeRecord], settle_s: float
) -> tuple[float, float]:
    """From when to when the settings of that round's measurement were surely in force."""
    from_s, to_s = -np.inf, np.inf
    measured_s = max(float(table.time_s.max()) for table in past.tables)
    for entry in changes:
        # A round finds manual changes before it measures, and does not know when they were made.
        is_manual = entry.kind == "manual"
        if entry.round_number < number + is_manual:
            from_s = max(from_s, floor((entry.in_force_s or entry.time_s) + settle_s))
        else:
            to_s = min(to_s, measured_s if is_manual else entry.time_s)
    return from_s, to_s
