import numpy as np
import pytest

from ccod.plugin_api import Handovers, Kpis, Reports
from ccod.tables.writing import write_handovers, write_kpis
from ccod_files.sources import KpiSource
from tests.tables.feeds import (
    CELLS,
    HEADER,
    NOON,
    NOON_S,
    assert_same,
    collect,
    kpis_of,
    lines,
    problem,
    save,
)
from tests.tables.parsing.test_table import zipped

CQI = [0, 0, 0, 10, 0, 0, 0, 30, *[0] * 8]
PACKED = '"' + ",".join(map(str, CQI)) + '"'


def one_row(folder, counters, **settings):
    row = {"time": NOON, "period_s": 3600, "cell_id": "C1", **counters}
    return kpis_of(folder, ",".join(row), ",".join(map(str, row.values())), **settings)


def bins(pattern, counts=CQI, first=0):
    return {pattern.format(at): count for at, count in enumerate(counts, first)}


@pytest.mark.parametrize(
    "counters",
    [
        bins("cqi_{}"),
        bins("CQI {}", CQI[1:], first=1),
        bins("cqi_{}", [count or "" for count in CQI]),
        bins("pmRadioUeRepCqiDistr[{}]"),
        bins("pmRadioUeRepCqiDistr_{:02}"),
        bins("L.ChMeas.CQI.DL.{} (None)"),
        bins("M8010C{}", first=36),
        bins("UE_REP_CQI_LEVEL_{:02}"),
        bins("CARR.WBCQIDist.Bin{}"),
        {
            **bins("CARR.WBCQIDist.{}.1.1", [count * 0.3 for count in CQI]),
            **bins("CARR.WBCQIDist.{}.2.1", [count * 0.7 for count in CQI]),
        },
        {"cqi": PACKED},
        {"Pm Radio Ue Rep Cqi Distr": PACKED},
        {"pmRadioUeRepCqiDistr": PACKED.replace(",", ";")},
        {"pmRadioUeRepCqiDistr": '"2,3,10,7,30"'},
    ],
)
def test_every_spelling_of_cqi_gives_the_same_histogram(tmp_path, counters):
    kpis = one_row(tmp_path, counters).data
    assert kpis.cqi.tolist() == [CQI]
    assert (kpis.cqi_mean[0], kpis.readings[0], kpis.has_sinr[0]) == (6, 40, False)
    assert kpis.mean_efficiency[0] == pytest.approx((0.3770 + 3 * 1.4766) / 4)


@pytest.mark.parametrize("header", ["DCVECTOR_INDEX,pmRadioUeRepCqiDistr", "CQI,Count"])
def test_a_row_for_each_bin(tmp_path, header):
    rows = (f"{NOON},C1,3,10", f"{NOON},C2,15,5", f"{NOON},C1,7,30", f"{NOON},C1,34,0")
    feed = kpis_of(tmp_path, f"time,cell_id,{header}", *rows)
    assert dict(zip(feed.data.cell, feed.data.cqi_mean, strict=True)) == {1: 6, 2: 15}
    assert not feed.dropped


def test_users_of_both_cqi_tables_are_counted_by_efficiency(tmp_path):
    counters = {"pmRadioUeRepCqiDistr": '"1,15,10"', "pmRadioUeRepCqiDistr2": '"1,15,30"'}
    kpis = one_row(tmp_path, counters).data
    assert kpis.mean_efficiency[0] == pytest.approx((5.5547 + 3 * 7.4063) / 4)


def test_a_missing_bin_is_not_an_empty_one(tmp_path):
    kpis = one_row(tmp_path, bins("cqi_{}") | {"cqi_9": "NIL", "drops": 2}).data
    assert np.isnan(kpis.cqi).all()
    assert "has 12 bins" in problem(one_row(tmp_path, bins("cqi_{}", CQI[:12])))
    assert "has no bin 2" in problem(one_row(tmp_path, {"ta_0": 1, "ta_1": 1, "ta_3": 1}))


@pytest.mark.parametrize(
    "counters",
    [
        {"DL PRB Usage (%)": 40, "DL Traffic (GB)": 1, "DL User Throughput (kbps)": 20_000},
        {"PRB utilisation": 40, "dl_volume_mb": 1000, "dl_throughput_mbps": 20},
        {
            **{"pmPrbUsedDlDtch": 35, "pmPrbUsedDlBcch": 5, "pmPrbAvailDl": 100},
            **{"pmPdcpVolDlDrb": 8e6, "pmPdcpVolDlDrbLastTTI": 2e6, "pmUeThpTimeDl": 3e5},
        },
        {
            **{"L.ChMeas.PRB.DL.Used.Avg": 20, "L.ChMeas.PRB.DL.Avail": 50},
            **{"L.Thrp.bits.DL(Mbit)": 8000, "L.Thrp.bits.DL.LastTTI(bit)": 2e9},
            "L.Thrp.Time.DL.RmvLastTTI(ms)": 3e5,
        },
        {
            **{"DL_PRB_UTIL_TTI_MEAN": 400, "PDCP_SDU_VOL_DL": 1e9},
            **{"IP_TPUT_VOL_DL_QCI_8": 1e9, "IP_TPUT_VOL_DL_QCI_9": 5e9},
            **{"IP_TPUT_TIME_DL_QCI_8": 2e5, "IP_TPUT_TIME_DL_QCI_9": 1e5},
        },
        {"RRU.PrbTotDl": 40, "DRB.PdcpSduVolumeDL": 8000, "DRB.UEThpDl": 20_000},
    ],
)
def test_each_vendors_load_comes_in_our_units(tmp_path, counters):
    kpis = one_row(tmp_path, counters).data
    names = ("dl_prb_utilization", "dl_volume_mb", "dl_throughput_mbps")
    assert [kpis.column(name)[0] for name in names] == pytest.approx([0.4, 1000, 20])


def test_throughput_over_hours_is_summed_volume_over_summed_time(tmp_path):
    header = "Start Time,Cell,pmPdcpVolDlDrb,pmPdcpVolDlDrbLastTTI,pmUeThpTimeDl"
    rows = ("2026-03-14 10:00,C1,1000,900,100", "2026-03-14 11:00,C1,5000,100,400")
    kpis = kpis_of(tmp_path, header, *rows).data
    assert (kpis.period_s.tolist(), kpis.time_s[1]) == ([3600, 3600], NOON_S)
    assert kpis.combined().column("dl_throughput_mbps") == pytest.approx([10])


def test_points_in_a_count_group_thousands(tmp_path):
    kpis = one_row(tmp_path, {"connections": "3.100", "dl_volume_mb": "5.200"}).data
    assert (kpis.column("connections")[0], kpis.column("dl_volume_mb")[0]) == (3100, 5200)


def test_a_unit_in_doubt_is_not_guessed(tmp_path):
    counters = {"Average CQI": 9.4, "CQI Samples": 51000, "Average TA": 2}
    feed = one_row(tmp_path, counters)
    assert (feed.data.cqi_mean[0], feed.data.readings[0]) == (9.4, 51000)
    assert np.isnan([feed.data.ta_mean_m, feed.data.dl_sinr_db]).all()
    assert any("'Average TA' states no unit" in note for note in feed.notes)
    assert one_row(tmp_path, counters, units={"ta_mean_m": "steps"}).data.ta_mean_m[0] == 156.14
    assert "must be 0 to 1" in problem(one_row(tmp_path, {"dl_prb_utilization": 40}))


def test_only_known_edges_come_with_a_vendors_timing_advance(tmp_path):
    huawei = bins("L.RA.TA.UE.Index{}", [0, 5, *[0] * 10])
    assert one_row(tmp_path, huawei).data.ta_mean_m[0] == pytest.approx(3 * 78.07)
    nokia = bins("M8029C{}", [0, 5, *[0] * 28], first=1)
    assert one_row(tmp_path, nokia | {"M8029C0": 1}).data.ta_mean_m[0] == pytest.approx(1.5 * 78.07)
    for counters in (nokia | {"M8029C0": 2}, nokia, {"pmTaInit2Distr": '"4,5,6"'}):
        assert np.isnan(one_row(tmp_path, counters).data.ta_mean_m[0])


def test_any_header_can_be_mapped_and_own_counters_are_kept(tmp_path):
    counters = bins("Quality {}") | {"Used": 10, "Total": 50, "VoLTE drops": 3, "Other": 1}
    mapping = {"cqi": "Quality", "dl_prb_utilization": "={Used}/{Total}", "drops": "Elsewhere"}
    kpis = one_row(
        tmp_path, counters, columns=mapping, request={"own_counters": ["volte_drops"]}
    ).data
    assert kpis.extra.keys() == {"cqi", "cqi_table", "dl_prb_utilization", "volte_drops"}
    assert (kpis.cqi_mean[0], kpis.column("dl_prb_utilization")[0]) == (6, 0.2)


FILES = {
    "reports.csv": lines(f"{HEADER},CQI", f"{NOON},u1,C0,-90,7"),
    "cqi.csv": lines("time,period_s,cell_id,cqi_mean", f"{NOON},3600,C0,9"),
    "load.csv": lines("time,period_s,cell_id,drops", f"{NOON},3600,C0,4"),
    "handovers.csv": lines(
        "time,period_s,cell_id,target_cell_id,handovers",
        *(f"{NOON},3600,C0,{rest}" for rest in ("C1,12", "C2,0", "elsewhere,5")),
    ),
}


@pytest.mark.parametrize("files", [FILES, {"all.zip": zipped(**FILES)}])
def test_reports_counters_and_handovers_share_an_inbox(tmp_path, files):
    for name, content in files.items():
        save(tmp_path / name, content)
    feed = collect(tmp_path)
    reports, kpis, handovers = feed.tables
    assert [type(table) for table in feed.tables] == [Reports, Kpis, Handovers]
    assert (len(reports), kpis.cqi_mean.tolist(), kpis.column("drops").tolist()) == (1, [9], [4])
    assert (handovers.target.tolist(), handovers.count.tolist()) == ([1, 2], [12, 0])
    assert feed.dropped == {"handovers to cells that are not in the cell table": 1}


def test_what_is_written_is_read_back(tmp_path):
    counters = bins("cqi_{}") | bins("ta_{}", [1, 2, 3]) | {"dl_prb_utilization": 0.25}
    kpis = one_row(tmp_path, counters).data
    vendors = {"Target Cell Name": "C2", "pmHoExeAttLteIntraF": 9, "pmHoExeSuccLteIntraF": 8}
    [handovers] = one_row(tmp_path, vendors).tables
    assert (handovers.count[0], handovers.column("handover_attempts")[0]) == (8, 9)
    write_kpis(CELLS, kpis, tmp_path / "out" / "kpis.csv")
    write_handovers(CELLS, handovers, tmp_path / "out" / "handovers.csv")
    again = collect(tmp_path / "out", source=KpiSource).tables
    for pair in zip(again, (kpis, handovers), strict=True):
        assert_same(*pair)
