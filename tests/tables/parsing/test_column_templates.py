import pytest

from ccod.config.network import TableSettings
from ccod.errors import InputError
from ccod.tables.cells.readback import read_settings
from tests.builders import make_cells
from tests.tables.feeds import NOON, NOON_S, kpis_of, lines, reports_of, save, table_of

SHEET = (
    "Node;Cell No;x;y;height;azimuth;Total;Mech",
    "700;1;0;0;25;0;6,5;2",
    " 701.0 ;12;500;0;25;0;8;0",
)
CELLS = make_cells(2, ids=("700-1", "701-12"))
BY_NODE = {"cell_id": "{Node}-{Cell}"}


@pytest.mark.parametrize(
    ("template", "ids"),
    [
        ("{Node}-{Cell No}", ("700-1", "701-12")),
        ("460-00-{node}{cell_no:03}", ("460-00-700001", "460-00-701012")),
        ("={Node}*256+{Cell No}", ("179201", "179468")),
        ("=({Node}*16384+{Cell No})*4096", ("46976208896", "47043362816")),
    ],
)
def test_the_cell_table(tmp_path, template, ids):
    columns = {"cell_id": template, "tilt_deg": "={Total}-{Mech}", "mechanical_tilt_deg": "Mech"}
    cells, notes = table_of(tmp_path, *SHEET, columns=columns)
    assert (cells.ids, cells.settings[:, 0].tolist()) == (ids, [4.5, 8])
    assert cells.labels["cell_no"] == ("1", "12")
    assert not any("no part" in note for note in notes)


def test_reports_and_their_neighbours(tmp_path):
    columns = BY_NODE | {"time": "{Day}T{Clock}Z", "n1_cell_id": "{Other Node}-{Other Cell}"}
    header = "Day,Clock,Node,Cell,rsrp,Other Node,Other Cell,n1_rsrp"
    rows = ("2026-03-14,12:00:00,701,12,-80,700,1,-90", "2026-03-14,12:00:00,700,1,-70,,,")
    reports = reports_of(tmp_path, header, *rows, header, cells=CELLS, columns=columns).data
    assert sorted(reports.cell[:, :2].tolist()) == [[0, -1], [1, 0]]
    assert reports.time_s.tolist() == [NOON_S] * 2


def test_counters(tmp_path):
    rows = ("time,Node,Cell,Good,Bad,dl_sinr_db", f"{NOON},701,12,30,10,7")
    columns = BY_NODE | {"samples": "={Good}+{Bad}", "dl_outage": "={Bad}/({Good}+{Bad})"}
    kpis = kpis_of(tmp_path, *rows, cells=CELLS, columns=columns).data
    assert (kpis.cell[0], kpis.samples[0], kpis.dl_outage[0]) == (1, 40, 0.25)


def test_the_read_back(tmp_path):
    path = save(tmp_path / "now.csv", lines("Node,Cell,tilt", "701,12,5", "9,9,1"))
    live = read_settings(path, CELLS, TableSettings(columns=BY_NODE), 10)
    assert live == {"701-12": {"tilt_deg": 5}}


@pytest.mark.parametrize(
    ("columns", "row", "cause"),
    [
        ({"cell_id": "{Nod}-{Cell No}"}, "", r"no column is headed 'Nod' \(is it 'Node'"),
        ({}, "702;;9;0;25;0;8;0", "line 4: no cell_id"),
        ({}, "702;1;9;0;25;0;8;N/A", "line 4: no value for tilt_deg"),
        ({"tilt_deg": "=8/{Total}"}, "702;1;9;0;25;0;up;0", "line 4: tilt_deg .* not a number"),
        ({"tilt_deg": "=abs({Total})"}, "", "cannot be computed"),
        ({"tilt_deg": "={Total}**2"}, "", "cannot be computed"),
        ({"tilt_deg": "={Total}-"}, "", "cannot be computed"),
    ],
)
def test_what_cannot_be_built_is_named(tmp_path, columns, row, cause):
    sound = {"cell_id": "{Node}-{Cell No}", "tilt_deg": "={Total}-{Mech}"}
    with pytest.raises(InputError, match=cause):
        table_of(tmp_path, *SHEET, row, columns=sound | columns)
