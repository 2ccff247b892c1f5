"""Cities with planted faults, and one day of their data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.observation import Observation
from ccod.radio.parameters import TILT
from ccod_simulator.city.network import DAY_S, City, Goal
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.settings import Fault

TURN_DEG = 45
SHIFT_M = 300
MOVE_DEG = 4
GOAL: Goal = "throughput"
# The faults of one network, each on a site of its own.
TOGETHER = (("crossed_feeders", "wrong_azimuth", "overshoot"), ("wrong_location", "sleeping_cell"))


@dataclass(frozen=True)
class Trial:
    cells: Cells
    planted: dict[str, set[str]]  # by kind, the cells that a finding must name
    feeds: dict[str, Observation]
    loss: dict[str, float]  # by kind, what the fault alone takes from the mean ln(throughput)


def trials(city: City, rng: np.random.Generator, repeats: int) -> Iterator[Trial]:
    """The sound network, then `repeats` with the first faults, and half as many with the rest."""
    settings = city.cells.settings
    volume_mb = city.day(settings, 0).counters["dl_volume_mb"].sum(axis=0)
    busy, sound = np.flatnonzero(volume_mb >= np.median(volume_mb)), city.value(settings, GOAL)
    rounds = [(), *[TOGETHER[0]] * repeats, *[TOGETHER[1]] * (repeats // 2)]
    for number, kinds in enumerate(rounds):
        shuffled = rng.permutation(busy)
        rows = shuffled[np.sort(np.unique(city.layout.site[shuffled], return_index=True)[1])]
        faults: dict[str, Fault] = {}
        planted, loss, tabled = {}, {}, settings.copy()
        for kind, row in zip(kinds, rows, strict=False):
            own = _faults(city, kind, row, rng)
            planted[kind] = {*own, *(it.crossed_with for it in own.values() if it.crossed_with)}
            loss[kind] = sound - city.with_faults(own).value(settings, GOAL)
            if kind == "overshoot" and number % 2:  # every other time, the table shows the tilt
                tabled[row, TILT] = 0
            else:
                faults |= own
        faulty = city.with_faults(faults)
        cells = replace(faulty.cells, settings=tabled)
        yield Trial(cells, planted, _feeds(faulty, tabled), loss)


def motor_trial(city: City, rng: np.random.Generator) -> tuple[Trial, dict[str, Observation]]:
    """Half of the cells move by 4° overnight, and two busy ones stick. Also the day before."""
    cells, before = city.cells, city.cells.settings
    moved = rng.permutation(len(cells))[: len(cells) // 2]
    after, step_deg = before.copy(), rng.choice([-MOVE_DEG, MOVE_DEG], len(moved))
    fits = np.abs(before[moved, TILT] + step_deg - 8) <= 8
    after[moved, TILT] += np.where(fits, step_deg, -step_deg)
    volume_mb = city.day(before, 0).counters["dl_volume_mb"].sum(axis=0)
    stuck = moved[volume_mb[moved] >= np.median(volume_mb)][:2]
    faults = {cells.ids[row]: Fault(stuck_tilt_deg=before[row, TILT]) for row in stuck}
    feeds = _feeds(city.with_faults(faults), after, day=1)
    return Trial(cells, {"stuck_tilt": set(faults)}, feeds, {}), _feeds(city, before)


def _faults(city: City, kind: str, row: int, rng: np.random.Generator) -> dict[str, Fault]:
    cells = city.cells
    site = [cells.ids[at] for at in np.flatnonzero(city.layout.site == city.layout.site[row])]
    if kind == "wrong_location":
        angle = rng.uniform(0, 2 * np.pi)
        shift_m = SHIFT_M * np.sin(angle), SHIFT_M * np.cos(angle)
        return dict.fromkeys(site, Fault(location_error_m=shift_m))
    site.remove(cells.ids[row])
    fault = {
        "crossed_feeders": Fault(crossed_with=str(rng.choice(site))),
        "wrong_azimuth": Fault(azimuth_error_deg=rng.choice([-TURN_DEG, TURN_DEG])),
        "overshoot": Fault(tilt_offset_deg=-cells.settings[row, TILT]),  # at the horizon
        "sleeping_cell": Fault(sleeping=True),
    }[kind]
    return {cells.ids[row]: fault}


def _feeds(city: City, settings: Floats, day: int = 0) -> dict[str, Observation]:
    reports = city.reports(settings, day)
    counters = counter_tables(city.day(settings, day), city.start_s + day * DAY_S, ())
    return {
        "reports": Observation(settings, reports),
        "counters": Observation(settings, *counters),
    }
