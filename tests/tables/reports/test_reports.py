import random
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ccod.tables.formats import decoding
from ccod.tables.geography import to_degrees
from ccod.tables.reports import pool as report_pool
from ccod.tables.reports import reader as report_table
from tests.builders import make_cells
from tests.tables.feeds import (
    CELLS,
    HEADER,
    NOON,
    NOON_S,
    assert_same,
    collect,
    lines,
    problem,
    reports_of,
    save,
)

ON_A_MAP = replace(CELLS, origin_deg=(48.0, 11.0))


def test_the_flagged_cell_serves_and_the_rest_fall_by_level(tmp_path):
    reports = reports_of(
        tmp_path,
        f"{HEADER},serving,dl_sinr_db,ul_sinr_db,x_m,y_m,weight",
        f"{NOON},a,C0,-100,0,,,5,6,3",
        f"{NOON},b,C3,-70,no,9,,,,",
        f"{NOON},a,C1,-90,1,4,2,,,",
        f"{NOON},a,C2,-80,0,,,,,",
        f"{NOON},b,C4,-75,yes,,,,,",
    ).data
    assert reports.cell.tolist() == [[1, 2, 0], [4, 3, -1]]
    np.testing.assert_equal(reports.dl_sinr_db, [4, np.nan])
    np.testing.assert_equal(reports.x_m, [5, np.nan])
    assert reports.weight.tolist() == [3, 1]
    assert reports.user.tolist() == [0, 0]


def test_of_two_flagged_cells_the_stronger_serves(tmp_path):
    rows = [f"{NOON},a,C0,-100,1", f"{NOON},a,C1,-90,1", f"{NOON},a,C2,-95,0"]
    assert reports_of(tmp_path, f"{HEADER},serving", *rows).data.cell.tolist() == [[1, 2, 0]]


def test_without_time_and_user_a_place_is_a_report_dated_by_the_file(tmp_path):
    feed = reports_of(tmp_path, "cell_id,x,y,rsrp", "C0,1,2,-90", "C0,2,1,-85", "C1,1.0,2,-80")
    assert feed.data.cell.tolist() == [[1, 0], [0, -1]]
    assert feed.data.time_s.tolist() == [(tmp_path / "reports.csv").stat().st_mtime] * 2


def test_rows_that_nothing_ties_together_are_separate_users(tmp_path):
    assert len(reports_of(tmp_path, "cell_id,rsrp", "C0,-90", "C0,-90", "C1,-95").data) == 3


def test_a_stationary_user_has_the_same_number_in_every_release(tmp_path):
    rows = [f"{NOON},probe-1,C0,-90", f"{NOON},probe-2,C0,-90", f"{NOON_S + 9}, probe-1,C0,-91"]
    users = reports_of(tmp_path, HEADER, *rows, stationary_users=True).data.user
    assert users[0] == users[2] == 5046626757587809834
    assert users[1] not in (0, users[0])


def test_what_is_left_out_is_counted(tmp_path):
    feed = reports_of(
        tmp_path,
        f"{HEADER},dl_sinr_db",
        f"{NOON},a,C0,-80,2147483647",
        f"{NOON},a,X9,-85,",
        f"{NOON},a,C1,-200,",
        f"{NOON},a,C2,NIL,",
        f"{NOON},a,C3,-99,",
        f"{NOON},a,C3,-98,",
        f"{NOON},b,X9,-70,-",
        f"{NOON},b,C0,-80,",
        "N/A,c,C0,-80,",
    )
    assert feed.data.cell.tolist() == [[0, 3]]
    assert feed.data.rsrp_dbm.tolist() == [[-80, -98]]
    assert feed.dropped == {
        "rsrp_dbm values marked missing or out of range": 2,
        "dl_sinr_db values marked missing or out of range": 2,
        "rows with no RSRP": 2,
        "rows with no time": 1,
        "rows of cells that are not in the cell table": 1,
        "rows that repeat a cell within a report": 1,
        "reports served by a cell that is not in the cell table": 1,
    }
    assert any("no cell 'X9'" in note for note in feed.notes)


def test_one_bad_row_in_many_does_not_cost_the_file(tmp_path):
    good = [f"{NOON},{user},C0,-90" for user in range(300)]
    feed = reports_of(tmp_path, HEADER, *good, f"{NOON},x,C0,oops", f"{NOON},y,C0,-90,5")
    assert len(feed.data) == 300
    assert (
        feed.dropped["unreadable rsrp_dbm values"] == feed.dropped["rows with too many fields"] == 1
    )
    assert any("line 302: rsrp_dbm is 'oops'" in note for note in feed.notes)


def test_lost_leading_zeros_are_named_but_not_guessed(tmp_path):
    feed = reports_of(tmp_path, HEADER, f"{NOON},a,7,-90", cells=make_cells(1, ids=("007",)))
    assert "no cell '7'; it has '007'" in problem(feed)


def test_only_the_strongest_32_cells_are_kept(tmp_path):
    rows = [f"{NOON},a,C{n},{-150 + n}" for n in range(70)]
    feed = reports_of(tmp_path, HEADER, *rows, cells=make_cells(70))
    assert feed.data.cell.tolist() == [list(range(69, 37, -1))]
    assert sum(feed.dropped.values()) == 38


@pytest.mark.parametrize(("unit", "dbm"), [("lte-index", -91), ("nr-index", -107)])
def test_indices_are_converted_only_when_the_settings_say_so(tmp_path, unit, dbm):
    rows = (f"{HEADER},sinr", f"{NOON},a,C0,50,47", f"{NOON},a,C1,255,")
    assert "rsrp_dbm is '50', which looks like a reported index" in problem(
        reports_of(tmp_path, *rows)
    )
    units = {"rsrp_dbm": unit, "dl_sinr_db": "index"}
    reports = reports_of(tmp_path, *rows, units=units).data
    assert (reports.rsrp_dbm.tolist(), reports.dl_sinr_db.tolist()) == ([[dbm]], [0])
    in_dbm = reports_of(tmp_path, HEADER, f"{NOON},a,C0,-90", units=units)
    assert "is no reported index" in problem(in_dbm)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("cell_id,rsrp,N1 Cell ID,N1 RSRP,N2 Cell ID,N2 RSRP", "C0,-80,C2,-95,C4,-85"),
        ("cell_1,rsrp_1,cell_2,rsrp_2,cell_3,rsrp_3,cell_4,rsrp_4", "C0,-80,C2,-95,,,C4,-85"),
        ("CellID,Level,NCellid1,NRxLev1,NCellid2,NRxLev2", "C0,-80,C2,-95,C4,-85"),
        ("cell_id,rsrp,nbr_pci_1,nbr_rsrp_1,nbr_pci_2,nbr_rsrp_2", "C0,-80,2,-95,4,-85"),
        ("rsrp_C0,rsrp_C1,C2,C4 RSRP (dBm)", "-80,-,-95,-85"),
    ],
)
def test_neighbours_in_columns(tmp_path, header, row):
    reports = reports_of(
        tmp_path, f"time,ue_id,{header}", f"{NOON},a,{row}", f"{NOON},b,{row}"
    ).data
    assert reports.cell.tolist() == [[0, 4, 2]] * 2
    assert reports.rsrp_dbm.tolist() == [[-80, -85, -95]] * 2


def test_rows_measured_at_other_tilts_are_not_mixed_in(tmp_path):
    rows = ("cell_id,rsrp,x,y,cell_el_deg", "C0,-70,1,1,9", "C0,-90,1,1,6", "C1,-80,1,1,6")
    feed = reports_of(tmp_path, *rows)
    assert feed.data.rsrp_dbm.tolist() == [[-80, -90]]
    assert feed.dropped == {"rows measured at another tilt than the cell's": 1}
    assert "every row was measured at another tilt (9°)" in problem(reports_of(tmp_path, *rows[:2]))


def test_degrees_land_on_the_cell_tables_map(tmp_path):
    [lat], [lon] = to_degrees(ON_A_MAP.origin_deg, [300.0], [-200.0])
    rows = ("ue_id,cell_id,rsrp,lat,lon", f"a,C0,-90,{lat},{lon}", "b,C0,-90,0,0")
    feed = reports_of(tmp_path, *rows, cells=ON_A_MAP)
    np.testing.assert_allclose([feed.data.x_m, feed.data.y_m], [[300, np.nan], [-200, np.nan]])
    assert sum(feed.dropped.values()) == 1


@pytest.mark.parametrize(
    ("cells", "header", "place", "cause"),
    [
        (ON_A_MAP, "lat,lon", "11,48", "latitude and longitude are swapped"),
        (ON_A_MAP, "x_m,y_m", "500,900", "the cell table gives lat and lon"),
        (CELLS, "lat,lon", "48,11", "the reports give lat and lon"),
        (CELLS, "x_m,y_m", "409000,3391000", "same coordinates?"),
        (CELLS, "x_m,why", "1,2", "no column for y_m"),
    ],
)
def test_places_that_cannot_be_right_are_refused(tmp_path, cells, header, place, cause):
    feed = reports_of(tmp_path, f"cell_id,rsrp,{header}", f"C0,-90,{place}", cells=cells)
    assert cause in problem(feed)


def test_counters_are_not_taken_for_reports(tmp_path):
    feed = reports_of(tmp_path, "time,cell_id,samples,dl_sinr_db,rsrp_dbm", f"{NOON},C0,9,5,-90")
    assert feed.data.KIND == "kpis"


def test_overlapping_files_count_each_report_once(tmp_path):
    rows = [f"{NOON},{user},C0,-90" for user in "abc"]
    save(tmp_path / "1.csv", lines(HEADER, *rows[:2]))
    save(tmp_path / "2.csv", lines(HEADER, *rows[1:]))
    feed = collect(tmp_path)
    assert (len(feed.data), feed.dropped) == (3, {"reports that were already read": 1})


def many_rows(reports=3000):
    rng = random.Random(0)
    return [
        f"{NOON_S + user},{user},C{cell},{rng.randrange(-1200, -600) / 10}"
        for user in range(reports)
        for cell in rng.sample(range(6), rng.randint(1, 5))
    ]


@pytest.mark.parametrize("order", ["by report", "by cell"])
def test_reading_in_blocks_or_in_passes_changes_nothing(tmp_path, monkeypatch, order):
    rows = [*many_rows(), f"{NOON_S},0,X9,-130", f"{NOON_S},0,C5,NIL"]
    rows.sort(key=lambda row: row.split(",")[2 if order == "by cell" else 0])
    whole = reports_of(tmp_path, HEADER, *rows)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 20_000)
    monkeypatch.setattr(report_table, "MAX_ROWS_IN_MEMORY", 4000)
    streamed = reports_of(tmp_path, HEADER, *rows)
    assert len(whole.data) == 3000
    assert streamed.dropped == whole.dropped != {}
    assert_same(*(feed.data.take(feed.data.time_s.argsort()) for feed in (whole, streamed)))


def test_a_large_feed_is_thinned_without_bias_and_old_reports_do_not_crowd(tmp_path, monkeypatch):
    rows = (HEADER, *many_rows(12_000))
    whole = reports_of(tmp_path, *rows, request={"max_reports_per_cell": 10**6}).data
    whole = whole.take(whole.time_s >= NOON_S + 3000)
    monkeypatch.setattr(decoding, "BLOCK_BYTES", 50_000)
    monkeypatch.setattr(report_pool, "_MIN_BATCH", 100)
    feed = reports_of(
        tmp_path, *rows, request={"max_reports_per_cell": 200, "since_s": NOON_S + 3000}
    )
    thin = feed.data
    assert np.bincount(thin.serving).tolist() == [200] * 6
    assert np.bincount(thin.serving, thin.weight) == pytest.approx(np.bincount(whole.serving))
    assert np.average(thin.time_s, weights=thin.weight) == pytest.approx(
        whole.time_s.mean(), abs=250
    )
    assert sum(feed.dropped.values()) == 3000


@settings(max_examples=60)
@given(
    rows=st.lists(
        st.tuples(st.integers(0, 2), st.integers(0, 2), st.integers(0, 5), st.integers(-140, -40)),
        min_size=1,
        max_size=30,
    ),
    padding=st.sampled_from(["", " "]),
)
def test_both_paths_agree_with_a_plain_implementation(tmp_path_factory, rows, padding):
    grouped = defaultdict(list)
    for second, user, cell, level in rows:
        grouped[second, user].append((cell, level))
    expected = []
    for heard in grouped.values():
        strongest = {}
        for cell, level in sorted(heard, key=lambda pair: -pair[1]):
            strongest.setdefault(cell, level)
        expected.append(list(strongest.items()))
    text = [f"{NOON_S + s},{user},C{cell},{level}{padding}" for s, user, cell, level in rows]
    reports = reports_of(tmp_path_factory.mktemp("rows"), HEADER, *text).data
    assert expected == [
        [(cell, level) for cell, level in zip(*report, strict=True) if cell >= 0]
        for report in zip(reports.cell, reports.rsrp_dbm, strict=True)
    ]
