"""Each public file is read right, or refused with its true cause."""

import csv

import numpy as np
import pytest

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.tables.cells.patterns import read_pattern
from ccod.tables.cells.reader import read_cells
from tests.tables.feeds import collect, problem, table_of

UNTHINNED = {"max_reports_per_cell": 10**6}


def cells_of(path, **settings):
    return read_cells(NetworkSettings(cells=path, **settings)).cells


def rows_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


@pytest.mark.parametrize("columns", [{}, {"cell_id": "Cell Index", "x_m": "X", "y_m": "Y"}])
def test_city_cluster(public_data, columns):
    folder = public_data / "city-cluster"
    cells = cells_of(folder / "cells.csv")
    assert (len(cells), cells.ids[0], cells.x_m[0], cells.height_m[0]) == (21, "176601", 409455, 41)
    assert (cells.azimuth_deg[0], cells.mechanical_tilt_deg[0], cells.frequency_mhz[0]) == (
        350,
        6,
        2585,
    )
    assert cells.settings[0] == pytest.approx([9, 10, 65, 6.2 + 27.78], abs=0.01)
    feed = collect(folder, cells, request=UNTHINNED, columns=columns)
    reports = feed.data
    assert (len(reports), feed.dropped, feed.problems) == (13_661, {}, ())
    assert {
        (cells.ids[reports.cell[at]], reports.x_m[at[0]], reports.y_m[at[0]], reports.rsrp_dbm[at])
        for at in zip(*np.nonzero(reports.cell >= 0), strict=True)
    } == {
        (row["Cell Index"], float(row["X"]), float(row["Y"]), np.float32(row["RSRP"]))
        for row in rows_of(folder / "rsrp.csv")
    }


def test_maveric_tilt_sweep_keeps_the_tables_tilt(public_data):
    cells = cells_of(public_data / "maveric/site_config.csv")
    assert (cells.settings[0].tolist(), cells.height_m[0]) == ([4, 10, 65, 23], 20)
    reports = collect(public_data / "maveric/tilt_sweep.csv", cells).data
    rows = [
        row for row in rows_of(public_data / "maveric/tilt_sweep.csv") if row["cell_el_deg"] == "4"
    ]
    assert sorted(reports.rsrp_dbm[reports.cell >= 0]) == sorted(
        np.float32(row["rsrp_dbm"]) for row in rows
    )
    offset_m = (reports.x_m[0] - cells.x_m[0], reports.y_m[0] - cells.y_m[0])
    assert offset_m == pytest.approx((-787, -50), abs=3)


def test_maveric_inputs(public_data, tmp_path):
    folder = public_data / "maveric"
    with pytest.raises(InputError, match=r"no column for height_m, tilt_deg.*extra_table"):
        cells_of(folder / "topology.csv")
    cells = cells_of(
        folder / "topology.csv", extra_table=folder / "config.csv", default_height_m=30
    )
    assert (cells.ids[1], cells.azimuth_deg[1], cells.settings[1, 0]) == ("cell_1_120", 120, 12)
    training = folder / "ue_training_data.csv"
    assert "another tilt (5°, 9°, 20°)" in problem(collect(training, cells))
    cells.settings[:, 0] = 5
    reports = collect(training, cells).data
    assert reports.serving.tolist() == [0, 4, 0]
    assert reports.rsrp_dbm[0].tolist() == [-70, -75, -90, -100, -100, -100]


@pytest.mark.parametrize(
    ("name", "gain_dbi", "tilt_deg", "v_hpbw_deg", "h_hpbw_deg"),
    [
        ("B800A065-18-0E.pln", 15.75, 0, 11.2, 65),
        ("B800A065-18-4E.pln", 15.75, 4, 11.2, 65),
        ("AMB4520R8v06_1845_M45_04T_y1.msi", 19.02, 4, 7, 40),
    ],
)
def test_vendors_patterns(public_data, name, gain_dbi, tilt_deg, v_hpbw_deg, h_hpbw_deg):
    pattern = read_pattern(public_data / "antennas" / name)
    assert pattern.gain_dbi == pytest.approx(gain_dbi)
    assert (pattern.tilt_deg, pattern.v_hpbw_deg) == pytest.approx((tilt_deg, v_hpbw_deg), abs=1)
    assert pattern.h_hpbw_deg == pytest.approx(h_hpbw_deg, abs=4)


def test_the_drive_test_with_its_cells_and_without(public_data, tmp_path):
    path = public_data / "messy/drive_test.csv"
    for cause in ("no cell '12'", "rows of 2G or 3G: 433", "lat and lon", "out of range: 3"):
        assert cause in problem(collect(path))
    ids = sorted({row["RAWCELLID"] for row in rows_of(path)})
    sites = [f"{cell_id},51.93,-8.39,25,0,6" for cell_id in ids]
    cells = table_of(tmp_path, "cell_id,lat,lon,height,azimuth,tilt", *sites).cells
    feed = collect(path, cells, timezone="Europe/Dublin")
    reports = feed.data
    assert (cells.ids[reports.serving[0]], reports.time_s[0]) == ("11016972", 1576318590)
    assert (reports.rsrp_dbm[0, 0], reports.dl_sinr_db[0]) == (-99, 6)
    assert np.nanmin(reports.rsrp_dbm) > -141
    lte_or_nr = [row for row in rows_of(path) if row["NetworkMode"] in ("LTE", "5G")]
    assert len(reports) == len(
        {
            (row["Timestamp"], row["Latitude"], row["Longitude"])
            for row in lte_or_nr
            if row["RSRP"] != "-200"
        }
    )


def test_the_site_table_says_what_to_fix(public_data):
    path = public_data / "messy/site_table.csv"
    mapping = {
        "cell_id": "num_estacao",
        "tilt_deg": "elevacao",
        "tx_power_dbm": "potencia_transmissao",
    }
    for columns, causes in (
        ({}, ("no column for cell_id, tilt_deg", "'elevacao' (-2.7 to 72)", "repeated exactly")),
        (mapping, ("'5101891' is already on line 2", "mixed signs")),
    ):
        with pytest.raises(InputError) as caught:
            cells_of(path, columns=columns)
        for cause in (*causes, "watts", "says 2G or 3G on", "line 932: the cell stands"):
            assert cause in str(caught.value)
