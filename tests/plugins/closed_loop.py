"""A simulated network behind an outside system, and the real round run against it."""

import json
import time
from dataclasses import replace

import numpy as np

from ccod.config.load import load_config
from ccod.control.tuner import Tuner
from ccod.radio.objective import Objective
from ccod.radio.parameters import TILT
from ccod.tables.writing import write_cells, write_reports
from ccod_simulator import layouts
from ccod_simulator.network import Reporting, World

MAX_STEP_DEG = 2
HOUR_S = 3600


class Network:
    """Three sites that only tilt, and start badly: every beam is aimed at the horizon."""

    def __init__(self, folder):
        cells = layouts.hexagonal(3)
        settings = cells.settings.copy()
        settings[:, TILT] = 3
        lower, upper = settings.copy(), settings.copy()
        lower[:, TILT], upper[:, TILT] = 0, 16
        self.cells = replace(
            cells,
            ids=tuple(f"{101 + row // 3}-{row % 3}" for row in range(len(cells))),
            settings=settings,
            lower=lower,
            upper=upper,
        )
        self.folder, self.inbox = folder, folder / "inbox"
        self.inbox.mkdir()
        write_cells(self.cells, folder / "cells.csv")
        self._world = World(self.cells, 1)
        self.history = [self.start]

    @property
    def start(self):
        """Tilts as outside systems hold them, in tenths of a degree."""
        return dict.fromkeys(self.cells.ids, 30)

    def configure(self, source, actuator, **sections):
        safety = {"mode": "auto", "settle_s": 0, "plugin_retry_wait_s": 0}
        sections |= {"source": source, "actuator": actuator, "safety": safety}
        text = "".join(
            f"[{name}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in keys.items())
            for name, keys in sections.items()
        )
        (self.folder / "ccod.toml").write_text(text)
        return self.folder / "ccod.toml"

    def observe(self, tilts):
        """Takes note of what the outside system now holds."""
        self.history.append(dict(tilts))

    def reports(self, time_s, users=2000):
        seed = len(self.history)
        drop = self._world.drop(users, seed)
        return drop.reports(self._settings(self.history[-1]), Reporting(), seed=seed, time_s=time_s)

    def deliver_csv(self, reports):
        write_reports(self.cells, reports, self.inbox / f"{len(self.history)}.csv")

    def rounds(self, config_path, count, tilts, deliver):
        """An hour apart. `tilts` asks the outside system; `deliver` hands reports over."""
        clock_s = time.time() - count * HOUR_S
        with Tuner(load_config(config_path), now_s=lambda: clock_s) as tuner:
            for _ in range(count):
                clock_s += HOUR_S
                deliver(self.reports(clock_s - 60))
                record = tuner.run_round()
                self.observe(tilts())
                yield record

    def assert_improved_within_limits(self):
        steps = np.diff([[tilts[key] for key in self.cells.ids] for tilts in self.history], axis=0)
        assert 0 < np.abs(steps).max() <= MAX_STEP_DEG * 10
        unseen = self._world.drop(5000, 10**6)
        before, after = (
            Objective().score(unseen.users(self._settings(tilts))).objective
            for tilts in (self.history[0], self.history[-1])
        )
        print(f"objective {before:.3f} -> {after:.3f}")
        assert after > before + 0.02

    def _settings(self, tilts):
        settings = self.cells.settings.copy()
        settings[:, TILT] = [tilts[key] / 10 for key in self.cells.ids]
        return settings


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value)
