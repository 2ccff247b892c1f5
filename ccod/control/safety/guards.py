"""When ccod may write, and how the operator's limits narrow what one step can reach."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime

import numpy as np

from ccod.audit.finding import barred_cells
from ccod.audit.stored import FINDINGS
from ccod.config.safety import DAY_S, SafetySettings
from ccod.config.windows import parse_window
from ccod.control.context import Context
from ccod.control.intake.silence import around_silent_cells
from ccod.control.live import Live, overlaid
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.neighbours import nearest_cells
from ccod.radio.parameters import PARAMETERS, Change
from ccod.radio.region import Region
from ccod.store import state
from ccod.verdict.thresholds import NEAREST_SUSPECTS
from ccod.wording import counted, listed, moment, sentence


def paused(context: Context) -> str | None:
    pause = context.journal.get(state.PAUSE)
    if pause is None:
        return None
    since = f"Tuning was paused by {pause.actor} at {moment(pause.since_s)}"
    why = f" ({pause.reason.rstrip('.')})" if pause.reason else ""
    return sentence(f"{since}{why}; `ccod resume` continues")


def outside_window(context: Context) -> str | None:
    windows, zone = context.config.safety.windows, context.config.window_zone
    local = datetime.fromtimestamp(context.now_s(), zone)
    if not windows or any(parse_window(window).contains(local) for window in windows):
        return None
    return (
        f"It is {local:%a %H:%M} in {zone}, outside the maintenance windows ({'; '.join(windows)})."
    )


def obstacle(context: Context, *, despite_pause: bool = False) -> str | None:
    """Why nothing may be written at this moment, or None."""
    if context.config.safety.mode == "observe":
        return 'The mode is "observe", in which nothing is written.'
    if context.shutdown.requested.is_set():
        return "ccod is stopping."
    return (None if despite_pause else paused(context)) or outside_window(context)


def step_region(safety: SafetySettings, cells: Cells, settings: Floats, known: Bools) -> Region:
    """One step within the cell table's bounds, of the parameters whose values are known."""
    region = Region.within_bounds(cells, settings, safety.max_step, safety.max_cells_per_round)
    lower, upper = np.where(known, region.lower, settings), np.where(known, region.upper, settings)
    return replace(region, lower=lower, upper=upper, min_step=safety.min_step)


def rollback_region(context: Context, live: Live) -> Region:
    """What binds every write. A rollback does not wait for a cool-down or for the budget."""
    region = step_region(context.config.safety, live.cells, live.settings, live.known)
    lower, upper = region.lower.copy(), region.upper.copy()
    # A write that never showed may still arrive, and the step from there must be safe too.
    for entry in live.open_changes:
        if (row := live.cells.index.get(entry.change.cell_id)) is not None:
            for name, value in entry.change.values.items():
                column = PARAMETERS.index(name)
                lower[row, column] = max(lower[row, column], value - region.max_step[column])
                upper[row, column] = min(upper[row, column], value + region.max_step[column])
    return replace(region, lower=lower, upper=upper)


def next_to(cells: Cells, ids: Iterable[str]) -> list[str]:
    """These cells and those whose moves they would feel."""
    rows = np.array([cells.index[key] for key in ids if key in cells.index], dtype=int)
    near = nearest_cells(cells, rows)[:, :NEAREST_SUSPECTS] if len(rows) else rows
    return [cells.ids[row] for row in np.union1d(rows, near)]


def tuning_region(
    context: Context, live: Live, going_back: Sequence[str] = ()
) -> tuple[Region, list[str]]:
    """The region for a tuning step, and a clause for each guard that narrows it.

    `going_back` are rolled back in the same write. The planner does not know that, and a verdict
    could not tell their effect from that of a move next to them.
    """
    safety, journal, now_s = context.config.safety, context.journal, context.now_s()
    states, findings = journal.cell_states(), journal.get(FINDINGS)
    moves, restoration = journal.moves_since(now_s - DAY_S), journal.get(state.RESTORATION)
    returning = restoration.targets if restoration else {}

    def within(time_s: float | None, span_s: float) -> bool:
        return time_s is not None and span_s > 0 and now_s < time_s + span_s

    cell_budget = safety.max_moves_per_cell_per_day
    held = {
        "changed by hand": [
            key for key, it in states.items() if within(it.manual_s, safety.manual_hold_s)
        ],
        "cooling down": [
            key for key, it in states.items() if within(it.moved_s, safety.cooldown_s)
        ],
        "out of moves for the day": [
            key
            for key in live.cells.ids
            if cell_budget is not None and moves.get(key, 0) >= cell_budget
        ],
        "in or next to a rollback": sorted({*returning, *next_to(live.cells, going_back)}),
        "at or near a silent cell": around_silent_cells(live.cells, journal.cell_figures()),
        "not as the cell table says, by `ccod audit`": barred_cells(findings or ()),
    }
    region, clauses = rollback_region(context, live), []
    for cause, ids in held.items():
        if ids := [key for key in ids if key in live.cells.index]:
            region = region.holding(np.array([live.cells.index[key] for key in ids]))
            clauses.append(_clause(ids, cause))

    measurements = journal.get(state.MEASUREMENTS)
    barred = {key: it.barred for key, it in states.items() if it.barred_until > measurements}
    if barred:
        clauses.append(_clause(barred, "not to repeat a move that was undone or not applied"))
    direction = overlaid(np.zeros(live.settings.shape), live.cells, barred)
    lowest = np.minimum(live.original - safety.max_distance, live.settings)
    highest = np.maximum(live.original + safety.max_distance, live.settings)
    lower = np.maximum(region.lower, np.where(direction < 0, live.settings, lowest))
    upper = np.minimum(region.upper, np.where(direction > 0, live.settings, highest))

    room = region.max_cells - len(going_back)
    if safety.max_moves_per_day is not None:
        left = max(safety.max_moves_per_day - sum(moves.values()) - len(going_back), 0)
        if left < room:
            room = left
            clauses.append(f"the daily budget has {counted(room, 'move')} left")
    return replace(region, lower=lower, upper=upper, max_cells=room), clauses


def moves_of(change: Change) -> dict[str, float]:
    return {name: value - change.previous[name] for name, value in change.moved.items()}


def bar_moves(context: Context, moves: Mapping[str, Mapping[str, float]]) -> None:
    """Keep cells from moving in these directions for `retry_after_rounds` measurements."""
    journal = context.journal
    measurements, states = journal.get(state.MEASUREMENTS), journal.cell_states()
    until = measurements + context.config.safety.retry_after_rounds + 1
    journal.save_cell_states(
        {
            key: replace(states[key], barred=move, barred_until=until)
            for key, move in moves.items()
            if key in states
        }
    )


def _clause(ids: Iterable[str], cause: str) -> str:
    ids = list(ids)
    return f"{counted(len(ids), 'cell')} {'is' if len(ids) == 1 else 'are'} {cause} ({listed(ids)})"
