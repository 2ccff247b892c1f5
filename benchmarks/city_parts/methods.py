"""The methods that are compared. Each yields the live settings after a round, and its record."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from ccod.control import planning
from ccod.models.evidence import Evidence
from ccod.plugin_api import Feed, FeedRequest
from ccod.plugin_api._simulator import TILT, Floats
from ccod.plugin_api._simulator_commands import write_cells, write_kpis, write_reports
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod_simulator.actuator import read_state
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.source import CitySource
from ccod_simulator.city.tables import counter_tables
from city_parts import rounds
from city_parts.cases import Case
from city_parts.rules import RULES, Figures
from city_parts.tilts import Tilts

Steps = Generator[tuple[Floats, dict[str, Any]], None, None]
OF_CCOD = {"ccod", "no-learning"}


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


def no_learning(case: Case, city: City, folder: Path, changed: dict[str, Any]) -> Steps:
    """ccod, whose planner sees the last measurement only. Its verdict and guards see all."""
    search, steps = planning.search, ccod(case, city, folder, changed)

    def forgetful(evidence: Evidence, *rest: Any) -> Any:
        latest = replace(
            evidence,
            history=[evidence.latest],
            forgotten_rounds=evidence.forgotten_rounds + len(evidence.history) - 1,
            discount=Evidence.discount,
        )
        return search(latest, *rest)

    while True:
        with mock.patch.object(planning, "search", forgetful):
            step = next(steps)
        yield step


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
        yield live, _record(name, 0.0)


def turbo(case: Case, city: City, last_day: int) -> Steps:
    """It reads no feed, and is told the very value that each round is scored by."""
    from city_parts.turbo import turbo

    return _rival(
        city,
        lambda live, _: city.value(live, case.goal, last_day),
        lambda measure: turbo(Tilts(city.cells), measure, case.traffic_seed),
    )


def twin(case: Case, city: City) -> Steps:
    """It reads the same reports and counters as ccod does."""
    from city_parts.twin import twin

    source, budget = case.source, LinkBudget(city.options.bandwidth_mhz)

    def feed(live: Floats, day: int) -> Observation:
        counted = "counters" in source.feed
        reports = city.reports(live, day, source.users, source, full_load=not counted)
        start_s = city.start_s + day * DAY_S
        counters = counter_tables(city.day(live, day), start_s, source.omit) if counted else []
        return Observation(live, reports, *counters)

    return _rival(city, feed, lambda measure: twin(city.cells, case.goal, budget, measure))


def _rival(
    city: City,
    feed: Callable[[Floats, int], Any],
    start: Callable[[Callable[[Floats], Any]], Iterator[Floats]],
) -> Steps:
    """Holds it to the step limits, and to measuring the live tilts. The feed's time is left out."""
    tilts, day, simulating_s = Tilts(city.cells), 0, 0.0
    live = tilts.start

    def measure(tilts_deg: Floats) -> Any:
        nonlocal simulating_s
        if not np.array_equal(tilts_deg, live):
            raise RuntimeError("the rival measured tilts that are not live")
        began_s = time.process_time()
        measured = feed(tilts.settings(live), day)
        simulating_s += time.process_time() - began_s
        return measured

    trials = start(measure)
    while True:
        began_s, simulating_s = time.process_time(), 0.0
        live, day = tilts.reached(live, next(trials)), day + 1
        yield tilts.settings(live), _record("", time.process_time() - began_s - simulating_s)


def _record(reason: str, cpu_s: float) -> dict[str, Any]:
    return {"outcome": "changed", "reason": reason, "predicted_gain": None, "cpu_s": cpu_s}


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
