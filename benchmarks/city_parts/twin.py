"""A digital twin after Meta's Maveric: learn a radio map, and search it for ccod's own goal."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

import numpy as np

from ccod.radio import load
from ccod.radio.arrays import Floats, Ints, from_db
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.measured_counters import counted_load
from ccod.radio.objective import DL, UL, Goal, Objective
from ccod.radio.observation import Observation
from ccod.radio.parameters import POWER
from city_parts.tilts import Tilts
from city_parts.twin_map import RadioMap

# Chosen by the gain on traffic seed 1.
_OPENING_DEG = (2, -2)  # from the start; every other cell goes the opposite way
_LEAST_GAIN = 2e-4  # of one antenna's move
_RISK_PER_DEG2 = 2e-4  # away from the tilts that were tried, where the map only guesses
_PLANNING_DAYS = 2  # older users were measured at tilts that are further off
_SWEEPS = 2
_COVERED_DBM, _LOST_SINR_DB = -120.0, -15.0  # as the truth has them


def twin(
    cells: Cells, goal: Goal, budget: LinkBudget, measure: Callable[[Floats], Observation]
) -> Iterator[Floats]:
    """Opens with trial tilts, and then goes a step a round toward the best that it knows."""
    if cells.carrier.any():
        raise ValueError("the twin knows one band only")
    tilts, rng = Tilts(cells), np.random.default_rng(0)
    live, worth, tried, demands = tilts.start, _Worth(cells, budget), [], []
    for day in count():
        observation = measure(live)
        assert observation.reports is not None
        if day == 0:
            radio = RadioMap(cells, observation.reports, int(tilts.upper.max()))
        radio.learn(observation.reports, live.astype(int))
        tried.append(live)
        recent = range(day + 1)[-_PLANNING_DAYS:]
        by_tilt_mw = [from_db(radio.at_every_tilt_dbm(one)).astype(np.float32) for one in recent]
        value: Callable[[Floats], float] = worth.objective
        if goal == "throughput":
            demands.append(worth.demand(_at(by_tilt_mw[-1], live), observation))
            demand = np.concatenate(demands[-_PLANNING_DAYS:])
            demand *= max(one.sum() for one in demands) / demand.sum()  # as on the busiest day
            value = partial(worth.ln_throughput, demand=demand)
        if day < len(_OPENING_DEG):
            target = tilts.start + _OPENING_DEG[day] * (-1) ** np.arange(len(live))
        else:
            target = _search(tilts, np.array(tried), np.hstack(by_tilt_mw), value, rng)
        live = tilts.reached(live, target)
        yield live


def _at(by_tilt: Floats, tilts_deg: Floats) -> Floats:
    return np.ascontiguousarray(by_tilt[tilts_deg.astype(int), :, np.arange(len(tilts_deg))].T)


def _search(
    tilts: Tilts,
    tried: Floats,
    by_tilt_mw: Floats,
    value: Callable[[Floats], float],
    rng: np.random.Generator,
) -> Floats:
    """Visits the cells in turn, and tries each at every tilt. The last of `tried` is live."""
    target, received_mw = tried[-1].copy(), _at(by_tilt_mw, tried[-1])
    for _ in range(_SWEEPS):
        for row in rng.permutation(len(target)):
            values = {}
            for tilt in range(int(tilts.lower[row]), int(tilts.upper[row]) + 1):
                received_mw[:, row], away_deg = by_tilt_mw[tilt, :, row], tilt - tried[:, row]
                cost = _LEAST_GAIN * bool(away_deg[-1]) + _RISK_PER_DEG2 * min(away_deg**2)
                values[tilt] = value(received_mw) - cost
            target[row] = best = max(values, key=values.__getitem__)
            received_mw[:, row] = by_tilt_mw[best, :, row]
    return target


class _Worth:
    """ccod's two goals, from RSRP as users by cells. It borrows ccod's link budget and queue."""

    def __init__(self, cells: Cells, budget: LinkBudget) -> None:
        self._budget, self._objective, self._scheduler = budget, Objective(), load.Scheduler()
        self._sent_mw = from_db(cells.settings[:, POWER] - budget.subcarriers_db).astype(np.float32)
        self._dl_noise_mw = float(from_db(budget.dl_noise_dbm))
        self._count = len(cells)
        self._load = np.ones(len(cells), np.float32)

    def objective(self, received_mw: Floats) -> float:
        serving, signal_mw, others_mw = _split(received_mw)
        coupling = signal_mw / self._sent_mw[serving]
        ul_mw = self._budget.ul_power_mw(coupling)
        airtime = 1 / np.bincount(serving)[serving]
        ul_floor_mw = (ul_mw * airtime).astype(np.float32) @ others_mw / self._sent_mw
        ul_floor_mw += from_db(self._budget.ul_noise_dbm)
        sinrs = {
            DL: signal_mw / (others_mw @ np.ones(self._count, np.float32) + self._dl_noise_mw),
            UL: ul_mw * coupling / ul_floor_mw[serving],
        }
        covered, least = signal_mw > from_db(_COVERED_DBM), from_db(_LOST_SINR_DB)
        return sum(
            self._objective.smooth_term(link, np.maximum(sinr * covered, least)).mean()
            for link, sinr in sinrs.items()
        )

    def demand(self, received_mw: Floats, observation: Observation) -> Floats:
        """Of each user, in Mbit/s for each MHz: what gives each cell its busy hour's PRB use."""
        counted = counted_load(observation.counters, self._count)
        assert counted is not None
        used = np.nan_to_num(counted.prb_utilization)
        serving, signal_mw, others_mw = _split(received_mw)
        slowness = 1 / self._rate(signal_mw, others_mw, load.activity(used))
        return used[serving] / np.bincount(serving, slowness)[serving]

    def ln_throughput(self, received_mw: Floats, demand: Floats) -> float:
        serving, signal_mw, others_mw = _split(received_mw)

        def load_at(activity: Floats) -> Floats:
            rate = self._rate(signal_mw, others_mw, activity)
            return np.bincount(serving, demand / rate, self._count).astype(float)

        self._load = load.coupled_load(load_at, self._load)
        rate = self._rate(signal_mw, others_mw, load.activity(self._load))
        ln_mbps = np.log(rate * self._budget.bandwidth_mhz)
        ln_mbps += self._scheduler.ln_share(self._load)[serving]
        ln_mbps[signal_mw < from_db(_COVERED_DBM)] = np.log(load.LOST_MBPS)
        return float(np.average(ln_mbps, weights=demand))

    def _rate(self, signal_mw: Floats, others_mw: Floats, activity: Floats) -> Floats:
        floor_mw = others_mw @ activity.astype(np.float32) + self._dl_noise_mw
        return self._scheduler.mbps_per_mhz(signal_mw / floor_mw)


def _split(received_mw: Floats) -> tuple[Ints, Floats, Floats]:
    """Each user's strongest cell, its power, and that of the others."""
    serving, others_mw = received_mw.argmax(axis=1), received_mw.copy()
    own = np.arange(len(serving)), serving
    others_mw[own] = 0
    return serving, received_mw[own], others_mw
