"""Brings the journal into line with the live settings, which are the truth."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ccod.control.actuation import proposals
from ccod.control.context import Context
from ccod.control.live import Live, Reading, overlaid, recall, take_reading, unread_notes
from ccod.radio.cells import Cells
from ccod.radio.parameters import PARAMETERS, SAME, Change
from ccod.store import state
from ccod.store.records import OUTSIDER, CellState, ChangeRecord, ChangeStatus
from ccod.store.snapshots import Network
from ccod.wording import counted, listed, moment

# For this many time-outs a write that was given up on is still expected to arrive.
_LATE_TIMEOUTS = 3


def read_live(context: Context, cells: Cells, *, just_written: bool = False) -> Live:
    """Read the live settings, confirm the writes that they show, and adopt all other changes."""
    reading = take_reading(context.actuator, cells, recall(context.journal))
    journal, known = context.journal, np.isfinite(reading.values)
    with journal.transaction():
        states = journal.cell_states()
        updated = _Reconciler(context, reading, just_written).run(cells, states)
        journal.save_cell_states(updated)
        states |= updated
        settings = overlaid(cells.settings, cells, {key: it.live for key, it in states.items()})
        original = overlaid(settings, cells, {key: it.original for key, it in states.items()})
        as_read = replace(cells, settings=settings, stated=cells.stated | known)
        journal.save_network(Network(as_read, original))
    context.note(*unread_notes(cells, known))
    if reading.as_of_s and reading.as_of_s < context.now_s() - context.config.safety.max_age_s:
        context.note(f"The live settings were last exported at {moment(reading.as_of_s)}.")
    expected = expected_changes(context, cells)
    manual_s = np.array(
        [getattr(states.get(key), "manual_s", None) or -np.inf for key in cells.ids]
    )
    return Live(cells, settings, known, original, manual_s, expected, reading.as_of_s is None)


def expected_changes(context: Context, cells: Cells) -> list[ChangeRecord]:
    oldest_s = context.now_s() - _LATE_TIMEOUTS * context.config.safety.confirm_timeout_s
    return [
        entry
        for entry in context.journal.open_changes()
        if entry.status in ("intended", "sent")
        or (entry.time_s >= oldest_s and entry.change.cell_id in cells.index)
    ]


class _Reconciler:
    def __init__(self, context: Context, reading: Reading, just_written: bool) -> None:
        self._context, self._journal = context, context.journal
        self._reading, self._just_written = reading, just_written
        self._time_s = context.now_s() if reading.as_of_s is None else reading.as_of_s
        self._confirmed: list[ChangeRecord] = []
        self._manual: list[Change] = []

    def run(self, cells: Cells, states: Mapping[str, CellState]) -> dict[str, CellState]:
        """Returns the states that changed."""
        writes = defaultdict(list)
        for entry in expected_changes(self._context, cells):
            writes[entry.change.cell_id].append(entry)
        updated = {}
        for cell_id, row in zip(cells.ids, self._reading.values.tolist(), strict=True):
            read = {name: it for name, it in zip(PARAMETERS, row, strict=True) if it == it}
            was = states.get(cell_id, CellState(original={}, live={}))
            if read != was.live and (now := self._cell(cell_id, was, read, writes[cell_id])) != was:
                updated[cell_id] = now
        self._record()
        return updated

    def _cell(
        self, cell_id: str, was: CellState, read: dict[str, float], writes: Sequence[ChangeRecord]
    ) -> CellState:
        moved = {name: it for name, it in read.items() if abs(it - was.live.get(name, it)) > SAME}
        now = replace(was, original={**read, **was.original}, live={**was.live, **read})
        if not moved:
            return now
        for write in reversed(writes):
            if _shows(write.change.moved, moved):
                whole = _shows(now.live, write.change.moved)
                status: ChangeStatus = "confirmed" if whole else "partial"
                self._confirmed.append(replace(write, status=status, in_force_s=self._time_s))
                earlier = [entry for entry in writes if entry.id < write.id]
                self._close(earlier)
                return replace(now, moved_s=max(self._time_s, was.moved_s or 0))
        if writes and self._just_written:
            return was  # a motor may be on its way; the next round decides
        if any(entry.status == "sent" for entry in writes):
            self._context.note(
                "A cell shows other values than were written, which counts as a manual change. If "
                "its antenna rounded them, state its resolution in the cell table."
            )
        self._close(writes)
        self._manual.append(Change(cell_id, moved, {name: was.live[name] for name in moved}))
        # All of it: the engineer chose the new value with the cell's other values as they were.
        return replace(now, original=now.live, manual_s=self._time_s)

    def _close(self, writes: Sequence[ChangeRecord]) -> None:
        self._journal.save_changes(
            replace(entry, status="overridden") for entry in writes if entry.status != "partial"
        )

    def _record(self) -> None:
        if self._confirmed:
            self._journal.save_changes(self._confirmed)
            since_s = max(self._time_s, self._journal.get(state.IN_FORCE_S) or 0)
            self._journal.put(state.IN_FORCE_S, since_s)
        if self._manual:
            self._adopt()
        if self._confirmed or self._manual:
            self._journal.put(state.UNPLANNED_ROUND, 0)
            proposals.withdraw(self._context, "void", "is void: the live settings have moved")

    def _adopt(self) -> None:
        self._journal.save_changes(
            ChangeRecord(
                round_number=self._context.record.number,
                time_s=self._time_s,
                kind="manual",
                status="confirmed",
                actor=OUTSIDER,
                reason="Found in the live settings, and adopted.",
                change=change,
                in_force_s=self._time_s,
            )
            for change in self._manual
        )
        ids = [change.cell_id for change in self._manual]
        self._context.note(
            f"Adopted a manual change of {counted(len(ids), 'cell')} ({listed(ids)})."
        )
        if restoration := self._journal.get(state.RESTORATION):
            kept = {key: restoration.targets[key] for key in restoration.targets.keys() - set(ids)}
            self._journal.put(
                state.RESTORATION, replace(restoration, targets=kept) if kept else None
            )


def _shows(settings: Mapping[str, float], values: Mapping[str, float]) -> bool:
    return all(abs(settings.get(name, np.inf) - value) <= SAME for name, value in values.items())
