import json

import ccod_json
import pytest

from ccod.plugin_api.testing import check_actuator, check_source, read_cells


@pytest.fixture
def cells(tmp_path):
    table = tmp_path / "cells.csv"
    table.write_text("cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg\nA1,0,0,25,30,6\n")
    return read_cells(table)


def test_the_source_keeps_the_contract(cells, tmp_path):
    row = {"time": "2025-01-01T12:00:00Z", "cell_id": "A1", "samples": 90, "dl_sinr_db": 7.5}
    (tmp_path / "noon.json").write_text(json.dumps([row]))
    (plugin,) = ccod_json.ccod_sources()
    feed = check_source(plugin, {"path": "."}, cells=cells, folder=tmp_path)
    assert feed.data.dl_sinr_db.tolist() == [7.5]


def test_the_actuator_keeps_the_contract(cells, tmp_path):
    (tmp_path / "antennas.json").write_text('{"A1": {"tilt_deg": 6}}')
    (plugin,) = ccod_json.ccod_actuators()
    check_actuator(plugin, {"path": "antennas.json"}, cells=cells, folder=tmp_path)
