"""From the reference signal's power to the carrier's, and back."""

import numpy as np
import pytest

from ccod.config.network import TableSettings
from ccod.control.safety.limiter import limit
from ccod.errors import InputError
from ccod.radio.parameters import POWER
from ccod.radio.region import Region
from ccod.tables.cells.readback import read_settings
from ccod.tables.writing import write_cells
from tests.tables.feeds import lines, save, table_of

HEADER = "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg,tx_power_min_dbm,tx_power_max_dbm"
ROW = "0,0,25,0,6,30,50"


def cell_with(folder, headers, values, **settings):
    return table_of(folder, f"{HEADER},{headers}", f"A,{ROW},{values}", **settings)


@pytest.mark.parametrize(
    ("headers", "values", "settings", "blocks"),
    [
        ("nrarfcn", "636666", {"bandwidth_mhz": 100}, 273),
        ("nrarfcn,bandwidth_mhz", "636666,40", {"bandwidth_mhz": 100}, 106),
        ("nrarfcn,Bandwidth", "504990,60M", {}, 162),
        ("nrarfcn,bandwidth_mhz", "152650,20", {}, 106),
        ("nrarfcn,bandwidth_mhz", "428000,20", {"subcarrier_khz": 30}, 51),
        ("nrarfcn,bandwidth_mhz,SCS", "2079167,100,60kHz", {}, 132),
        ("nrarfcn,bandwidth_mhz", "2079167,400", {}, 264),
        ("frequency_mhz,RAT,bandwidth_mhz", "1850,NR,10", {}, 52),
        ("bandwidth_mhz,subcarrier_khz", "20,30", {}, 51),
        ("earfcn,bandwidth_mhz", "1300,1.4", {"subcarrier_khz": 30}, 6),
        ("earfcn", "42000", {"bandwidth_mhz": 20}, 100),
        ("frequency_mhz", "1815", {"bandwidth_mhz": 15}, 75),
    ],
)
def test_the_standards_blocks_in_table_and_read_back(tmp_path, headers, values, settings, blocks):
    cells = cell_with(tmp_path, f"rs_power_dbm,{headers}", f"11,{values}", **settings).cells
    assert cells.settings[0, POWER] == pytest.approx(11 + 10 * np.log10(12 * blocks))
    assert cells.tunable[0, POWER]
    export = save(tmp_path / "now.csv", lines("cell_id,tilt,RS Power", "A,6,11"))
    live = read_settings(export, cells, TableSettings(), 10)
    assert live["A"]["tx_power_dbm"] == cells.settings[0, POWER]


@pytest.mark.parametrize(
    ("headers", "values", "settings", "wanted"),
    [
        ("nrarfcn", "636666", {}, "give bandwidth_mhz,"),
        ("earfcn", "1300", {}, "give bandwidth_mhz,"),
        ("earfcn,Bandwidth", "1300,CELL_BW_N100", {"bandwidth_mhz": 10}, "give bandwidth_mhz,"),
        ("nrarfcn", "504990", {"bandwidth_mhz": 40}, "give subcarrier_khz,"),
        ("frequency_mhz", "3600", {"bandwidth_mhz": 20}, "give subcarrier_khz,"),
        ("earfcn", "1300", {"bandwidth_mhz": 100}, "that the standards list"),
        ("nrarfcn,subcarrier_khz", "636666,15", {"bandwidth_mhz": 100}, "that the standards list"),
    ],
)
def test_a_power_that_is_a_guess_is_not_tuned(tmp_path, headers, values, settings, wanted):
    cells, notes = cell_with(tmp_path, f"rs_power_dbm,{headers}", f"11,{values}", **settings)
    assert cells.tunable[0].tolist() == [True, False, False, False]
    assert sum(wanted in note for note in notes) == 1


def test_the_bandwidth_of_lte_is_not_lent_to_nr(tmp_path):
    rows = (f"{HEADER},rs_power_dbm,earfcn", f"A,{ROW},11,1300", f"B,{ROW},11,636666")
    cells = table_of(tmp_path, *rows, bandwidth_mhz=20).cells
    assert cells.tunable[:, POWER].tolist() == [True, False]


def test_a_read_back_is_not_converted_by_a_guess(tmp_path):
    export = save(tmp_path / "now.csv", lines("cell_id,tilt,ssPBCHBlockPower", "A,6,12"))
    cells = cell_with(tmp_path, "tx_power_dbm,nrarfcn", "46,636666").cells
    with pytest.raises(InputError, match="give bandwidth_mhz"):
        read_settings(export, cells, TableSettings(), 10)
    cells = cell_with(tmp_path, "tx_power_dbm,rs_power_dbm", "46,11").cells
    assert read_settings(export, cells, TableSettings(), 10)["A"]["tx_power_dbm"] == 47


@pytest.mark.parametrize(("header", "dbm"), [("ssPBCHBlockPower", 11), ("tx_power_dbm", 46)])
def test_a_step_is_whole_in_the_equipments_own_terms(tmp_path, header, dbm):
    cells = cell_with(tmp_path, f"{header},nrarfcn", f"{dbm},636666", bandwidth_mhz=100).cells
    live = cells.settings.round(6)
    region = Region(cells, live, cells.lower, cells.upper, np.ones(4), 1)
    step_db = (limit(region, live + np.array([0, 0, 0, 0.62])) - live)[0, POWER]
    assert step_db == pytest.approx(0.6, abs=1e-5)


def test_the_newer_columns_are_read_and_written(tmp_path):
    headers = "nrarfcn,bandwidth_mhz,subcarrier_khz,ground_elevation_m,control"
    write_cells(cell_with(tmp_path, headers, "504990,40,30,494,1").cells, tmp_path / "out.csv")
    cells = table_of(tmp_path, *(tmp_path / "out.csv").read_text().splitlines()).cells.take([0])
    assert [cells.bandwidth_mhz, cells.subcarrier_khz, cells.ground_elevation_m] == [40, 30, 494]
    assert cells.control[0]
    assert cells.locked[0]
