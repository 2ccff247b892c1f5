"""Waiting for a write to show in the live settings, and when to stop waiting."""

from dataclasses import replace

from ccod.control.context import Context, Hold
from ccod.control.live import Live
from ccod.control.plugins.calls import CallFailed
from ccod.control.safety import guards
from ccod.store.records import ChangeRecord
from ccod.wording import counted, listed, moment


def await_confirmation(context: Context, live: Live) -> None:
    """Hold while a write is under way. One that is given up on is never sent again."""
    waiting = [entry for entry in live.open_changes if entry.status in ("intended", "sent")]
    if not waiting:
        return
    first = waiting[0]
    made = f"The change of round {first.round_number}"
    ids = [entry.change.cell_id for entry in waiting]
    names = f"{counted(len(ids), 'cell')} ({listed(ids)})"
    deadline_s = first.time_s + context.config.safety.confirm_timeout_s
    in_force = context.journal.changes_in_force(after_round=first.round_number - 1)

    if any(
        entry.round_number == first.round_number and entry.kind != "manual" for entry in in_force
    ):
        context.note(f"{made} was applied in part: it is missing on {names}.")
        _give_up(context, waiting, bar=True)
        return
    if first.status == "intended":
        _give_up(context, waiting, bar=False)
        cut_short = f"{made} was cut short, and the live settings do not show it"
        if not live.direct:
            raise Hold(f"{cut_short}; the next round goes on from what they show then.")
        context.note(f"{cut_short}.")
        return
    if context.now_s() < deadline_s:
        raise Hold(
            f"{made} is not yet confirmed: the live settings do not show it on {names}, and ccod "
            f"waits until {moment(deadline_s)}."
        )
    _give_up(context, waiting, bar=False)
    raise CallFailed(
        "actuator",
        f"{made} was not confirmed in time on {names}; find out why it was not applied, and "
        "withdraw it if it is still queued.",
    )


def _give_up(context: Context, writes: list[ChangeRecord], *, bar: bool) -> None:
    with context.journal.transaction():
        context.journal.save_changes(replace(entry, status="lapsed") for entry in writes)
        if bar:  # or a stuck motor would be asked again in every round
            moves = {it.change.cell_id: guards.moves_of(it.change) for it in writes}
            guards.bar_moves(context, moves)
