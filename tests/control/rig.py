"""The real round between a scripted network and a scripted planner."""

from copy import deepcopy
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from ccod.config.load import load_config
from ccod.control.plugins.registry import Registry
from ccod.control.tuner import Tuner
from ccod.models.evidence import Gain
from ccod.plugin_api import (
    PARAMETERS,
    ActuatorPlugin,
    Feed,
    LiveSettings,
    PluginSettings,
    SourcePlugin,
    SourceSettings,
    hookimpl,
)
from ccod.radio.objective import Users
from ccod.search.plan import Plan
from ccod.store.journal import Journal
from ccod.tables.cells.reader import read_cells
from ccod.tables.writing import write_cells
from tests.builders import make_cells, make_reports

MONDAY_NOON_S = datetime(2030, 1, 7, 12, tzinfo=UTC).timestamp()
SOME_USERS = Users(np.zeros(1, dtype=int), *np.ones((6, 1)))


class Rig:
    """Each cell serves 30 reports, whose SINR changes only by `loss_db`."""

    def __init__(self, folder, monkeypatch, cells=None, exported=False, **safety):
        self.folder, self.time_s = folder, MONDAY_NOON_S
        self.cells = make_cells(6) if cells is None else cells
        write_cells(self.cells, folder / "cells.csv")
        self.live = {
            key: dict(zip(PARAMETERS[:3], row[:3], strict=True))
            for key, row in zip(self.cells.ids, self.cells.settings.tolist(), strict=True)
        }
        self.exported = self.time_s - 60 if exported else None
        self.queued, self.applied, self.files, self.evidence = [], [], {}, None
        self.wishes, self.loss_db, self.before_read, self.before_collect = {}, {}, None, None
        self.on_apply = self.queued.append if exported else self.carry_out
        self.safety = {"mode": "auto", "settle_s": 0, "plugin_retry_wait_s": 0, **safety}
        self.sections, self.tables = {}, {}
        self.registry = Registry()
        self.registry.add("rig", self)
        monkeypatch.setattr("ccod.control.planning.search", self.search)
        monkeypatch.setattr("ccod.control.tuner.read_cells", self.read_cells)

    @hookimpl
    def ccod_sources(self):
        return [SourcePlugin(name="rig", summary="", settings=SourceSettings, open=lambda *_: self)]

    @hookimpl
    def ccod_actuators(self):
        return [
            ActuatorPlugin(name="rig", summary="", settings=PluginSettings, open=lambda *_: self)
        ]

    def read_cells(self, network):
        """Once for each state of the file: parsing it is a quarter of these small rounds."""
        if not network.cells.exists():
            return read_cells(network)
        key = repr(network), network.cells.read_bytes()
        if key not in self.tables:
            self.tables[key] = read_cells(network)
        return deepcopy(self.tables[key])

    def collect(self, request):
        if self.before_collect:
            self.before_collect()
        new = {name: data for name, data in self.files.items() if name not in request.seen}
        parts = list(new.values())
        return Feed(data=type(parts[0]).concatenate(parts) if parts else None, consumed=list(new))

    def read(self, cells):
        if self.before_read:
            self.before_read()
        return LiveSettings(values=self.live, as_of_s=self.exported)

    def apply(self, change_set):
        self.applied.append(change_set)
        self.on_apply(change_set)

    def carry_out(self, change_set, only=None):
        for change in change_set.changes:
            if only is None or change.cell_id in only:
                self.live[change.cell_id].update(change.moved)
        if self.exported is not None:
            self.exported = self.time_s

    def search(self, evidence, region):
        """Wishes ignore the region on purpose: it is the limiter's job to enforce it."""
        self.evidence, wanted = evidence, region.live.copy()
        for key, move in self.wishes.items():
            wanted[region.cells.index[key], :3] += move if np.ndim(move) else [move, 0, 0]
        return Plan(
            settings=wanted,
            hold_reason=None if self.wishes else "Nothing would gain.",
            gain=Gain(0.02, 0.005),
            reasons=dict.fromkeys(self.wishes, "Wished."),
            notes=[],
            before=SOME_USERS,
            after=SOME_USERS,
        )

    def drop(self, per_cell=30, without=(), time_s=None):
        rows = [row for row, key in enumerate(self.cells.ids) if key not in without]
        serving = np.repeat(rows, per_cell)
        rng = np.random.default_rng(len(self.files))
        sinr_db = np.tile(np.linspace(4, 10, per_cell), len(rows)) + rng.normal(
            0, 0.1, len(serving)
        )
        sinr_db -= np.array([self.loss_db.get(key, 0) for key in self.cells.ids])[serving]
        name = f"file {len(self.files)}"
        self.files[name] = make_reports(
            serving[:, None],
            np.full((len(serving), 1), -90),
            time_s=np.full(len(serving), self.time_s if time_s is None else time_s),
            dl_sinr_db=sinr_db,
            ul_sinr_db=sinr_db,
        )
        return self.files[name]

    def change_table(self, cells=None, **columns):
        self.cells = replace(cells or self.cells, **columns)
        write_cells(self.cells, self.folder / "cells.csv")

    @property
    def config(self):
        plugin = {"plugin": "rig"}
        settings = {
            "state_dir": self.folder / "state",
            "network": {"cells": self.folder / "cells.csv"},
            "source": plugin,
            "actuator": plugin,
            "safety": self.safety,
        }
        return load_config(None, settings | self.sections)

    def tuner(self):
        return Tuner(self.config, lambda: self.time_s, self.registry)

    def round(self, fed=True, after_s=10, **wishes):
        self.time_s += after_s
        self.wishes = wishes
        if fed:
            self.drop()
        return self.tuner().run_round()

    def journal(self):
        return Journal(self.folder / "state", read_only=True)

    def get(self, slot):
        with self.journal() as journal:
            return journal.get(slot)

    def tilt(self, cell_id):
        return self.live[cell_id]["tilt_deg"]


def moved(record):
    return {entry.change.cell_id: entry.change.values["tilt_deg"] for entry in record.changes}
