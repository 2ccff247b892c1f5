import re

import pytest

from ccod.config.network import NetworkSettings, TableSettings
from ccod.errors import InputError
from ccod.radio.parameters import H_HPBW, TILT
from ccod.tables.cells.readback import read_settings
from ccod.tables.cells.reader import read_cells
from tests.tables.feeds import lines, save, table_of

HEADER = "cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg"
PLACE = "x,y,height,azimuth,etilt"


@pytest.mark.parametrize("encoding", ["utf-8", "gbk"])
@pytest.mark.parametrize(
    ("header", "values"),
    [
        ("ECI,经度,纬度,天线挂高,方位角,机械下倾角,电下倾角,总下倾角,频点", "2,4,6"),
        (
            "小区名称,小区经度,小区纬度,挂高(米),方向角(度),机械倾角,电子下倾角(°),下倾角,频点号",
            "2,4,6",
        ),
        ("CGI,经度,纬度,站高,天线方位角,机械下倾角,总下倾角,下行频点", "2,6"),
        ("小区标识,经度,纬度,站高,天线方位角,电下倾角,总下倾角,下行频点", "4,6"),
    ],
)
def test_chinese_headers(tmp_path, header, values, encoding):
    text = lines(header, f"179201,11.5,48.1,30,90,{values},1300")
    cells = read_cells(NetworkSettings(cells=save(tmp_path / "c.csv", text.encode(encoding)))).cells
    assert (cells.ids, cells.origin_deg, cells.frequency_mhz[0]) == (("179201",), (48, 12), 1815)
    assert (cells.height_m[0], cells.azimuth_deg[0]) == (30, 90)
    assert (cells.settings[0, TILT], cells.mechanical_tilt_deg[0]) == (4, 2)


@pytest.mark.parametrize("tilts", ["机械下倾角,下倾角", "总下倾角,备注"])
def test_a_tilt_that_may_be_the_total_is_not_tuned_as_electrical(tmp_path, tilts):
    with pytest.raises(InputError, match="no column for tilt_deg"):
        table_of(tmp_path, f"ECI,x,y,挂高,方位角,{tilts}", "179201,0,0,30,90,2,6")


@pytest.mark.parametrize(
    ("header", "rows", "ids"),
    [
        ("eNodeBID,CELL_ID,ECI", "700,1,179201 701,1,179457", "179201 179457"),
        ("CellID,CGI", "1,460-00-700-1 1,460-00-701-1", "460-00-700-1 460-00-701-1"),
        ("gNB ID,Cell ID", "700,301 701,301", "700-301 701-301"),
        ("eNodeB标识,本地小区标识", "700,1 701,2", "700-1 701-2"),
        ("eNodeBID,CELL_ID,ECI", "700,1,179201 700,2,179202", "1 2"),
    ],
)
def test_a_local_id_gives_way_to_one_that_names_a_cell(tmp_path, header, rows, ids):
    rows = (f"{row},{500 * at},0,30,90,4" for at, row in enumerate(rows.split()))
    cells = table_of(tmp_path, f"{header},{PLACE}", *rows).cells
    assert cells.ids == tuple(ids.split())
    assert "cell_id" not in cells.labels


def test_a_repeated_id_points_to_a_column_that_would_do(tmp_path):
    with pytest.raises(InputError, match='set cell_id = "Cell Name"'):
        table_of(tmp_path, f"CellID,Cell Name,{PLACE}", "1,a,0,0,30,0,4", "1,b,9,0,30,0,4")


@pytest.mark.parametrize(
    ("header", "sector", "other"),
    [
        ("STYLE", "macro", "30,90,4,indoor"),
        ("Site Type", "Non-indoor", "30,90,4,In-Building DAS"),
        ("Indoor/Outdoor", "O", "30,90,4,I"),
        ("Antenna Model", "Panel 65", "30,90,4,Omni 8dBi"),
        ("cell_type", "outdoor", "30,90,4,Femto"),
        ("覆盖类型", "室外", ",,,室内"),
        ("站型", "非室分", "30,0,-,室分站"),
        ("是否室分", "否", "30,90,4,是"),
        ("IsOmni", "0", "30,90,4,1"),
        ("小区名称", "大厦-1", "30,90,4,大厦室分-1"),
        ("h_hpbw_deg", "65", "30,0,4,360"),
        ("Cabinet Type", "indoor", "0,90,4,"),
        ("note", "", "30,,4,"),
        ("note", "", "30,-1,4,"),
        ("note", "", "30,Omni,4,"),
        ("note", "", "室分,全向,室分,"),
    ],
)
def test_indoor_and_omni_cells_are_held(tmp_path, header, sector, other):
    cells, notes = table_of(
        tmp_path, f"{HEADER},{header}", f"M,0,0,30,360,4,{sector}", f"D,9,0,{other}"
    )
    assert cells.tunable.any(axis=1).tolist() == [True, False]
    assert cells.settings[:, H_HPBW].tolist() == [65, 360]
    assert sum("1 indoor or omni cell (D)" in note for note in notes) == 1


def test_bounds_free_an_omni_cell_but_do_not_stand_for_what_is_missing(tmp_path):
    rows = (f"{HEADER},type,tilt_min_deg,tilt_max_deg", "M,0,0,30,0,4,,,")
    cells, notes = table_of(tmp_path, *rows, "D,9,0,30,,4,omni,0,8")
    assert cells.tunable[:, TILT].all()
    assert not any("indoor" in note for note in notes)
    for row, name in (("D,9,0,30,0,,omni,0,8", "tilt_deg"), ("D,9,0,30,,4,,0,8", "azimuth_deg")):
        with pytest.raises(InputError, match=f"no value for {name}"):
            table_of(tmp_path, *rows, row)


@pytest.mark.parametrize(
    "bad",
    [
        ("C,0,0,in tunnel,0,0", "D,0,0,25,60,"),
        ("C,0,0,25,0,6", "C,9,0,25,0,6"),
        (",0,0,25,0,6", "D,0,0,25,0,6,5"),
        ("C,,0,25,0,6", "D,0,0,25,999,6"),
    ],
)
def test_a_few_bad_rows_can_be_left_out(tmp_path, bad):
    rows = (HEADER, "A,0,0,25,0,6", *bad, "B,0,0,25,90,5")
    for allowed in (0, 1):
        with pytest.raises(InputError, match=re.escape("set max_bad_rows = 2 under [network]")):
            table_of(tmp_path, *rows, max_bad_rows=allowed)
    cells, notes = table_of(tmp_path, *rows, max_bad_rows=2)
    assert (cells.ids, cells.settings[:, TILT].tolist()) == (("A", "B"), [6, 5])
    assert any("Left out 2 bad rows" in note for note in notes)


@pytest.mark.parametrize("tilts", [(60, 40, 2), (-6, -4, 2), ("", "", "")])
def test_a_fault_of_the_whole_table_is_no_bad_row(tmp_path, tilts):
    rows = (f"C{at},0,0,25,0,{tilt}" for at, tilt in enumerate(tilts))
    with pytest.raises(InputError) as caught:
        table_of(tmp_path, HEADER, *rows, max_bad_rows=9)
    assert "max_bad_rows" not in str(caught.value)


def test_leaving_a_row_out_frees_nothing(tmp_path):
    extra = save(tmp_path / "more.csv", lines("cell_id,tilt_max_deg", "C,steep"))
    rows = ("A,0,0,25,0,6,1", "B,0,0,25,0,,1", "C,0,0,25,0,6,2", "D,0,0,25,0,6,3")
    table = table_of(tmp_path, f"{HEADER},antenna_id", *rows, extra_table=extra, max_bad_rows=2)
    assert (table.cells.ids, table.cells.locked.tolist()) == (("A", "D"), [True, False])


@pytest.mark.parametrize(
    "export",
    [
        ("eNodeBID,CellID,tilt", "700,1,3", "701,1,5", "702,1,9"),
        ("CGI,tilt", "460-00-701-1,5", "460-00-700-1,3"),
        ("eNodeB标识,小区标识,电下倾角", "700,1,3", "701,1,5"),
    ],
)
def test_a_read_back_may_name_cells_in_another_form(tmp_path, export):
    cells = table_of(tmp_path, HEADER, "179201,0,0,25,0,6", "179457,500,0,25,0,6").cells
    live = read_settings(save(tmp_path / "now.csv", lines(*export)), cells, TableSettings(), 10)
    assert live == {"179201": {"tilt_deg": 3}, "179457": {"tilt_deg": 5}}
