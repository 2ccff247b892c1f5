"""The methods that are compared. Each yields the live settings after a round, and its record."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Generator
from itertools import count
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ccod.plugin_api import Feed, FeedRequest
from ccod.plugin_api._simulator import TILT, Floats
from ccod.plugin_api._simulator_commands import write_cells, write_kpis, write_reports
from ccod_simulator.actuator import read_state
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.source import CitySource
from city_parts import rounds
from city_parts.cases import Case
from city_parts.rules import RULES, Figures

Steps = Generator[tuple[Floats, dict[str, Any]], None, None]
RELEASE_FEEDS = ("reports", "mean-sinr", "both")  # of the last, it reads the reports


def ccod(case: Case, city: City, folder: Path, changed: dict[str, Any]) -> Steps:
    """The simulator's own time is taken out of `cpu_s`."""
    settings = _settings(city, folder)
    settings["source"] = {"plugin": "simulator", **case.source.model_dump(mode="json")}
    if case.goal != "sinr" or case.source.feed == "counters":
        settings["objective"] = {"goal": case.goal}
    for section, keys in changed.items():
        settings[section] = settings.get(section, {}) | keys
    play, simulating_s = rounds.player(settings), [0.0]

    class TimedSource(CitySource):
        def __init__(self, *arguments: Any) -> None:
            began_s = time.process_time()
            super().__init__(*arguments)
            simulating_s.append(time.process_time() - began_s)

        def collect(self, request: FeedRequest) -> Feed:
            began_s = time.process_time()
            feed = super().collect(request)
            simulating_s.append(time.process_time() - began_s)
            return feed

    for day in count():
        simulating_s.clear()
        with mock.patch("ccod_simulator.city.source.CitySource", TimedSource):
            record = play(city.start_s + (day + 1) * DAY_S)
        record["cpu_s"] -= sum(simulating_s)
        yield read_state(folder / "state").live(city.cells), record


def release(case: Case, city: City, folder: Path, checkout: Path) -> Steps:
    """Another checkout, which reads each day from a file and tunes the paper's objective."""
    source, live, inbox = case.source, city.cells.settings, folder / "inbox"
    settings = _settings(city, folder)
    settings["source"] = {"plugin": "kpi" if source.feed == "kpis" else "csv", "path": str(inbox)}
    with subprocess.Popen(
        [sys.executable, "-P", rounds.__file__, json.dumps(settings)],
        env=os.environ | {"PYTHONPATH": f"{checkout}{os.pathsep}{checkout / 'plugins'}"},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as process:
        assert process.stdout is not None
        for day in count():
            path, now_s = inbox / f"{day}.csv", city.start_s + (day + 1) * DAY_S
            if source.feed == "kpis":
                write_kpis(city.cells, city.mean_sinr(live, day, source.users), path)
            else:
                reports = city.reports(live, day, full_load=source.feed == "reports")
                write_reports(city.cells, reports, path)
            os.utime(path, (now_s - 600, now_s - 600))  # a new file counts as still being written
            print(now_s, file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                raise RuntimeError(f"the checkout {checkout} failed on {case.name}")
            live = read_state(folder / "state").live(city.cells)
            yield live, json.loads(line)


def rule(city: City, name: str) -> Steps:
    """With no guard. An antenna follows the cell of its highest band."""
    cells, live = city.cells, city.cells.settings
    for day in count():
        step = np.zeros(live.shape)
        step[:, TILT] = RULES[name](Figures.of(city.day(live, day), live))[cells.antenna]
        live = np.clip(live + step, cells.lower, cells.upper)
        yield live, {"outcome": "changed", "reason": name, "predicted_gain": None, "cpu_s": 0.0}


def _settings(city: City, folder: Path) -> dict[str, Any]:
    """Every default but the mode."""
    write_cells(city.cells, folder / "cells.csv")
    return {
        "state_dir": str(folder / "state"),
        "network": {
            "cells": str(folder / "cells.csv"),
            "bandwidth_mhz": city.options.bandwidth_mhz,
        },
        "actuator": {"plugin": "simulator"},
        "safety": {"mode": "auto"},
    }
