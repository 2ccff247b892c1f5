import gzip
import re
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from pydantic import ValidationError

import ccod_3gpp
from ccod.config.network import TimeSettings
from ccod.plugin_api import FeedRequest, InputError
from ccod.plugin_api._tables import Tally, TimeParser, open_members
from ccod_3gpp.pm_file import measurements
from tests.builders import make_cells
from tests.plugins.ccod_3gpp.documents import (
    NOON_S,
    RSRP,
    SINR,
    bins,
    damaged,
    deliver,
    mro_file,
    pm_block,
    pm_file,
)
from tests.plugins.changes import open_plugin

PLUGIN = ccod_3gpp.ccod_sources()[0]
CELLS = make_cells(
    ids=("007", "7", "B"), labels={"site": ("1", "1", "2"), "local": ("1", "2", "1")}
)
THREE_BINS = {"dl_sinr": {"edges": [-10, -2, 2, 20]}, "rsrp": {"edges": [-120, -100, -80]}}


def collect(folder, *files, cells=CELLS, threshold_db=0.0, **settings):
    for number, content in enumerate(files):
        deliver(folder / "inbox" / f"{number}.xml", content)
    source = open_plugin(PLUGIN, folder, THREE_BINS | settings, threshold_db=threshold_db)
    return source.collect(FeedRequest(cells=cells))


def sinr(objects, **block):
    return pm_block(bins(SINR, 3), objects, **block)


@pytest.mark.parametrize("dialect", ["32.435", "28.532"])
@pytest.mark.parametrize("lists", [False, True])
def test_a_histogram_gives_samples_mean_and_outage(tmp_path, dialect, lists):
    objects = {"NRCellDU=7": [10, 20, 70], "NRCellDU=007": [0, 0, 0], "NRCellDU=B?": [1, 1, 1]}
    content = pm_file(sinr(objects, lists=lists), dialect=dialect)
    feed = collect(tmp_path, gzip.compress(content.encode()))
    kpis = feed.data
    assert (kpis.cell.tolist(), kpis.samples.tolist()) == ([1, 0], [100, 0])
    assert (kpis.time_s[0], kpis.period_s[0]) == (NOON_S, 900)
    np.testing.assert_allclose(kpis.dl_sinr_db, [0.1 * -6 + 0.7 * 11, np.nan])
    np.testing.assert_allclose(kpis.dl_outage, [0.1 + 0.2 / 2, np.nan])
    assert feed.dropped == {"histograms marked as suspect": 1}


def test_outage_follows_the_objectives_threshold(tmp_path):
    feed = collect(tmp_path, pm_file(sinr({"NRCellDU=7": [10, 20, 70]})), threshold_db=-4)
    assert feed.data.dl_outage[0] == pytest.approx(0.075)


def test_by_default_a_bin_is_a_reported_index(tmp_path):
    counts = [0] * 128 + [0] * 127
    counts[46] = counts[47] = counts[128 + 57] = 5  # [-0.5, 0) and [0, 0.5) dB; [-100, -99) dBm
    content = pm_file(pm_block(bins(SINR, 128) + bins(RSRP, 127), {"NRCellDU=7": counts}))
    kpis = collect(tmp_path, content, dl_sinr={}, rsrp={}).data
    assert (kpis.dl_sinr_db[0], kpis.dl_outage[0], kpis.rsrp_dbm[0]) == (0, 0.5, -99.5)


def test_beams_add_up_and_other_files_join_the_same_period(tmp_path):
    beams = {"NRSectorCarrier=7,Beam=1": [30, 0], "NRSectorCarrier=7,Beam=2": [0, 10]}
    feed = collect(
        tmp_path,
        pm_file(pm_block(bins(RSRP, 2), beams | {"NRSectorCarrier=B,Beam=1": [1, 1]})),
        pm_file(sinr({"NRCellDU=007": [1, 1, 1], "NRCellDU=7": [0, 5, 0]})),
        pm_file(pm_block(["pmSinrPuschDistr"], {"NRCellDU=7": ["1,3"]})),
        rsrp={"edges": [-120, -100, -80], "object": "NRSectorCarrier={cell_id}"},
        ul_sinr={"counter": "pmSinrPuschDistr", "edges": [-8, 0, 8]},
    )
    np.testing.assert_allclose(feed.data.rsrp_dbm, [np.nan, -105])
    assert (feed.data.samples[1], feed.data.ul_sinr_db[1], feed.data.ul_outage[1]) == (5, 2, 0.25)
    assert feed.dropped == {"histograms with no downlink SINR for their cell and period": 1}


def test_bins_spread_over_blocks_add_up_and_a_second_job_does_not(tmp_path):
    low = pm_block(bins(SINR, 2, first=1), {"NRCellDU=7": [1, 2]})
    high = pm_block([f"{SINR}.03"], {"NRCellDU=7": [4]})
    from_one = {"edges": [-10, -2, 2, 20], "first_bin": 1}
    feed = collect(tmp_path, pm_file(low, high, low), dl_sinr=from_one)
    assert feed.data.samples.tolist() == [7]
    assert feed.dropped == {"histograms that repeat an object and period": 1}


def test_the_sound_part_of_a_histogram_does_not_stand_for_the_whole(tmp_path):
    low, high = pm_block(bins(SINR, 2), {"7?": [9, 9]}), pm_block([f"{SINR}2"], {"7": [4]})
    feed = collect(tmp_path, pm_file(low, high))
    assert feed.data is None
    assert feed.dropped["histograms of which a part is suspect or missing"] == 1


@pytest.mark.parametrize("missing", ["NIL", "NULL", "", "-1", 2147483647, 4294967295])
def test_a_missing_count_is_not_zero(tmp_path, missing):
    feed = collect(tmp_path, pm_file(sinr({"NRCellDU=7": [missing, 1, 1], "NRCellDU=B": [1] * 3})))
    assert feed.data.cell.tolist() == [2]
    assert feed.dropped == {"histograms with a missing count": 1}


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("ManagedElement=7,GNBDUFunction=7,NRCellDU=B,Beam=7", 2),
        ("EUtranCellFDD=007,EUtranCellRelation=7", 0),
        ("eNB/Cell:eNodeB Function Name=x, Local Cell ID=1, Cell Name=B", 2),
        ("B", 2),
    ],
)
def test_a_cell_is_found_in_its_objects_name(tmp_path, name, row):
    assert collect(tmp_path, pm_file(sinr({name: [1, 1, 1]}))).data.cell.tolist() == [row]


@pytest.mark.parametrize(
    "name",
    [
        "EUtranCellFDD=179202",
        "EUtranCellFDD=460-00-700-2",
        "ENodeBFunction=700,EUtranCellFDD=2",
        "MeContext=700,ENodeBFunction=1,EUtranCellFDD=2",
    ],
)
def test_a_cell_is_found_by_its_id_in_another_form(tmp_path, name):
    cells = make_cells(ids=("1-2", "700-2", "701-2"))
    feed = collect(tmp_path, pm_file(sinr({name: [1, 1, 1]})), cells=cells)
    assert feed.data.cell.tolist() == [1]


def test_local_ids_need_a_template_that_names_the_node(tmp_path):
    files = [pm_file(sinr({"NRCellDU=1": [n, 0, 0]}), node=f"ManagedElement={n}") for n in (1, 2)]
    with pytest.raises(InputError, match=r"=1,NRCellDU=1' and .* both pass for cell 1"):
        collect(tmp_path, *files, cells=make_cells(ids=("1", "2", "3")))
    kpis = collect(tmp_path, object="ManagedElement={site},NRCellDU={local}").data
    assert (kpis.cell.tolist(), kpis.samples.tolist()) == ([0, 2], [1, 2])
    (problem, _) = collect(tmp_path, object="NRCellDU={local}").problems
    assert "gives cells 007 and B one name" in problem


@pytest.mark.parametrize("duration", ["PT900S", "PT15M", "PT0.25H", "900"])
def test_spellings_of_the_period(tmp_path, duration):
    block = sinr({"B": [1, 1, 1]}, end="2025-06-01T20:00:00", duration=duration)
    kpis = collect(tmp_path, pm_file(block), timezone="Asia/Shanghai").data
    assert (kpis.time_s[0], kpis.period_s[0]) == (NOON_S, 900)


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (pm_block(bins(SINR, 3, first=1), {"B": [1] * 3}), "it has MR.NRScSSSINR.Bin3, but"),
        (pm_block([SINR], {"B": ["1,2"]}), "lists 2 bins, but the settings describe bins 0 to 2"),
        (sinr({"B": [1, 2]}, lists=True), "line 6: 2 results stand for 3 counters"),
        (sinr({"B": [1, "1.000", 2]}), "line 6: '1.000' is not a count"),
        (sinr({"B": [1] * 3}, end="noon"), "line 4: granPeriod's endTime 'noon' is not a time"),
        (sinr({"B": [1] * 3}, duration="P1M"), "duration 'P1M' is not one such as"),
        (sinr({"NRCellDU=07": [1] * 3}), "such as 'NRCellDU=07', is a cell of the cell table"),
    ],
    ids=range(7),
)
def test_a_bad_file_is_reported_and_does_not_block_the_rest(tmp_path, block, cause):
    feed = collect(tmp_path, pm_file(block), pm_file(sinr({"7": [1, 1, 1]})))
    (problem,) = feed.problems
    assert "0.xml" in problem
    assert cause in problem
    assert (feed.data.cell.tolist(), len(feed.consumed)) == ([1], 1)


def test_a_vendors_bins_never_pass_for_reported_indices(tmp_path):
    (problem,) = collect(tmp_path, pm_file(sinr({"B": [1, 1, 1]})), dl_sinr={}).problems
    assert "it has 3 bins of MR.NRScSSSINR.Bin, but the settings describe bins 0 to 127" in problem


def test_rsrp_counters_that_do_not_fit_can_be_ignored(tmp_path):
    content = pm_file(pm_block(bins(RSRP, 9), {"B": [1] * 9}))
    assert "[source.rsrp]" in collect(tmp_path, content).problems[0]
    feed = collect(tmp_path, content, pm_file(sinr({"B": [1, 1, 1]})), rsrp=False)
    assert (np.isnan(feed.data.rsrp_dbm).tolist(), feed.problems) == ([True], ())


@pytest.mark.parametrize(
    ("block", "rsrp"),
    [
        (pm_block(bins(RSRP, 9), {"B": [1] * 9}), THREE_BINS["rsrp"]),
        (pm_block(bins(RSRP, 9), {"B": [1] * 9}), {}),
        (pm_block(bins(RSRP, 2), {"7": [1, 1], "B": [1, "many"]}), THREE_BINS["rsrp"]),
        (pm_block(bins(RSRP, 2), {"B": [1]}, lists=True), THREE_BINS["rsrp"]),
    ],
    ids=range(4),
)
def test_a_bad_optional_histogram_loses_no_other(tmp_path, block, rsrp):
    feed = collect(tmp_path, pm_file(block, sinr({"B": [1, 1, 1]})), rsrp=rsrp)
    assert (feed.data.samples.tolist(), feed.problems) == ([3], ())
    assert np.isnan(feed.data.rsrp_dbm).all()
    assert feed.dropped == {"files' rsrp histograms that cannot be read": 1}
    assert "The rsrp histogram is left out" in feed.notes[-1]


@pytest.mark.parametrize("count", [127, 128])
@pytest.mark.parametrize("listed", [False, True])
def test_rsrp_is_read_with_or_without_bin_127(tmp_path, count, listed):
    counts = ["5" if index == 57 else "0" for index in range(count)]
    counters, results = ([RSRP], [",".join(counts)]) if listed else (bins(RSRP, count), counts)
    beam = pm_block(counters, {"NRSectorCarrier=B,CommonBeamformingFunction=1,Beam=0": results})
    feed = collect(tmp_path, pm_file(sinr({"NRCellCU=B": [1, 1, 1]}), beam), rsrp={})
    assert (feed.data.rsrp_dbm.tolist(), feed.dropped) == ([-99.5], {})


def test_a_numbered_carrier_is_not_taken_for_the_cell_of_that_number(tmp_path):
    beam = pm_block(bins(RSRP, 2), {"NRSectorCarrier=7,Beam=0": [1, 1]})
    feed = collect(tmp_path, pm_file(sinr({"NRCellCU=7": [1, 1, 1]}), beam))
    assert feed.dropped == {"histograms of objects that are not in the cell table": 1}


@pytest.mark.parametrize("named", [None, "NRCellDU", "NRCellCU"])
def test_the_docs_example_reads_a_standard_file(tmp_path, named):
    page = (Path(__file__).parents[3] / "docs" / "interfaces.md").read_text()
    keys = tomllib.loads(re.search(r"## pm-xml.*?```toml\n(.*?)```", page, re.DOTALL)[1])["source"]
    del keys["plugin"]
    if named:
        keys |= {"object": f"ManagedElement={{site}},{named}={{local_id}}", "rsrp": {}}
    content = pm_file(
        pm_block(bins(SINR, 6), {"GNBCUCPFunction=1,NRCellCU=2": [20] * 6}),
        pm_block(bins(RSRP, 128), {"GNBDUFunction=1,NRCellDU=2,Beam=0": [1] * 128}),
        dialect="28.532",
    )
    cells = make_cells(2, labels={"site": ("1", "1"), "local_id": ("1", "2")})
    feed = collect(tmp_path, content, cells=cells, **keys)
    kpis = feed.data
    assert (kpis.cell.tolist(), kpis.samples[0], kpis.rsrp_dbm[0]) == ([1], 120, -93)
    assert any("is taken for the cell with the same id" in n for n in feed.notes) == bool(named)


def test_a_histogram_on_both_cu_and_du_counts_once(tmp_path):
    content = pm_file(sinr({"NRCellDU=B": [1, 1, 1], "NRCellCU=B": [1, 1, 1]}))
    assert collect(tmp_path, content, object="NRCellDU={cell_id}").data.samples.tolist() == [3]


def test_other_jobs_files_and_measurement_reports_are_passed_over(tmp_path):
    foreign = pm_file(pm_block(["RRC.ConnMean"], {"B": [1]})), mro_file()
    assert len(collect(tmp_path, *foreign).problems) == 2
    feed = collect(tmp_path, *foreign, pm_file(sinr({"B": [1, 1, 1]})))
    assert (len(feed.data), feed.problems) == (1, ())
    assert sum("is passed over" in note for note in feed.notes) == 2


@pytest.mark.parametrize("edges", [[0, 1], [0, 2, 1], "db"])
def test_bad_edges_are_refused(edges):
    with pytest.raises(ValidationError, match="must be"):
        PLUGIN.settings.model_validate({"dl_sinr": {"edges": edges}})


SOUND = pm_file(
    sinr({"NRCellDU=7": [1, 2, 3], "NRCellDU=B?": [4, 5, 6]}),
    pm_block([RSRP, "other"], {"NRCellDU=7": ["7,8", 9]}, lists=True),
)


@settings(max_examples=200)
@given(damaged(SOUND))
def test_any_damage_gives_kpis_or_a_problem(tmp_path_factory, content):
    feed = collect(tmp_path_factory.getbasetemp() / "pm-damage", content)
    assert len(feed.problems) + len(feed.consumed) == 1 or "passed over" in feed.notes[-1]
    if feed.data is not None:
        counted = feed.data.take(feed.data.samples > 0)
        assert ((counted.dl_sinr_db >= -6) & (counted.dl_sinr_db <= 11)).all()
        assert np.isfinite(counted.time_s + counted.period_s).all()


def public_values(path):
    for member in open_members(path):
        for each in measurements(member, TimeParser(TimeSettings(), Tally(), member.name)):
            values = {each.block.counters[at]: text for at, text in each.results().items()}
            yield each.name, each.end_s, each.period_s, each.is_suspect, values


@pytest.mark.parametrize(
    ("name", "objects"),
    [
        ("pm_32435_empty.xml", {}),
        ("pm_32435_lists.xml", {"objLdn": "76 27 98"}),
        ("pm_28532_lists.xml", {"objLdn": "76 27 98"}),
        (
            "pm_28532_indexed.xml",
            {"some measObjLdn": "86 67 14", "some other measObjLdn": "5 6 14"},
        ),
    ],
)
def test_public_files_are_read_value_for_value(public_data, name, objects):
    end_s = datetime.fromisoformat("2018-10-02T12:15:00Z").timestamp()
    assert list(public_values(public_data / "3gpp-xml" / name)) == [
        (key, end_s, 900, False, dict(zip("abc", values.split(), strict=True)))
        for key, values in objects.items()
    ]


def test_the_public_file_with_suspect_values_and_a_listed_histogram(public_data, tmp_path):
    path = public_data / "3gpp-xml" / "pm_32435_suspect.xml"
    found = list(public_values(path))
    assert [row[3] for row in found] == [False, False, True, False, False, False, True]
    assert found[1][4]["succImmediateAssignProcs"] == "234"
    kpis = collect(
        tmp_path,
        path=str(path),
        object="ManagedElement=RNC-Gbg-1,ENodeBFunction={cell_id}",
        dl_sinr={"counter": "succTCHSeizures2", "edges": list(range(-2, 8))},
        cells=make_cells(1, ids=("1",)),
    ).data
    assert kpis.time_s[0] == datetime.fromisoformat("2000-03-01T12:14:30Z").timestamp()
    assert (kpis.samples[0], kpis.dl_outage[0]) == (486, (86 + 87) / 486)


def test_public_files_are_passed_over_with_the_true_cause(public_data, tmp_path):
    feed = collect(tmp_path, path=str(public_data / "3gpp-xml"))
    said = " ".join(feed.notes)
    assert "bulkcm_32615.xml is passed over: it is a Bulk CM file, which holds settings" in said
    assert "only 'attTCHSeizures'" in said
    assert f"are passed over: each has no counter {SINR} or {RSRP}, only 'a', 'b', 'c'" in said
    assert (feed.data, feed.dropped) == (None, {"files with no measurements": 1})


def test_a_vendors_counters_need_no_sinr(tmp_path):
    relations = {
        "EUtranCellFDD=7,EUtranCellRelation=B": [9, 8],
        "EUtranCellFDD=7,EUtranCellRelation=X": [1, 1],
    }
    content = pm_file(
        pm_block(
            ["pmRadioUeRepCqiDistr", "pmPrbUsedDlDtch", "pmOther"],
            {"EUtranCellFDD=7": ["2,3,10,7,30", 30, 1], "EUtranCellFDD=B": ["NIL", 5, 1]},
        ),
        pm_block(["pmPrbAvailDl"], {"EUtranCellFDD=7": [100], "EUtranCellFDD=B": [50]}),
        pm_block(["pmHoExeAttLteIntraF", "pmHoExeSuccLteIntraF"], relations),
    )
    feed = collect(tmp_path, content)
    kpis, handovers = feed.tables
    np.testing.assert_equal([kpis.cell, kpis.cqi_mean], [[1, 2], [6, np.nan]])
    assert kpis.column("dl_prb_utilization").tolist() == [0.3, 0.1]
    assert (handovers.cell[0], handovers.target[0], handovers.count.tolist()) == (1, 2, [8])
    assert feed.dropped == {"handovers to cells that are not in the cell table": 1}


def test_further_counters_join_the_sinr_of_their_period_under_any_name(tmp_path):
    load = pm_block(["VS.Load"], {"PLMN-PLMN/MRBTS-5/LNCEL-7": [40]})
    named = {"columns": {"dl_prb_utilization": "VS.Load"}, "units": {"dl_prb_utilization": "%"}}
    kpis = collect(tmp_path, pm_file(sinr({"NRCellDU=7": [1, 2, 7]})), pm_file(load), **named).data
    assert (kpis.samples.tolist(), kpis.column("dl_prb_utilization").tolist()) == ([10], [0.4])


def test_a_bad_further_counter_loses_no_sinr(tmp_path):
    bad = pm_block(["RRU.PrbTotDl"], {"NRCellDU=7": ["high"]})
    feed = collect(tmp_path, pm_file(sinr({"NRCellDU=7": [1, 2, 7]}), bad), pm_file(bad))
    assert feed.data.samples.tolist() == [10]
    assert ["'high', which is not a number" in text for text in feed.problems] == [True]
