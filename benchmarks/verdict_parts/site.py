"""A city under the daemon's own round, a day at a time, which can be forked to try a fault."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from ccod.config.load import load_config
from ccod.control.plugins.registry import Registry
from ccod.control.tuner import Tuner
from ccod.models.evidence import Evidence, Gain
from ccod.plugin_api import (
    PARAMETERS,
    ActuatorPlugin,
    Cells,
    ChangeSet,
    Feed,
    FeedRequest,
    LiveSettings,
    PluginSettings,
    SourcePlugin,
    SourceSettings,
)
from ccod.radio.arrays import Floats
from ccod.radio.objective import Users
from ccod.radio.region import Region
from ccod.search.plan import Plan
from ccod.store.journal import Journal
from ccod.store.records import RoundRecord
from ccod.tables.writing import write_cells
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables

_NOBODY = Users(np.zeros(1, dtype=int), *np.ones((6, 1)))


@dataclass
class Site:
    """The source and the actuator of one ccod, whose state is in `folder`."""

    city: City
    folder: Path
    live: Floats
    day: int
    kept_traffic: Floats | None = None  # by cell: the share of its users' demand that is left

    def round(self, wanted: Floats | None = None) -> RoundRecord:
        """A day passes. Then ccod judges, and asks for `wanted` unless it rolls back."""
        self.day += 1
        self.folder.mkdir(exist_ok=True)
        write_cells(self.city.cells, self.folder / "cells.csv")
        settings = {
            "state_dir": self.folder / "state",
            "network": {"cells": self.folder / "cells.csv"},
            "source": {"plugin": "site"},
            "actuator": {"plugin": "site"},
            "safety": {"mode": "auto"},
        }
        common: dict[str, Any] = {"name": "site", "summary": "", "open": lambda *_: self}
        registry = Registry(
            {"site": SourcePlugin(settings=SourceSettings, **common)},
            {"site": ActuatorPlugin(settings=PluginSettings, **common)},
        )

        def plan(evidence: Evidence, region: Region) -> Plan:
            return Plan(
                settings=region.live if wanted is None else wanted,
                hold_reason=None,
                gain=Gain(0.1, 0),
                reasons={},
                notes=(),
                before=_NOBODY,
                after=_NOBODY,
            )

        tuner = Tuner(load_config(None, settings), lambda: self._start_s(self.day), registry)
        with patch("ccod.control.planning.search", plan):
            record = tuner.run_round()
        if record.outcome == "failed":
            raise RuntimeError(record.reason)
        return record

    def record(self, number: int) -> RoundRecord:
        with Journal(self.folder / "state", read_only=True) as journal:
            record = journal.round(number)
        assert record is not None
        return record

    @contextmanager
    def fork(self) -> Iterator["Site"]:
        folder = shutil.copytree(self.folder, self.folder.with_name("fork"))
        try:
            yield replace(self, folder=folder)
        finally:
            shutil.rmtree(folder)

    def collect(self, request: FeedRequest) -> Feed:
        yesterday = self.city.day(self.live, self.day - 1)
        if self.kept_traffic is not None:
            left_mbps = yesterday.demand_mbps * self.kept_traffic[yesterday.service.serving]
            yesterday = replace(yesterday, demand_mbps=left_mbps)
        tables = counter_tables(yesterday, self._start_s(self.day - 1), omit=())
        return Feed(more_data=tables, consumed=[f"day {self.day}"])

    def read(self, cells: Cells) -> LiveSettings:
        rows = (dict(zip(PARAMETERS, row, strict=True)) for row in self.live.tolist())
        return LiveSettings(values=dict(zip(cells.ids, rows, strict=True)))

    def apply(self, change_set: ChangeSet) -> None:
        self.live = self.live.copy()
        for change in change_set.changes:
            for name, value in change.values.items():
                self.live[change_set.cells.index[change.cell_id], PARAMETERS.index(name)] = value

    def _start_s(self, day: int) -> float:
        return self.city.start_s + day * DAY_S
