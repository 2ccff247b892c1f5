import numpy as np
import pytest

from tests.builders import make_cells
from tests.tables.feeds import NOON, NOON_S, kpis_of, problem

HEADER = "time,cell_id,samples,dl_sinr_db"


def test_every_counter_is_read(tmp_path):
    header = f"{HEADER},period_s,dl_outage,ul_sinr_db,ul_outage,rsrp_dbm"
    kpis = kpis_of(tmp_path, header, f"{NOON},C2,1200,5.5,900,0.1,-2,0.3,-95").data
    assert [column[0] for column in kpis.columns().values()] == [
        *(NOON_S, 900, 2, 1200),
        *(5.5, 0.1, -2, 0.3, -95),
    ]


def test_a_start_time_and_minutes_give_the_periods_end(tmp_path):
    kpis = kpis_of(
        tmp_path, "Start Time;Period (min);Cell;Samples;SINR", f"{NOON};15;C0;9;1,5"
    ).data
    assert (kpis.time_s[0], kpis.period_s[0], kpis.dl_sinr_db[0]) == (NOON_S + 900, 900, 1.5)


def test_an_idle_cell_stays_and_unusable_rows_are_counted(tmp_path):
    rows = ("C0,0,NIL", "C1,50,", "C2,2147483647,3", "X9,5,5", "C3,10,4")
    feed = kpis_of(tmp_path, HEADER, *(f"{NOON},{row}" for row in rows))
    assert feed.data.cell.tolist() == [0, 3]
    assert feed.data.period_s.tolist() == [0, 0]
    assert np.isnan(feed.data.dl_outage).all()
    assert sum(count for cause, count in feed.dropped.items() if cause.startswith("rows")) == 3


def test_a_period_sent_again_replaces_the_first(tmp_path):
    feed = kpis_of(tmp_path, HEADER, f"{NOON},C0,10,4", f"{NOON},C1,10,4", f"{NOON},C0,12,5")
    assert feed.data.samples.tolist() == [10, 12]
    assert feed.dropped == {"rows that repeat a cell and period": 1}


def test_percentages_never_pass_for_ratios(tmp_path):
    rows = (f"{NOON},C0,10,4,0.5", f"{NOON},C1,10,4,12")
    assert "line 3: dl_outage is '12'" in problem(kpis_of(tmp_path, f"{HEADER},dl_outage", *rows))
    by_header = kpis_of(tmp_path, f"{HEADER},DL outage (%)", *rows)
    by_setting = kpis_of(tmp_path, f"{HEADER},dl_outage", *rows, units={"dl_outage": "%"})
    assert by_header.data.dl_outage.tolist() == by_setting.data.dl_outage.tolist() == [0.005, 0.12]


@pytest.mark.parametrize(
    "columns",
    [{"dl_sinr_db": "Average CQI", "samples": "CQI Samples"}, {"dl_sinr_db": "={Average CQI}"}],
)
def test_cqi_is_never_taken_for_sinr(tmp_path, columns):
    rows = ("Start Time,Cell Name,Average CQI,CQI Samples", f"{NOON},C0,9.4,51000")
    assert "cannot stand for SINR" in problem(kpis_of(tmp_path, *rows, columns=columns))


def test_node_and_local_id_name_a_cell_unless_the_pci_contradicts_them(tmp_path):
    rows = ("eNodeB ID,Local Cell ID,PCI,samples,sinr", "700,1,0,9,1", "701,1,1,9,2", "700,2,7,9,3")
    feed = kpis_of(tmp_path, *rows, cells=make_cells(3, ids=("179201", "179457", "179202")))
    assert (feed.data.cell.tolist(), feed.data.dl_sinr_db.tolist()) == ([0, 1], [1, 2])
    assert feed.dropped == {"rows whose PCI or carrier contradicts their cell id": 1}
