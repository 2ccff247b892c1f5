"""Writes a folder to start from: settings, a cell table, and a sample of each input file."""

import time
import tomllib
from importlib.resources import files
from pathlib import Path
from string import Template

from ccod.plugin_api import PARAMETERS, Cells, Change, InputError
from ccod.plugin_api._simulator import POWER, Floats
from ccod.plugin_api._simulator_commands import (
    changes_csv,
    write_atomically,
    write_cells,
    write_kpis,
    write_reports,
)
from ccod_simulator.network import World
from ccod_simulator.settings import SimulatorSettings
from ccod_simulator.source import STATIONARY_USERS_SEED

SETTINGS_FILE = "ccod.toml"
_CELLS_FILE = "cells.csv"
_REPORTS_FILE = "samples/reports/reports.csv"
_KPIS_FILE = "samples/kpis/kpis.csv"
_READBACK_FILE = "samples/current.csv"
_FILES = (SETTINGS_FILE, _CELLS_FILE, _REPORTS_FILE, _KPIS_FILE, _READBACK_FILE)
_MIN_USERS = 2000
_USERS_PER_CELL = 50


def write_project(folder: Path, cells: Cells, seed: int) -> list[Path]:
    """Nothing is written if any of it, or a network's state, is there already."""
    template = Template(files(__package__).joinpath("templates", SETTINGS_FILE).read_text("utf-8"))
    text = template.substitute(seed=seed, users=max(_MIN_USERS, _USERS_PER_CELL * len(cells)))
    try:
        for path in (folder / name for name in (*_FILES, "state")):
            if path.exists() or path.is_symlink():
                raise InputError("is there already, and is left alone: name another folder", path)
        write_cells(cells, folder / _CELLS_FILE)
        _write_samples(folder, cells, tomllib.loads(text)["source"])
        write_atomically(folder / SETTINGS_FILE, text.encode())
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", folder) from None
    return [folder / name for name in _FILES]


def settings_csv(cells: Cells, settings: Floats) -> bytes:
    """All cells, in the columns of a change file. Power is there only where it is tuned."""
    names = PARAMETERS if cells.tunable[:, POWER].any() else PARAMETERS[:POWER]
    values = (dict(zip(names, row, strict=False)) for row in settings.tolist())
    return changes_csv([Change(key, row, row) for key, row in zip(cells.ids, values, strict=True)])


def _write_samples(folder: Path, cells: Cells, source: dict[str, object]) -> None:
    del source["plugin"]
    settings = SimulatorSettings.model_validate(source)
    drop = World(cells, settings.seed, settings).drop(settings.users, STATIONARY_USERS_SEED)
    now_s = int(time.time())
    write_atomically(folder / _READBACK_FILE, settings_csv(cells, cells.settings))
    reports = drop.reports(cells.settings, settings, time_s=now_s)
    write_reports(cells, reports, folder / _REPORTS_FILE)
    write_kpis(cells, drop.kpis(cells.settings, settings, time_s=now_s), folder / _KPIS_FILE)
