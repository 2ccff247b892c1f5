"""Cells that are full, and the idle neighbours that could take their users."""

from collections.abc import Iterator

import numpy as np

from ccod.audit.conflicts import Pull
from ccod.audit.cost import finding
from ccod.audit.finding import Finding
from ccod.audit.survey import Survey
from ccod.radio.arrays import TINY, Floats
from ccod.radio.load import CONGESTED_ABOVE

_IDLE = 0.5
_FULLEST = 0.95  # a queue's users give up before its delay grows without end
_SURE_HOURS = 2
_CROWDED_RATIO, _MIN_REPORTS = 3, 100


def congestion_findings(survey: Survey) -> Iterator[Finding | Pull]:
    load = survey.load
    if not np.isfinite(load).any():
        yield from _crowded_by_reports(survey)
        return
    for row in np.flatnonzero((load >= CONGESTED_ABOVE).any(axis=1)).tolist():
        yield _congested(survey, row, load)


def _congested(survey: Survey, row: int, load: Floats) -> Finding | Pull:
    ids, busy = survey.cells.ids, load[row] >= CONGESTED_ABOVE
    near = survey.neighbours(row)
    near = near[np.isfinite(load[near][:, busy]).all(axis=1) & (survey.traffic_share[near] > 0)]
    near_load = load[near][:, busy].mean(axis=1)
    idle, idle_load = near[near_load <= _IDLE], near_load[near_load <= _IDLE]
    evidence = (
        f"It used over {CONGESTED_ABOVE:.0%} of its resource blocks in {busy.sum()} of "
        f"{np.isfinite(load[row]).sum()} hours, and {load[row, busy].mean():.0%} on average then"
    )
    # Under processor sharing, throughput goes with the share of the cell that is free.
    own = np.minimum(load[row, busy], _FULLEST)
    busy_share = survey.traffic_share[row] * load[row, busy].sum() / np.nansum(load[row])
    if len(idle):
        other = load[idle[0], busy]
        level = (own + other) / 2
        gain = own * np.log((1 - level) / (1 - own))
        gain += other * np.log((1 - level) / (1 - other.clip(max=_FULLEST)))
        cost = busy_share * gain.sum() / own.sum()
        loads = (f"{ids[at]} {used:.0%}" for at, used in zip(idle, idle_load, strict=True))
        evidence += f". In those hours its neighbours used little: {', '.join(loads)}."
        advice = _shift_users(survey, row, int(idle[0]))
    else:
        cost = busy_share * np.log((1 - CONGESTED_ABOVE) / (1 - own)).mean()
        evidence += f". No neighbour is known to have used under {_IDLE:.0%} in those hours."
        advice = "No neighbour has room: it takes another carrier, a split sector or a small cell."
    sure = busy.sum() >= min(_SURE_HOURS, np.isfinite(load[row]).sum())
    found = finding(survey, "congestion", [row, *idle], evidence, advice, sure=sure, cost=cost)
    if not len(idle) or survey.cells.carrier[row] != survey.cells.carrier[idle[0]]:
        return found
    otherwise = f"A handover offset can move its edge users to {ids[idle[0]]} without the antenna."
    return Pull(found, outward=False, otherwise=otherwise)


def _shift_users(survey: Survey, row: int, idle: int) -> str:
    cells = survey.cells
    if cells.carrier[row] != cells.carrier[idle]:
        return f"Remote change: steer users to {cells.ids[idle]} by load balancing between layers."
    return (
        f"Remote change: move its edge users to {cells.ids[idle]}, by tilt or by a handover "
        "offset. Try tilts with `ccod what-if` first: the obvious one often does harm."
    )


def _crowded_by_reports(survey: Survey) -> Iterator[Finding]:
    """Without load counters, a cell with many times its neighbours' users is only a suspect."""
    share, ids = survey.traffic_share, survey.cells.ids
    usual = share.sum() / (np.count_nonzero(share) + TINY)
    for row in np.flatnonzero(share > _CROWDED_RATIO * usual).tolist():
        near = survey.neighbours(row)
        idle = near[(share[near] < usual) & (share[near] > 0)]
        if len(idle) and len(survey.served_by[row]) >= _MIN_REPORTS:
            yield finding(
                survey,
                "congestion",
                [row, *idle],
                sure=False,
                users=share[row],
                evidence=f"It has {share[row] / usual:.1f} times an average cell's users, and its "
                f"neighbour {ids[idle[0]]} {share[idle[0]] / usual:.1f} times. The feed does not "
                "say whether that fills it.",
                advice="Look at its PRB use in the busy hour, or audit with counters.",
            )
