"""Small networks and reports for tests."""

import os
import shutil
from dataclasses import replace

import numpy as np
import pytest

from ccod.radio.cells import Cells
from ccod.radio.parameters import DEFAULT_RESOLUTION
from ccod.radio.reports import Reports


def make_cells(count=3, **columns):
    """Three-sector sites on a line, 500 m apart, with tilt and both beamwidths tunable."""
    rows = np.arange(count)

    def each(values):
        return np.tile(np.array(values, dtype=float), (count, 1))

    cells = Cells(
        ids=tuple(f"C{row}" for row in rows),
        x_m=rows // 3 * 500.0,
        y_m=np.zeros(count),
        height_m=np.full(count, 25.0),
        azimuth_deg=rows % 3 * 120.0 + 30,
        mechanical_tilt_deg=np.zeros(count),
        frequency_mhz=np.full(count, 2000.0),
        pci=rows % 504,
        locked=np.zeros(count, dtype=bool),
        antenna=rows,
        settings=each([6, 10, 70, 43]),
        stated=np.ones((count, 4), dtype=bool),
        lower=each([0, 1, 5, 43]),
        upper=each([25, 65, 100, 43]),
        resolution=each(DEFAULT_RESOLUTION),
    )
    return replace(cells, **columns)


def make_reports(cell, rsrp_dbm, **columns):
    count = len(cell)
    unknown = np.full(count, np.nan)
    reports = Reports(
        time_s=np.zeros(count),
        user=np.zeros(count, dtype=np.int64),
        x_m=unknown,
        y_m=unknown,
        weight=np.ones(count),
        dl_sinr_db=unknown,
        ul_sinr_db=unknown,
        cell=np.array(cell, dtype=np.int32),
        rsrp_dbm=np.array(rsrp_dbm, dtype=np.float32),
    )
    return replace(reports, **{name: np.asarray(value) for name, value in columns.items()})


def require_program(name):
    """The program's path. Without it a test skips, except in CI, where it fails."""
    path = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    if path is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{name} is not installed")
    return path
