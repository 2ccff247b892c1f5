"""A simulated network: a hidden world, users drawn in it, and what they get and report."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import sparse

from ccod.plugin_api import Cells, Kpis, Reports
from ccod.plugin_api._simulator import POWER, Floats, Ints, Users, from_db, to_db
from ccod_simulator import feeds
from ccod_simulator.area import Area, around
from ccod_simulator.budget import Budget
from ccod_simulator.channel import Channel
from ccod_simulator.links import Links
from ccod_simulator.settings import Physics, Reporting, SimulatorSettings

__all__ = ["Drop", "Physics", "Reporting", "World"]

_LINKS_PER_CHUNK = 80_000
_MAX_LINKS_KEPT = 4_000_000
_MAX_CELLS_DENSE = 200
_TILE_M = 1000.0
_HOTSPOT_STREAM, _PLACE_STREAM, _FADING_STREAM, _NOISE_STREAM = range(10, 14)


class World:
    """All that the seed fixes: buildings, line of sight, shadowing, scatterers and hotspots."""

    def __init__(
        self,
        cells: Cells,
        seed: int = 0,
        physics: Physics | None = None,
        budget: Budget | None = None,
    ) -> None:
        self.cells = cells
        self.seed = seed
        self.physics = physics or Physics()
        self.budget = budget or Budget()
        self.channel = Channel(cells, seed, self.physics)
        self._area = Area.served_by(cells)
        rng = np.random.default_rng([seed, _HOTSPOT_STREAM])
        self._hotspots_m = [self._area.hotspots(rng) for _ in ("at first", "once they have moved")]

    @classmethod
    def of(cls, cells: Cells, source: SimulatorSettings, bandwidth_mhz: float) -> Self:
        """The world that a settings file describes."""
        return cls(cells, source.seed, source, Budget(bandwidth_mhz))

    def drop(self, count: int, seed: int = 0, hotspots_moved: bool = False) -> "Drop":
        """Draw users. The same seed gives the same users, another seed other users."""
        rng = np.random.default_rng([self.seed, _PLACE_STREAM, seed])
        crowded = rng.random(count) < self.physics.hotspot_share
        places_m = self._area.uniform(count, rng)
        places_m[crowded] = around(self._hotspots_m[hotspots_moved], int(crowded.sum()), rng)
        if count * self.channel.links_per_user > _MAX_LINKS_KEPT:
            # Chunks of neighbours touch few cells, which keeps the uplink's sums small.
            places_m = places_m[np.lexsort(np.floor(places_m / _TILE_M).T)]
        return Drop(self, places_m, seed)


class Drop:
    """Users at fixed places, given as rows of (x, y).

    A drop of modest size keeps its links, and then a call that changes few cells from the call
    before is cheap. A larger one makes its links anew in chunks, so memory stays small.
    """

    def __init__(self, world: World, places_m: Floats, seed: int = 0) -> None:
        self.world = world
        self._places_m = places_m
        self._seed = seed
        self._kept: list[Links] = []
        if len(self) * world.channel.links_per_user <= _MAX_LINKS_KEPT:
            self._kept = list(self._chunks())

    def __len__(self) -> int:
        return len(self._places_m)

    def users(self, settings: Floats) -> Users:
        """What each user really gets."""
        return self._simulate(settings, lambda *_: None)

    def rsrp_dbm(self, settings: Floats) -> tuple[Ints, Floats]:
        """Users by the cells near them: which cell each is, and its exact RSRP."""
        power_mw = self._power_mw(settings)
        chunks = [
            (links.cell, to_db(links.coupling(settings) * power_mw.take(links.cell)))
            for links in self._kept or self._chunks()
        ]
        cell, rsrp_dbm = map(np.concatenate, zip(*chunks, strict=True))
        return cell, rsrp_dbm

    def reports(
        self,
        settings: Floats,
        reporting: Reporting | None = None,
        *,
        seed: int = 0,
        time_s: float = 0.0,
        stationary: bool = False,
    ) -> Reports:
        """What the users tell, with noise drawn from `seed`. Those who hear no cell are missing."""
        rng = np.random.default_rng([self.world.seed, _NOISE_STREAM, self._seed, seed])
        reporter = feeds.Reporter(reporting or Reporting(), rng)
        reports = reporter.reports(self._simulate(settings, reporter.hear), time_s)
        return reports if stationary else replace(reports, user=np.zeros_like(reports.user))

    def kpis(
        self,
        settings: Floats,
        reporting: Reporting | None = None,
        *,
        seed: int = 0,
        time_s: float = 0.0,
        threshold_db: float = 0.0,
    ) -> Kpis:
        """Each cell's counters, with one sample for each user who reports."""
        serving_only = (reporting or Reporting()).model_copy(update={"cells_heard": 1})
        reports = self.reports(settings, serving_only, seed=seed, time_s=time_s)
        return feeds.counters(reports, time_s, threshold_db)

    def _chunks(self) -> Iterator[Links]:
        channel = self.world.channel
        rng = np.random.default_rng([self.world.seed, _FADING_STREAM, self._seed])
        size = max(_LINKS_PER_CHUNK // channel.links_per_user, 1)
        for start in range(0, len(self), size):
            yield channel.links(self._places_m[start : start + size], rng)

    def _power_mw(self, settings: Floats) -> Floats:
        """For each cell, in one resource element."""
        return from_db(self.world.budget.dl_power_dbm(settings[:, POWER])).astype(np.float32)

    def _simulate(self, settings: Floats, hear: Callable[[Ints, Floats, Ints], None]) -> Users:
        cells, budget = self.world.cells, self.world.budget
        power_mw = self._power_mw(settings)
        parts = []
        leakage = _Leakage(len(cells))
        for links in self._kept or self._chunks():
            coupling, row = links.coupling(settings), np.arange(len(links.cell))
            received_mw = coupling * power_mw.take(links.cell)
            best = received_mw.argmax(axis=1)
            hear(links.cell, received_mw, best)
            serving, signal_mw = links.cell[row, best], received_mw[row, best]
            sent_mw = from_db(budget.ul_power_dbm(-to_db(coupling[row, best]), budget.blocks))
            leaked_mw = coupling * sent_mw[:, None]
            ul_signal_mw = leaked_mw[row, best]
            received_mw[row, best] = leaked_mw[row, best] = 0
            if cells.carrier.any():
                shared = cells.carrier[links.cell] == cells.carrier[serving, None]
                received_mw, leaked_mw = received_mw * shared, leaked_mw * shared
            leakage.add(serving, links.cell, leaked_mw)
            parts.append((serving, signal_mw, np.einsum("uc->u", received_mw), ul_signal_mw))

        serving, signal_mw, dl_interference_mw, ul_signal_mw = map(
            np.concatenate, zip(*parts, strict=True)
        )
        # A cell's users take turns, so each interferes for its share of the time.
        airtime = 1 / np.maximum(np.bincount(serving, minlength=len(cells)), 1)
        ul_floor_mw = leakage.received_mw(airtime) + from_db(budget.ul_noise_dbm)
        dl_floor_mw = dl_interference_mw + float(from_db(budget.dl_noise_dbm))
        return Users(
            serving=serving,
            weight=np.ones(len(self), dtype=np.float32),
            x_m=self._places_m[:, 0],
            y_m=self._places_m[:, 1],
            rsrp_dbm=to_db(signal_mw),
            dl_sinr_db=to_db(signal_mw / dl_floor_mw),
            ul_sinr_db=to_db(ul_signal_mw / ul_floor_mw.astype(np.float32)[serving]),
        )


class _Leakage:
    """The uplink power that all the users of each cell put into each other cell."""

    def __init__(self, cell_count: int) -> None:
        self._count = cell_count
        self._chunks_mw: list[Any] = []

    def add(self, serving: Ints, cell: Ints, leaked_mw: Floats) -> None:
        count, (users, width) = self._count, cell.shape
        if count <= _MAX_CELLS_DENSE:
            pair = (serving[:, None] * count + cell).ravel()
            summed_mw = np.bincount(pair, leaked_mw.ravel(), count**2).reshape(count, count)
        else:
            by_user = (leaked_mw.ravel(), cell.ravel(), np.arange(users + 1) * width)
            members = (np.ones(users, dtype=np.float32), (serving, np.arange(users)))
            summed_mw = sparse.csr_array(members, (count, users)) @ sparse.csr_array(
                by_user, (users, count)
            )
        self._chunks_mw.append(summed_mw)

    def received_mw(self, airtime: Floats) -> Floats:
        return np.asarray(sum(airtime @ chunk_mw for chunk_mw in self._chunks_mw))
