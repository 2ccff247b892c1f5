"""Journal, apply, read back: the only code that writes to an antenna."""

import time
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

from ccod.contracts import Actuator, ChangeSet
from ccod.control.actuation.reconcile import read_live
from ccod.control.context import Context, Hold
from ccod.control.live import Live
from ccod.control.plugins.calls import CallFailed
from ccod.control.safety import guards
from ccod.radio.parameters import Change
from ccod.store import state
from ccod.store.records import ChangeRecord, ChangeStatus
from ccod.wording import counted, listed

_SHARED_REASON = "Moves with the other cells on its antenna."


def change_records(
    context: Context,
    changes: Sequence[Change],
    reasons: Mapping[str, str],
    status: ChangeStatus,
    rolled_back: Collection[str] = (),
) -> list[ChangeRecord]:
    return [
        ChangeRecord(
            round_number=context.record.number,
            time_s=context.now_s(),
            kind="rollback" if change.cell_id in rolled_back else "tuning",
            status=status,
            actor=context.record.actor,
            reason=reasons.get(change.cell_id, _SHARED_REASON),
            change=change,
        )
        for change in changes
    ]


def write(
    context: Context,
    live: Live,
    changes: Sequence[Change],
    reasons: Mapping[str, str],
    *,
    rolled_back: Collection[str] = (),
    despite_pause: bool = False,
) -> str:
    """`changes` come from the limiter. Returns a clause that says how far they are confirmed."""
    journal = context.journal
    change_set = ChangeSet(cells=live.cells, round_number=context.record.number, changes=changes)

    def apply(opened: Actuator) -> None:
        opened.apply(change_set)

    def obstacle() -> str | None:
        return guards.obstacle(context, despite_pause=despite_pause)

    with context.shutdown.writing:
        # Checked in the transaction that records the intent, so no pause can slip between them.
        with journal.transaction():
            if reason := obstacle():
                raise Hold(reason)
            entries = journal.save_changes(
                change_records(context, changes, reasons, "intended", rolled_back)
            )
            journal.put(state.PROPOSAL, None)
            journal.update_round(context.record)
            if not journal.get(state.FIRST_CHANGE_ROUND):
                journal.put(state.FIRST_CHANGE_ROUND, context.record.number)
        try:
            context.actuator.call(apply, may_retry=lambda: obstacle() is None)
        except CallFailed as failure:
            if failure.untouched:
                journal.save_changes(replace(entry, status="refused") for entry in entries)
            raise
        with journal.transaction():
            journal.save_changes(replace(entry, status="sent") for entry in entries)
            journal.put(state.UNPLANNED_ROUND, 0)
        return _read_back(context, live, len(changes))


def _read_back(context: Context, live: Live, written: int) -> str:
    safety, number = context.config.safety, context.record.number
    for attempt in range(safety.plugin_retries + 1):
        time.sleep(safety.plugin_retry_wait_s * attempt)
        live = read_live(context, live.cells, just_written=True)
        own = [entry for entry in live.open_changes if entry.round_number == number]
        if not own:
            return "the read-back confirms it"
        if not live.direct:
            return "it is in force once the read-back shows it"
    if sum(entry.status == "sent" for entry in own) == written:
        raise CallFailed(
            "actuator",
            f"The {context.actuator.name} actuator accepted the change, but the read-back does "
            "not show it.",
        )
    ids = [entry.change.cell_id for entry in own]
    return f"the read-back lacks all or part of it on {counted(len(ids), 'cell')} ({listed(ids)})"
