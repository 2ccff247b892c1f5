"""The real daemon as a process, with the test as its operator."""

import csv
import os
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import numpy as np
import pytest

from ccod.radio.objective import Objective
from ccod.radio.parameters import PARAMETERS
from ccod.store.journal import Journal
from ccod.tables.writing import write_atomically, write_cells, write_reports
from ccod_simulator import layouts
from ccod_simulator.network import World

PATIENCE_S = 120
SETTINGS = """
source = { plugin = "csv", path = "inbox" }
actuator = { plugin = "file", path = "outbox", readback = "current.csv" }
safety = { mode = "auto", settle_s = 0 }
schedule = { every_s = 0.5 }
metrics = { port = 0 }
"""


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.1)
    return result


@pytest.fixture
def cells(tmp_path):
    cells = layouts.hexagonal(3)
    write_cells(cells, tmp_path / "cells.csv")
    (tmp_path / "inbox").mkdir()
    (tmp_path / "ccod.toml").write_text(SETTINGS)
    return cells


@contextmanager
def daemon(folder, **variables):
    """Gives the process and a function that fetches from its port. It must stop with code 0."""
    log = folder / "daemon.log"
    command = [Path(sys.executable).with_name("ccod"), "run", "-c", folder / "ccod.toml"]
    with log.open("w") as stream:
        process = subprocess.Popen(command, stderr=stream, env=os.environ | variables)

    def port():
        assert process.poll() is None, log.read_text()
        return re.search(r"port (\d+)", log.read_text())

    try:
        address = f"http://127.0.0.1:{wait_for(port)[1]}"
        yield (
            process,
            lambda path: build_opener(ProxyHandler({})).open(address + path).read().decode(),
        )
        process.terminate()
        assert process.wait(PATIENCE_S) == 0
    finally:
        process.kill()


def rounds(folder):
    with Journal(folder / "state", read_only=True) as journal:
        return journal.rounds()


def apply_change_files(folder, cells, live):
    for path in sorted((folder / "outbox").glob("changes-*.csv")):
        for change in csv.DictReader(path.read_text().splitlines()):
            row, values = (
                cells.index[change["cell_id"]],
                [float(change[it]) for it in PARAMETERS[:3]],
            )
            assert (np.abs(values - live[row, :3]) <= np.add([2, 5, 10], 1e-9)).all()
            assert ((cells.lower[row, :3] <= values) & (values <= cells.upper[row, :3])).all()
            live[row, :3] = values
        path.unlink()
    lines = [",".join(map(str, [key, *row[:3]])) for key, row in zip(cells.ids, live, strict=True)]
    header = ",".join(["cell_id", *PARAMETERS[:3]])
    write_atomically(folder / "current.csv", "\n".join([header, *lines, ""]).encode())


def test_the_daemon_tunes_through_files_and_carries_on_after_a_restart(tmp_path, cells):
    world, live = World(cells, 5), cells.settings.copy()

    def operate(draw):
        apply_change_files(tmp_path, cells, live)
        reports = world.drop(2000, draw).reports(live, seed=draw, time_s=int(time.time()))
        write_reports(cells, reports, tmp_path / f"inbox/reports-{draw}.csv")
        wait_for(lambda: sum(record.score is not None for record in rounds(tmp_path)) == draw)

    for draws in ((1, 2), (3, 4)):
        with daemon(tmp_path) as (_, fetch):
            for draw in draws:
                operate(draw)
            metrics = fetch("/metrics")
            assert fetch("/healthz") == fetch("/readyz") == "ok\n"

    changed = sum(record.outcome == "changed" for record in rounds(tmp_path))
    assert changed >= 2
    assert f'ccod_rounds_total{{outcome="changed"}} {changed}.0' in metrics
    assert f'ccod_cell_tilt_degrees{{cell="{cells.ids[0]}"}} {live[0, 0]}' in metrics
    assert not any(
        record.manual_changes or record.outcome == "failed" for record in rounds(tmp_path)
    )
    unseen = world.drop(10_000, 0)
    before, after = (Objective().score(unseen.users(it)).objective for it in (cells.settings, live))
    assert after > before + 0.02


def test_the_daemon_reloads_and_tells_systemd(tmp_path, cells, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("notify")
        systemd.settimeout(PATIENCE_S)

        def hear(*messages):
            for message in messages:
                wait_for(lambda: systemd.recv(4096).decode().startswith(message))  # noqa: B023

        def reload(settings):
            (tmp_path / "ccod.toml").write_text(settings)
            process.send_signal(signal.SIGHUP)
            hear("RELOADING=1\nMONOTONIC_USEC=", "READY=1")
            return re.search(r'mode="(\w+)"', fetch("/metrics"))[1]

        slow = SETTINGS.replace("every_s = 0.5", "every_s = 1000")
        (tmp_path / "ccod.toml").write_text(slow)
        with daemon(tmp_path, NOTIFY_SOCKET="notify", WATCHDOG_USEC="3000000") as (process, fetch):
            hear("READY=1", "STATUS=Round 1 held", "WATCHDOG=1")
            assert reload(slow.replace('"auto"', '"observe"')) == "observe"
            assert reload(slow.replace("settle_s", "setle_s")) == "observe"
            assert reload(slow + 'state_dir = "other"') == "observe"
        hear("STOPPING=1")
    assert "line 4: safety.setle_s: unknown key" in (tmp_path / "daemon.log").read_text()
