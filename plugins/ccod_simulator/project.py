"""Writes a folder to start from: settings, a cell table, and a sample of each input file."""

import tomllib
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from ccod.plugin_api import PARAMETERS, Cells, Change, Handovers, InputError, Kpis, Reports
from ccod.plugin_api._simulator import POWER, Floats
from ccod.plugin_api._simulator_commands import (
    changes_csv,
    write_atomically,
    write_cells,
    write_handovers,
    write_kpis,
    write_reports,
)
from ccod_simulator.examples import Example
from ccod_simulator.settings import SimulatorSettings

SETTINGS_FILE = "ccod.toml"
_CELLS_FILE = "cells.csv"
_READBACK_FILE = "samples/current.csv"
_WRITERS: dict[type, Callable[[Cells, Any, Path], None]] = {
    Reports: write_reports,
    Kpis: write_kpis,
    Handovers: write_handovers,
}


def write_project(folder: Path, example: Example) -> list[Path]:
    """Nothing is written if any of it, or a network's state, is there already."""
    source = _filled(example.source_template, example.values)
    text = _filled(SETTINGS_FILE, example.values | {"source": source})
    keys = tomllib.loads(text)["source"]
    del keys["plugin"]
    cells, samples = example.cells, example.samples(SimulatorSettings.model_validate(keys))
    names = (SETTINGS_FILE, _CELLS_FILE, *samples, _READBACK_FILE)
    try:
        for path in (folder / name for name in (*names, "state")):
            if path.exists() or path.is_symlink():
                raise InputError("is there already, and is left alone: name another folder", path)
        write_cells(cells, folder / _CELLS_FILE)
        write_atomically(folder / _READBACK_FILE, settings_csv(cells, cells.settings))
        for name, table in samples.items():
            _WRITERS[type(table)](cells, table, folder / name)
        write_atomically(folder / SETTINGS_FILE, text.encode())
    except OSError as error:
        raise InputError(f"cannot write there: {error.strerror}", folder) from None
    return [folder / name for name in names]


def settings_csv(cells: Cells, settings: Floats) -> bytes:
    """All cells, in the columns of a change file. Power is there only where it is tuned."""
    names = PARAMETERS if cells.tunable[:, POWER].any() else PARAMETERS[:POWER]
    values = (dict(zip(names, row, strict=False)) for row in settings.tolist())
    return changes_csv([Change(key, row, row) for key, row in zip(cells.ids, values, strict=True)])


def _filled(template: str, values: dict[str, object]) -> str:
    text = files(__package__).joinpath("templates", template).read_text("utf-8")
    return Template(text).substitute(values)
