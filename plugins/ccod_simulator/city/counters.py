"""What a city's cells count in a day, from one draw of its users' connections."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree
from scipy.special import expit, ndtr

from ccod.plugin_api._simulator import Bools, Floats, Ints, from_db, to_db
from ccod_simulator.city import scheduler
from ccod_simulator.city.layout import Layout
from ccod_simulator.city.scene import Scene, free_space_db
from ccod_simulator.city.service import Handsets, Hour, Service

HOUR_S = 3600
TA_EDGES_M = (0, 78, 156, 312, 625, 1093, 2030)  # the last bin also counts what lies beyond
_MB_PER_MBPS = HOUR_S / 8
_MB_PER_CONNECTION = 1.5
_SIZE_SHAPE = 0.2  # of the gamma distribution: most connections are small, and a few are large
_CQIS_PER_CONNECTION = 40
_CQI_SPREAD_DB = 2.5  # fading, and handsets that differ
_SINR_STEP_DB = 0.5
_SINRS_DB = np.arange(-20, 35, _SINR_STEP_DB)
_DETOUR_M_PER_DB = 1.5
_TIMING_ERROR_M = 20.0
_WALK_PLACES, _WALKS = 40, 3
_WALKS_PER_CONNECTION = (0.6, 0.1)  # outdoors and indoors
_HYSTERESIS_DB = 3.0

Columns = dict[str, Floats]


class Habits:
    """What belongs to places: how long the way to each site is, and where users walk to."""

    def __init__(self, scene: Scene, indoors: Bools, rng: np.random.Generator) -> None:
        distance_m, xy_m = scene.distance_m(), scene.user_xyz[:, :2]
        hidden_db = np.clip(free_space_db(distance_m) - scene.path_gain_db.max(axis=2), 0, 50)
        detour_m = rng.exponential(_DETOUR_M_PER_DB * hidden_db)
        self.range_m = rng.normal(distance_m + detour_m, _TIMING_ERROR_M).clip(0)
        near = KDTree(xy_m).query(xy_m, _WALK_PLACES + 1)[1][:, 1:]
        self.walks_to = rng.permuted(near, axis=1)[:, :_WALKS]
        self.walks = np.take(_WALKS_PER_CONNECTION, indoors.astype(int)) / _WALKS


@dataclass(frozen=True, eq=False)
class Day:
    """The same day under other settings has the same users, who ask for the same data."""

    layout: Layout
    handsets: Handsets
    habits: Habits
    service: Service
    demand_mbps: Floats  # hours by users, as expected
    drop_factor: Floats
    seed: tuple[int, ...]

    @cached_property
    def hours(self) -> list[Hour]:
        return [self.service.hour(volume_mb / _MB_PER_MBPS) for volume_mb in self._asked[1]]

    @cached_property
    def counters(self) -> Columns:
        """Each is hours by cells. A mean over nothing is NaN."""
        rng = np.random.default_rng([*self.seed, 1])
        hours = [self._count(*one, rng) for one in zip(self.hours, *self._asked, strict=True)]
        columns = {name: np.stack([hour[name] for hour in hours]) for name in hours[0]}
        attempts, successes = self.handovers
        return columns | {
            "handover_attempts": attempts.sum(axis=2),
            "handover_successes": successes.sum(axis=2),
        }

    @cached_property
    def handovers(self) -> tuple[Floats, Floats]:
        """Attempts and successes, as hours by source cells by target cells."""
        rng, count = np.random.default_rng([*self.seed, 2]), len(self.layout.cells)
        walker, source, target = self._crossings()
        pair = self.service.serving[source] * count + self.service.serving[target]
        attempts, successes = np.zeros((2, len(self.hours), count * count))
        walks = self.habits.walks[self.handsets.place[walker]]
        for number, (hour, connections) in enumerate(zip(self.hours, self._asked[0], strict=True)):
            tried = rng.poisson(connections[walker] * walks)
            worst_db = to_db(np.minimum(hour.dl_sinr[source], hour.dl_sinr[target]))
            done = rng.binomial(tried, 0.995 - 0.15 * expit(-(worst_db + 6) / 1.5))
            attempts[number] = np.bincount(pair, tried, count * count)
            successes[number] = np.bincount(pair, done, count * count)
        return attempts.reshape(-1, count, count), successes.reshape(-1, count, count)

    @cached_property
    def _asked(self) -> tuple[Ints, Floats]:
        """Connections and megabytes, as hours by users. No cell hears of those out of coverage."""
        rng = np.random.default_rng([*self.seed, 0])
        connections = rng.poisson(self.demand_mbps * _MB_PER_MBPS / _MB_PER_CONNECTION)
        volume_mb = rng.gamma(_SIZE_SHAPE * connections, _MB_PER_CONNECTION / _SIZE_SHAPE)
        return connections * self.service.covered, volume_mb * self.service.covered

    def _crossings(self) -> tuple[Ints, Ints, Ints]:
        """Each leg of a walk there and back that changes cell: its walker, start and end."""
        service, place = self.service, self.handsets.place
        home = np.repeat(np.arange(len(place)), _WALKS)
        away = home - place[home] + self.habits.walks_to[place].ravel()
        source, target = np.concatenate([home, away]), np.concatenate([away, home])
        kept_mw = service.received_mw[service.serving[source], place[target]]
        better = service.signal_mw[target] > kept_mw * from_db(_HYSTERESIS_DB)
        better |= service.band[source] != service.band[target]
        crossed = better & service.covered[source] & service.covered[target]
        return np.tile(home, 2)[crossed], source[crossed], target[crossed]

    def _count(
        self, hour: Hour, tried: Ints, volume_mb: Floats, rng: np.random.Generator
    ) -> Columns:
        service, queues = self.service, hour.queues
        per_cell, users = service.per_cell, tried.astype(float)
        noisy = expit(-(to_db(hour.dl_sinr) + 6) / 1.5)
        weak = expit(-(to_db(service.signal_mw) + 117) / 2)
        overload = 1 - queues.carried_share
        attempts = per_cell(users)

        def rate(of_users: Floats) -> Floats:
            return per_cell(users * of_users) / np.maximum(attempts, 1)

        refused = 0.002 + rate(0.02 * noisy + 0.05 * weak) + 0.03 * overload
        connections = rng.binomial(attempts.astype(int), 1 - refused)
        dropped = self.drop_factor * (0.003 + rate(0.03 * noisy + 0.06 * weak) + 0.005 * overload)
        range_m = self.habits.range_m[self.handsets.place, self.layout.site[service.serving]]
        ta = self._histogram(np.digitize(range_m, TA_EDGES_M[1:-1]), len(TA_EDGES_M) - 1, users)
        cqi = rng.poisson(_CQIS_PER_CONNECTION * self._cqi_shares(hour, users))
        with np.errstate(invalid="ignore"):
            return {
                **{f"cqi_{index}": counts.astype(float) for index, counts in enumerate(cqi.T)},
                "cqi_mean": cqi @ np.arange(cqi.shape[1]) / cqi.sum(axis=1),
                **{f"ta_{index}": counts for index, counts in enumerate(ta.T)},
                "ta_mean_m": per_cell(users * range_m) / attempts,
                "dl_prb_utilization": queues.prb_utilization.round(3),
                "dl_volume_mb": per_cell(volume_mb) * queues.carried_share,
                "dl_throughput_mbps": per_cell(volume_mb)
                / per_cell(volume_mb / hour.throughput_mbps),
                "connection_attempts": attempts,
                "connections": connections.astype(float),
                "drops": rng.binomial(connections, np.minimum(dropped, 1)).astype(float),
            }

    def _cqi_shares(self, hour: Hour, users: Floats) -> Floats:
        """Cells by CQIs, in connections."""
        sinr_db = to_db(scheduler.layer_sinr(hour.dl_sinr, self.handsets.second_layer))
        step = np.rint((sinr_db - _SINRS_DB[0]) / _SINR_STEP_DB).clip(0, len(_SINRS_DB) - 1)
        needed_db = np.interp(
            scheduler.CQI_BITS, scheduler.layer_bits(from_db(_SINRS_DB)), _SINRS_DB
        )
        below = ndtr((needed_db - _SINRS_DB[:, None]) / _CQI_SPREAD_DB)
        chance = np.diff(below, prepend=0, append=1, axis=1)
        return self._histogram(step.astype(int), len(_SINRS_DB), users) @ chance

    def _histogram(self, index: Ints, bins: int, users: Floats) -> Floats:
        count = len(self.layout.cells)
        counts = np.bincount(self.service.serving * bins + index, users, count * bins)
        return counts.astype(float).reshape(count, bins)
