"""One trial for each seed: a city is tuned, or not, and another far away is the control group.

Each has its own traffic, which grows at its own rate of up to 1.5% a day. A week of baseline is
compared with the third week after it.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.counters import Kpis
from ccod.trial.gain import trial_result
from ccod.verdict.kpis.hours import HourlyKpis
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables
from verdict_parts.cases import Case, city_of, scripted_step

_BASELINE, _RECENT = range(7), range(21, 28)
_APART_M = 50_000


def cases(city: str, seed: int, steps: int) -> Iterator[Case]:
    """Odd seeds are tuned, by one to `steps` steps."""
    rng = np.random.default_rng(seed)
    tuned, control = (
        city_of(city, it, growth_per_day=rng.uniform(0, 0.015)) for it in (seed, seed + 1001)
    )
    start = live = tuned.cells.settings
    for _ in range(seed % 2 * rng.integers(1, steps + 1)):
        live = scripted_step(tuned, live, rng)

    rows = np.concatenate([np.arange(len(tuned.cells)), np.zeros(len(control.cells), dtype=int)])
    is_control = np.arange(len(rows)) >= len(tuned.cells)
    cells = tuned.cells.take(rows)  # of the control cells, only that they are far away matters
    cells = replace(
        cells,
        x_m=cells.x_m + _APART_M * is_control,
        antenna=np.arange(len(rows)),
        control=is_control,
    )

    def hours(settings: Floats, days: range) -> HourlyKpis:
        own = [_counters(tuned, settings, day) for day in days]
        others = [_counters(control, control.cells.settings, day) for day in days]
        others = [replace(it, cell=it.cell + len(tuned.cells)) for it in others]
        return HourlyKpis.counted([*own, *others], len(cells))

    trial = trial_result(cells, "throughput", 0, hours(start, _BASELINE), hours(live, _RECENT))
    assert trial.low is not None and trial.high is not None
    day = _RECENT[len(_RECENT) // 2]
    true = tuned.value(live, "throughput", day) - tuned.value(start, "throughput", day)
    kind = "Tuned" if seed % 2 else "Not tuned"
    remark = f"true gain {true:+.3f}, interval {trial.low:+.3f} to {trial.high:+.3f}"
    yield Case(f"{kind}: the interval holds the true gain", trial.low <= true <= trial.high, remark)
    yield Case(f"{kind}: the interval excludes zero", trial.is_conclusive)


def _counters(city: City, settings: Floats, day: int) -> Kpis:
    kpis = counter_tables(city.day(settings, day), city.start_s + day * DAY_S, ["handovers"])[0]
    assert isinstance(kpis, Kpis)
    return kpis
