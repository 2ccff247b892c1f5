"""The gain as a difference in differences: the tuned cells' change, less the control group's."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.special import stdtrit

from ccod.config.safety import DAY_S
from ccod.radio.arrays import TINY, Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.store.records import Trial
from ccod.trial import groups, objective_hours
from ccod.verdict.kpis.guards import THROUGHPUT
from ccod.verdict.kpis.hours import DAY_HOURS, HourlyKpis
from ccod.verdict.kpis.load_matching import Spans
from ccod.wording import counted

BASELINE_S = 14 * DAY_S
RECENT_S = 7 * DAY_S  # a whole week, so that each weekday counts once
_MIN_DAYS = 3
_MIN_CELLS = 3
_QUANTILE = 0.975  # of a two-sided 95% interval
# Of the correction for load, fitted on the simulator's cities: after growth, hours of equal load
# are other hours of the day, when the users are elsewhere.
_MATCHING_ERROR = 0.15
_NO_ROWS = np.zeros(0, dtype=int)


def trial_result(
    cells: Cells,
    goal: Literal["sinr", "throughput"],
    start_s: float | None,
    before: HourlyKpis,
    after: HourlyKpis,
) -> Trial:
    key = THROUGHPUT.key if goal == "throughput" else objective_hours.KEY
    before, after = (it.take(it.stating(key).sum(axis=1) > 0) for it in (before, after))
    tuned, control = groups.tuned_area(cells), cells.control
    if len(before) and len(after):
        measured = before.stating(key).any(axis=0) & after.stating(key).any(axis=0)
        # A cell that was tilted out of use still counts before: its users are elsewhere now.
        tuned, control = tuned & before.stating(key).any(axis=0), control & measured
    trial = Trial(
        goal=goal,
        start_s=start_s,
        days_before=len(np.unique(_days(before))),
        days_after=len(np.unique(_days(after))),
        tuned_cells=int(tuned.sum()),
        control_cells=int(control.sum()),
        adjoining_cells=int((groups.adjoining(cells, cells.control) & ~cells.locked).sum()),
    )
    if lack := _lack(trial):
        return replace(trial, lack=lack)
    spans = Spans(before, after, np.flatnonzero(tuned))
    gain, margin = _estimate(spans, key, tuned, control)
    if not np.isfinite(gain + margin):
        return replace(trial, lack="too few hours had all cells of both groups in service")
    return replace(trial, gain=gain, low=gain - margin, high=gain + margin)


def _lack(trial: Trial) -> str | None:
    figure = "of throughput counters" if trial.goal == "throughput" else "of data"
    if trial.start_s is None:
        return f"tuning has not started, and the baseline has {counted(trial.days_before, 'day')}"
    if trial.days_before < _MIN_DAYS:
        return (
            f"the baseline has {counted(trial.days_before, 'day')} {figure}, and needs "
            f"{_MIN_DAYS}; a later `start` in [trial] gives it more"
        )
    if trial.days_after < _MIN_DAYS:
        return f"it has {counted(trial.days_after, 'day')} since the start, and needs {_MIN_DAYS}"
    if min(trial.tuned_cells, trial.control_cells) < _MIN_CELLS:
        return f"each group needs {_MIN_CELLS} cells with data from before and after the start"
    return None


def _days(hours: HourlyKpis) -> Ints:
    return (hours.hour - hours.hour[:1]) // DAY_HOURS


def _estimate(spans: Spans, key: str, tuned: Bools, control: Bools) -> tuple[float, float]:
    """The gain, and the wider of two margins: by how days differ, and by how cells do."""
    scopes = csr_array(np.array([tuned, control], dtype=float))
    whole = np.logical_and(*spans.whole_hours(scopes).T)
    before = spans.before.take(whole[~spans.is_after]).by_scope(scopes)
    after = spans.after.take(whole[spans.is_after]).by_scope(scopes)
    if min(len(np.unique(_days(it))) for it in (before, after)) < _MIN_DAYS:
        return np.nan, np.nan
    change = _changes(before, after, key)
    plain = [HourlyKpis(it.hour, {key: it.sums[key]}) for it in (before, after)]
    unmatched = _changes(plain[0], plain[1], key)
    of_matching = _margin(_MATCHING_ERROR**2 * ((change - unmatched) ** 2).sum(), np.inf)
    by_days = np.hypot(_margin_by_days(before, after, key), of_matching)
    by_cells = _margin_by_cells(spans, key, tuned, control)
    return float(change[0] - change[1]), float(np.fmax(by_days, by_cells))


def _changes(before: HourlyKpis, after: HourlyKpis, key: str) -> Floats:
    """Each group is compared with itself at equal load, since a fuller one suffers growth more."""
    spans, each = Spans(before, after, _NO_ROWS), eye_array(2, format="csr")
    return spans.difference(key, each, each, busy_hours=key == THROUGHPUT.key).change


def _margin_by_days(before: HourlyKpis, after: HourlyKpis, key: str) -> float:
    """A jackknife that leaves out one day at a time, with Welch's degrees of freedom."""

    def less_a_day(hours: HourlyKpis) -> list[HourlyKpis]:
        return [hours.take(_days(hours) != day) for day in np.unique(_days(hours))]

    sides = (
        [np.diff(_changes(rest, after, key)) for rest in less_a_day(before)],
        [np.diff(_changes(before, rest, key)) for rest in less_a_day(after)],
    )
    freedom = np.array([len(side) - 1 for side in sides])
    variance = freedom * [np.var(side) for side in sides] + TINY
    return _margin(variance.sum(), variance.sum() ** 2 / (variance**2 / freedom).sum())


def _margin_by_cells(spans: Spans, key: str, tuned: Bools, control: Bools) -> float:
    """Places drift apart for weeks on end, which no comparison of days shows."""
    singles = eye_array(len(control), format="csr")[np.flatnonzero(control)]
    group = csr_array(np.tile(control * 1.0, (singles.shape[0], 1)))
    change = spans.difference(key, singles, group, busy_hours=key == THROUGHPUT.key).change
    if (known := np.isfinite(change)).sum() < _MIN_CELLS:
        return np.nan
    users = spans.before.sums[key][1].sum(axis=0, dtype=float)
    share, tuned_share = _shares(users[control][known]), _shares(users[tuned])
    spread = share @ (change[known] - share @ change[known]) ** 2 / (1 - share @ share)
    variance = spread * (share @ share + tuned_share @ tuned_share)
    return _margin(float(variance), known.sum() - 1)


def _shares(users: Floats) -> Floats:
    return users / users.sum()


def _margin(variance: float, freedom: float) -> float:
    return float(stdtrit(freedom, _QUANTILE) * np.sqrt(variance))
