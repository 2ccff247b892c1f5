from dataclasses import replace

import numpy as np
import pytest

from ccod.config.network import NetworkSettings
from ccod.radio.cells import BeamShape
from ccod.radio.counters import Kpis
from ccod.tables.cells.reader import read_cells
from ccod.tables.writing import write_cells, write_kpis, write_reports
from ccod_files.sources import KpiSource
from tests.builders import make_cells, make_reports
from tests.tables.feeds import NOON_S, assert_same, collect

CELLS = make_cells(
    4,
    ids=("007", "=1+1", 'a,"b"', "-3"),
    locked=np.array([False, True, False, False]),
    antenna=np.array([0, 0, 2, 3]),
    beam_shapes={"007": (BeamShape(3, 10, 70), BeamShape(4, 6.5, 90))},
    labels={"site": ("01", "@x", "", "b")},
)


@pytest.mark.parametrize("origin_deg", [None, (48.0, 11.0)])
def test_cells_and_reports_come_back_as_written(tmp_path, origin_deg):
    cells = replace(
        CELLS,
        bandwidth_mhz=np.full(4, 20.0),
        subcarrier_khz=np.full(4, 15.0),
        subcarriers_db=np.full(4, 10 * np.log10(1200)),
        control=np.arange(4) == 3,
        origin_deg=origin_deg,
    )
    write_cells(cells, tmp_path / "cells.csv")
    read = read_cells(NetworkSettings(cells=tmp_path / "cells.csv")).cells
    for name, value in vars(cells).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_allclose(getattr(read, name), value, atol=0.02, err_msg=name)
    assert (read.ids, read.beam_shapes, read.labels["site"]) == (
        cells.ids,
        cells.beam_shapes,
        cells.labels["site"],
    )
    reports = make_reports(
        [[1, 2], [3, -1]],
        [[-90.5, -80], [-100, np.nan]],
        time_s=[NOON_S + 0.25] * 2,
        x_m=[10, np.nan],
        y_m=[-20, np.nan],
        weight=[2.5, 1],
        dl_sinr_db=[3, np.nan],
    )
    write_reports(cells, reports, tmp_path / "reports.csv")
    for name, column in collect(tmp_path / "reports.csv", read).data.columns().items():
        np.testing.assert_allclose(column, getattr(reports, name), rtol=0, atol=0.02, err_msg=name)


def test_kpis_come_back_as_written(tmp_path):
    values = ([NOON_S] * 2, [900] * 2, [1, 2], [10, 20], [1.5, -2], [0.1, 0], *[[np.nan] * 2] * 3)
    kpis = Kpis(*map(np.array, values))
    write_kpis(CELLS, kpis, tmp_path / "kpis.csv")
    assert_same(collect(tmp_path, CELLS, KpiSource).data, kpis)
