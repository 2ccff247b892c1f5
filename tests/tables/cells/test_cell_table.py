import re

import numpy as np
import pytest
from pyproj import Geod

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.radio.cells import BeamShape
from ccod.tables.cells.reader import read_cells
from tests.tables.feeds import lines, save, table_of

HEADER = "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg"
DEGREES = "cell_id,lat,lon,height_m,azimuth_deg,tilt_deg"


def test_the_least_table_assumes_the_rest_and_says_so(tmp_path):
    cells, notes = table_of(tmp_path, HEADER, "007,0,10,25,0,6", "7,500,10,30,360,14")
    assert cells.ids == ("007", "7")
    assert cells.settings.tolist() == [[6, 10, 65, 43], [14, 10, 65, 43]]
    assert cells.stated.tolist() == cells.tunable.tolist() == [[True, False, False, False]] * 2
    assert (cells.lower[:, 0].tolist(), cells.upper[:, 0].tolist()) == ([0, 0], [12, 14])
    assert cells.frequency_mhz.tolist() == [2000] * 2
    assert cells.antenna[0] != cells.antenna[1]
    for assumed in ("10°", "65°", "43 dBm", "2000 MHz", "0 to 12°"):
        assert any(assumed in note for note in notes)


def test_every_optional_column(tmp_path):
    optional = {
        **{"mechanical_tilt_deg": 2, "v_hpbw_deg": 7, "h_hpbw_deg": 70, "rs_power_dbm": 15},
        **{"earfcn": 1300, "pci": 17, "tilt_min_deg": -2, "tilt_max_deg": 10},
        **{"tilt_resolution_deg": 0.5, "h_hpbw_min_deg": 45, "h_hpbw_max_deg": 90},
        **{"tx_power_min_dbm": 40, "locked": "Yes", "antenna_id": "01"},
        **{"beam_shapes": "0:6x65 1:12.5X90", "Managed Element": "0042"},
    }
    row = ",".join(map(str, optional.values()))
    rows = (f"{HEADER},{','.join(optional)}", f"A,0,0,25,0,6,{row}", f"B,0,0,25,0,6,{row}")
    cells, notes = table_of(tmp_path, *rows, bandwidth_mhz=20)
    power_dbm = 15 + 10 * np.log10(1200)
    assert cells.settings[0] == pytest.approx([6, 7, 70, power_dbm])
    assert cells.lower[0].tolist() == [-2, 7, 45, 40]
    assert cells.upper[0] == pytest.approx([10, 7, 90, power_dbm])
    assert cells.resolution[0].tolist() == [0.5, 1, 1, 0.1]
    assert (cells.mechanical_tilt_deg[0], cells.frequency_mhz[0], cells.pci[0]) == (2, 1815, 17)
    assert cells.locked.all()
    assert cells.antenna[0] == cells.antenna[1]
    assert cells.beam_shapes["A"] == (BeamShape(0, 6, 65), BeamShape(1, 12.5, 90))
    assert {name: texts[0] for name, texts in cells.labels.items()} == {
        **{"managed_element": "0042", "earfcn": "1300", "antenna_id": "01"}
    }
    assert any("no part in tuning: 'Managed Element'" in note for note in notes)


@pytest.mark.parametrize(("lat", "lon"), [(48.1, 11.5), (-17.5, 179.99), (69.6, -18.9)])
def test_degrees_keep_distance_and_bearing(tmp_path, lat, lon):
    far_lon, far_lat, _ = Geod(ellps="WGS84").fwd(lon, lat, 60, 5000)
    cells = table_of(
        tmp_path, DEGREES, f"A,{lat},{lon},25,0,6", f"B,{far_lat},{far_lon},25,0,6"
    ).cells
    east_m, north_m = np.diff(cells.x_m)[0], np.diff(cells.y_m)[0]
    assert np.hypot(east_m, north_m) == pytest.approx(5000, abs=1)
    assert np.degrees(np.arctan2(east_m, north_m)) == pytest.approx(60, abs=0.5)


def test_a_second_table_is_joined_by_id(tmp_path):
    extra = save(tmp_path / "tilts.csv", lines("cell_id,cell_el_deg", "B,4", "Z,1", "A,8"))
    rows = ("cell_id,x,y,azimuth", "A,0,0,0", "B,0,0,120")
    cells, notes = table_of(tmp_path, *rows, extra_table=extra, default_height_m=30)
    assert (cells.settings[:, 0].tolist(), cells.height_m.tolist()) == ([8, 4], [30, 30])
    assert any("lacks: Z" in note for note in notes)
    with pytest.raises(InputError, match="line 4: no value for tilt_deg"):
        table_of(tmp_path, *rows, "C,0,0,240", extra_table=extra, default_height_m=30)


def test_a_repeated_row_is_one_cell(tmp_path):
    cells, notes = table_of(tmp_path, HEADER, "A,0,0,25,0,6", "B,0,0,25,9,5", "A,0.0,0,25,0,6")
    assert (cells.ids, cells.settings[:, 0].tolist()) == (("A", "B"), [6, 5])
    assert any("repeating" in note for note in notes)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ((HEADER,), "has no rows"),
        (
            (HEADER, "A,0,0,25,0,6", "A,9,0,25,0,6"),
            "line 3: cell 'A' is already on line 2 with another position",
        ),
        ((HEADER, "A,0,0,25,0,"), "line 2: no value for tilt_deg"),
        ((HEADER, "A,0,0,25,0,2147483647"), "line 2: no value for tilt_deg"),
        ((HEADER, ",0,0,25,0,6"), "line 2: no cell_id"),
        ((HEADER, "A\x1b[0m,0,0,25,0,6"), "control character"),
        ((HEADER, "A,0,0,25,0,120"), "line 2: tilt_deg is '120', outside -90 to 90"),
        ((HEADER, "A,0,0,25,0,60", "B,0,0,25,0,40"), "tenths of a degree"),
        ((HEADER, "A,0,0,25,0,-6"), "positive is down"),
        ((HEADER, "A,0,0,25,0,6,5"), "more fields than the header"),
        ((HEADER, "A,11.5,48.1,25,0,6", "B,11.51,48.1,25,0,6"), "look like degrees"),
        ((DEGREES, "A,-121.7,47.4,25,0,6"), "latitude and longitude look swapped"),
        (
            (DEGREES, "A,48,11,25,0,6", "B,48,11,25,0,6", "C,11,48,25,0,6"),
            "line 4: the cell stands",
        ),
        ((f"{HEADER},locked", "A,0,0,25,0,6,maybe"), "locked is 'maybe'"),
        ((f"{HEADER},tilt_min,tilt_max", "A,0,0,25,0,6,9,2"), "tilt_min_deg is above"),
        ((f"{HEADER},beam_shapes", "A,0,0,25,0,6,0:6x65 wide"), "beam_shapes is"),
        ((f"{HEADER},pci", "A,0,0,25,0,6,1.5"), "pci is not a whole number"),
        ((f"{HEADER},earfcn", "A,0,0,25,0,6,19300"), "add frequency_mhz"),
        ((f"{HEADER},pattern", "A,0,0,25,0,6,gone.msi"), "gone.msi: there is no such file"),
    ],
)
def test_a_fault_is_named(tmp_path, rows, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        table_of(tmp_path, *rows)


def test_all_faults_are_named_at_once(tmp_path):
    with pytest.raises(InputError) as caught:
        table_of(tmp_path, "cell_id,x,y,height,tilt", "A,0,0,tall,6", "B,,0,25,6", "B,500,0,25,6")
    for cause in ("4 things", "for azimuth_deg", "'tall'", "no value for x_m", "already on line 3"):
        assert cause in str(caught.value)


def test_a_mapped_column_must_exist_even_if_optional(tmp_path):
    with pytest.raises(InputError, match=r"locked \(mapped to 'Gesperrt'\)"):
        table_of(tmp_path, HEADER, "A,0,0,25,0,6", columns={"locked": "Gesperrt"})


@pytest.mark.parametrize("code_page", ["cp1251", "gbk"])
def test_ids_in_a_legacy_code_page(tmp_path, code_page):
    ids = {
        "cp1251": ("Москва Север", "Новая улица"),
        "gbk": ("北京市朝阳区一小区", "上海市浦东新区"),
    }[code_page]
    text = lines(HEADER, *(f"{name},0,0,25,0,6" for name in ids))
    path = save(tmp_path / "cells.csv", text.encode(code_page))
    assert read_cells(NetworkSettings(cells=path, encoding=code_page)).cells.ids == ids
    cells, notes = read_cells(NetworkSettings(cells=path))
    assert cells.ids == ids
    assert "not UTF-8" in notes[0]
