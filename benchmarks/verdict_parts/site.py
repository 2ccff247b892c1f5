"""A simulated network under the daemon's own round, which can be forked to try other changes."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from live_parts.cases import Network

from ccod.config.load import load_config
from ccod.config.safety import DAY_S
from ccod.control.context import Hold
from ccod.control.plugins.registry import Registry
from ccod.control.tuner import Tuner
from ccod.models.evidence import Evidence
from ccod.plugin_api import (
    PARAMETERS,
    ActuatorPlugin,
    Cells,
    ChangeSet,
    Feed,
    FeedRequest,
    Kpis,
    LiveSettings,
    PluginSettings,
    SourcePlugin,
    SourceSettings,
)
from ccod.radio.arrays import Floats, Ints
from ccod.radio.objective import Users
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.store.records import RoundRecord
from ccod.tables.writing import write_cells
from ccod_simulator.network import Drop

Planner = Callable[[Evidence, Region], Plan]
_START_S = 1.8e9


class Fault(NamedTuple):
    """What goes wrong with one cell while it is off its old settings. No read-back shows it."""

    offset: tuple[float, ...] = (0, 0, 0, 0)  # one for each of PARAMETERS
    interference_db: float = 0  # taken from the downlink SINR of its users, and from no RSRP


@dataclass
class Site:
    """The source and the actuator of one ccod, whose state is in `folder`."""

    network: Network
    folder: Path
    live: Floats
    draws: Iterator[int] = field(default_factory=lambda: count(1))  # shared with forks
    day: int = 0
    fault: Fault = field(default_factory=Fault)
    faulty_row: int = 0
    sound_settings: Floats | None = None
    _feed: Feed = field(default_factory=Feed)

    def measure(self) -> str | None:
        """A round with a new measurement that plans nothing. Says why, if it rolled back."""
        self.day += 1
        draw = next(self.draws)
        data = self.network.measured(self._actual(self.live), draw)
        cell = data.cell if isinstance(data, Kpis) else data.serving
        data = replace(
            data,
            time_s=np.full(len(data), self._now_s()),
            dl_sinr_db=data.dl_sinr_db - self._interference_db(self.live, cell),
        )
        self._feed = Feed(data=data, consumed=[f"draw {draw}"])
        record = self._round(_no_plan)
        return record.reason if record.outcome == "rolled_back" else None

    def step(self, planner: Planner) -> bool:
        """A round that plans from the last measurement. True if it changed something."""
        self._feed = Feed()
        return self._round(planner).outcome == "changed"

    @contextmanager
    def fork(self) -> Iterator["Site"]:
        folder = shutil.copytree(self.folder, self.folder.with_name("fork"))
        try:
            yield replace(self, folder=folder, live=self.live.copy(), sound_settings=self.live)
        finally:
            shutil.rmtree(folder)

    def users(self, drop: Drop, settings: Floats) -> Users:
        users = drop.users(self._actual(settings))
        loss_db = self._interference_db(settings, users.serving)
        return replace(users, dl_sinr_db=users.dl_sinr_db - loss_db)

    def collect(self, request: FeedRequest) -> Feed:
        return self._feed

    def read(self, cells: Cells) -> LiveSettings:
        rows = (dict(zip(PARAMETERS, row, strict=True)) for row in self.live.tolist())
        return LiveSettings(values=dict(zip(cells.ids, rows, strict=True)))

    def apply(self, change_set: ChangeSet) -> None:
        self.live = self.live.copy()
        for change in change_set.changes:
            for name, value in change.values.items():
                self.live[change_set.cells.index[change.cell_id], PARAMETERS.index(name)] = value

    def _faulty(self, settings: Floats) -> bool:
        sound, row = self.sound_settings, self.faulty_row
        return sound is not None and not np.allclose(settings[row], sound[row])

    def _actual(self, settings: Floats) -> Floats:
        actual = settings.copy()
        actual[self.faulty_row] += self._faulty(settings) * np.array(self.fault.offset)
        return actual

    def _interference_db(self, settings: Floats, serving: Ints) -> Floats:
        return self._faulty(settings) * self.fault.interference_db * (serving == self.faulty_row)

    def _now_s(self) -> float:
        return _START_S + DAY_S * self.day

    def _round(self, planner: Planner) -> RoundRecord:
        self.folder.mkdir(exist_ok=True)
        write_cells(self.network.world.cells, self.folder / "cells.csv")
        settings = {
            "state_dir": self.folder / "state",
            "network": {"cells": self.folder / "cells.csv"},
            "source": {"plugin": "site", "stationary_users": self.network.feed.stationary_users},
            "actuator": {"plugin": "site"},
            "safety": {"mode": "auto"},
        }
        common: dict[str, Any] = {"name": "site", "summary": "", "open": lambda *_: self}
        registry = Registry(
            {"site": SourcePlugin(settings=SourceSettings, **common)},
            {"site": ActuatorPlugin(settings=PluginSettings, **common)},
        )
        tuner = Tuner(load_config(None, settings), self._now_s, registry)
        with patch("ccod.control.planning.search", planner):
            record = tuner.run_round()
        if record.outcome == "failed":
            raise RuntimeError(record.reason)
        return record


def _no_plan(evidence: Evidence, region: Region) -> Plan:
    raise Hold("The next round plans.")
