"""One report over several rows, and rows that are no part of any."""

import numpy as np
import pytest

from ccod.tables.formats import decoding
from tests.builders import make_cells
from tests.tables.feeds import NOON_S, problem, reports_of

CELLS = make_cells(
    3,
    ids=("179201", "179202", "179457"),
    pci=np.array([11, 12, 21]),
    frequency_mhz=np.full(3, 1815.0),
    labels={"earfcn": ("1300",) * 3},
)
CONTRADICTED = "rows whose PCI or carrier contradicts their cell id"
EVENTS = "event reports, which are a biased sample"

# One report: 179201 serves at -85 with a SINR of -4, and hears 179457 at -80 and 179202 at -101.
# {t} is a time to the second, and {n} the report's number.
FORMS = {
    "by PCI, in a numbered group": """deviceTime,groupNumber,eci,earfcn,pci,rsrp,servingCell,snr
        {t}.101,{n},179201,1300,11,-85,true,-4
        {t}.402,{n},,1300,21,-80,false,
        {t}.803,{n},,1300,12,-101,false,""",
    "a number and no time": """report_no,eci,pci,rsrp,sinr
        {n},179201,11,-85,-4
        {n},,21,-80,
        {n},2147483647,12,-101,""",
    "a number that starts again": """time,group,eci,rsrp,serving,sinr
        {t}.1,1,179201,-85,1,-4
        {t}.2,1,179457,-80,0,
        {t}.3,1,179202,-101,0,""",
    "by PCI with no flag, the serving cell last": """time,eci,pci,rsrp,sinr
        {t}.001,,21,-80,
        {t}.002,-,12,-101,
        {t}.003,179201.0,11,-85,-4""",
    "milliseconds apart, with roles in words": """time,ue_id,Type,cell_id,rsrp,sinr
        {t}.001,a,Serving,700-1,-85,-4
        {t}.002,a,Neighbor,701-1,-80,
        {t}.002,a,Detected,700-2,-101,""",
    "only the first row is filled": """time,ue_id,x,y,eci,pci,rsrp,sinr
        {t},a,5,6,179201,11,-85,-4
        ,,,,,21,-80,
        ,,,,,12,-101,""",
    "the serving id on every row": """time,ue_id,eci,pci,rsrp,sinr
        {t},a,179201,11,-85,-4
        {t},a,179201,21,-80,
        {t},a,179201,12,-101,""",
    "pairs": """time,ue_id,eci,MR.LteScRSRP,sinr,MR.LteNcPci,MR.LteNcEarfcn,MR.LteNcRSRP
        {t}.001,a,179201,-85,-4,21,1300,-80
        {t}.002,a,179201,-85,-4,12,1300,-101""",
    "pairs with no time or user": """serving_cell,rsrp,sinr,nbr_cell,nbr_rsrp
        179201,-85,-4,179457,-80
        179201,-85,-4,179202,-101""",
    "neighbours on rows of their own": """time,x,y,eci,rsrp,sinr,ncell_pci,ncell_rsrp
        {t}.0,5,6,179201,-85,-4,,
        {t}.2,5,6,,,,21,-80
        {t}.2,5,6,,,,12,-101""",
    "SINR apart": """time,x,y,eci,rsrp,n1_pci,n1_rsrp,n2_pci,n2_rsrp,RS SNR
        {t}.2,5,6,179201,-85,21,-80,12,-101,
        {t}.2,5,6,,,,,,,-4""",
    "SINR apart, earlier and a step away": """time,x,y,eci,rsrp,serving,sinr
        {t}.0,5,9,179201,,1,-4
        {t}.3,5,6,179201,-85,1,
        {t}.3,5,6,179457,-80,0,
        {t}.3,,,179202,-101,0,""",
}


def feed_of(folder, form, count):
    header, *rows = (line.strip() for line in form.splitlines())
    text = [row.format(t=NOON_S + 2 * n, n=n) for n in range(count) for row in rows]
    return reports_of(folder, header, *text, cells=CELLS)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_reports(tmp_path, form, count):
    feed = feed_of(tmp_path, FORMS[form], count)
    assert feed.problems == ()
    assert feed.data.cell.tolist() == [[0, 2, 1]] * count
    assert feed.data.rsrp_dbm.tolist() == [[-85, -80, -101]] * count
    assert feed.data.dl_sinr_db.tolist() == [-4] * count
    assert feed.dropped == {}


def test_a_report_is_joined_across_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 20_000)
    feed = feed_of(tmp_path, FORMS["by PCI with no flag, the serving cell last"], 1900)
    assert (feed.data.cell.tolist(), feed.dropped) == ([[0, 2, 1]] * 1900, {})


def test_quick_reports_and_other_users_stay_apart(tmp_path):
    rows = [
        f"{NOON_S + (40 * n + late) / 1000},{user},{cell},{level - n}"
        for n in range(3)
        for late, cell, level in ((0, 179201, -80), (1, 179202, -90))
        for user in "ab"
    ]
    reports = reports_of(tmp_path, "time,ue_id,cell_id,rsrp", *rows, cells=CELLS).data
    assert reports.rsrp_dbm.tolist() == [[-80 - n, -90 - n] for n in range(3) for _ in "ab"]


def test_rows_are_not_given_to_a_report_far_off_in_time_or_place(tmp_path):
    rows = ("0.0,5,6,179201,11,-85,", "0.2,900,6,,21,-90,", "3.0,5,6,,,,7")
    text = (f"177348960{row}" for row in rows)
    feed = reports_of(tmp_path, "time,x,y,eci,pci,rsrp,sinr", *text, cells=CELLS)
    assert (feed.data.cell.tolist(), np.isnan(feed.data.dl_sinr_db).all()) == ([[0]], True)
    assert feed.dropped == {"reports that name no serving cell": 2}


def test_a_neighbours_sinr_is_not_the_serving_cells(tmp_path):
    rows = ("a,179201,11,-85,", "a,,21,-90,9", "a,,12,,8")
    reports = reports_of(tmp_path, "ue_id,eci,pci,rsrp,sinr", *rows, cells=CELLS).data
    assert np.isnan(reports.dl_sinr_db).all()


DRIVE = (
    "Node,CellID,Level,ARFCN,PSC",
    *("700,1,-85,1300,11", "701,1,-87,1300,21", "702,1,-89,6300,11"),
)


def test_node_and_local_id_in_two_columns(tmp_path):
    feed = reports_of(tmp_path, *DRIVE, cells=CELLS)
    assert feed.data.serving.tolist() == [0, 2]
    assert any("no cell '702-1'" in note for note in feed.notes)


def test_another_nodes_cell_is_told_by_pci_or_carrier(tmp_path):
    cells = make_cells(1, ids=("1",), pci=np.array([11]), labels={"earfcn": ("1300",)})
    feed = reports_of(tmp_path, *DRIVE, cells=cells)
    assert (feed.data.rsrp_dbm.tolist(), feed.dropped) == ([[-85]], {CONTRADICTED: 2})
    assert 'set pci = ""' in problem(reports_of(tmp_path, DRIVE[0], DRIVE[2], cells=cells))
    unchecked = reports_of(tmp_path, *DRIVE, cells=cells, columns={"pci": "", "earfcn": ""})
    assert any("nodes 700, 701, 702 were all taken for cell '1'" in n for n in unchecked.notes)


def test_a_contradicted_neighbour_costs_only_its_row(tmp_path):
    rows = ("ue_id,eci,pci,rsrp", "a,179201,11,-85", "a,179202,99,-90")
    feed = reports_of(tmp_path, *rows, cells=CELLS)
    assert (feed.data.cell.tolist(), feed.dropped) == ([[0]], {CONTRADICTED: 1})


@pytest.mark.parametrize("event", ["A2", "Event A3", "eventB1", "MRE", "HANDOVER_DATA_4G4G"])
def test_event_reports_are_left_out_whole(tmp_path, event):
    header = "time,ue_id,cell_id,rsrp,serving,EventType"
    periodic = (f"{NOON_S},a,179201,-85,1,Periodic", f"{NOON_S},b,179201,-86,1,")
    triggered = (f"{NOON_S + 9},a,179201,-115,1,{event}", f"{NOON_S + 9},a,179202,-110,0,")
    feed = reports_of(tmp_path, header, *periodic, *triggered, cells=CELLS)
    assert (feed.data.rsrp_dbm.tolist(), feed.dropped) == ([[-85], [-86]], {EVENTS: 1})
    alone = reports_of(tmp_path, header, *triggered, cells=CELLS)
    assert (alone.data, alone.problems, alone.dropped) == (None, (), {EVENTS: 1})


def test_a_block_that_ends_within_a_report_does_not_give_its_rest_to_the_next(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 5000)
    heard = ("179201,-85,1", "179457,-90,0", "179202,-99,0")
    rows = (f"{NOON_S + n / 4},a,{row}" for n in range(1900) for row in heard)
    feed = reports_of(tmp_path, "time,ue_id,cell_id,rsrp,serving", *rows, cells=CELLS)
    assert (len(feed.data), feed.dropped) == (1900, {})


def test_a_column_of_flags_is_not_named_as_the_unknown_ids(tmp_path):
    rows = ("ue_id,servingCell,eci,rsrp", "a,true,999999,-85", "a,false,999998,-90")
    assert "no cell '999999'" in problem(reports_of(tmp_path, *rows, cells=CELLS))
