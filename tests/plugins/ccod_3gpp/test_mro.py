import gzip
import io
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

import ccod_3gpp
from ccod.plugin_api import NO_CELL, FeedRequest, InputError
from tests.builders import make_cells
from tests.plugins.ccod_3gpp.documents import NOON_S, damaged, deliver, mro_file, mro_object
from tests.plugins.changes import open_plugin

PLUGIN = ccod_3gpp.ccod_sources()[1]
# Three sites 500 m apart. PCI 20 is on the second and the third, and on another carrier too.
CELLS = make_cells(
    9,
    ids=tuple(f"{node}-{local}" for node in (100, 101, 102) for local in (1, 2, 3)),
    pci=np.array([10, 11, 20, 20, 21, 22, 20, 31, 32]),
    frequency_mhz=np.array([1867.5, 1867.5, 2120, *[1867.5] * 6]),
    origin_deg=(30.0, 120.0),
)
ALONE = "1825 10 46 24 NIL NIL NIL NIL NIL"


def hearing(*neighbours):
    return [f"1825 10 46 24 NIL NIL {neighbour}" for neighbour in neighbours]


def collect(folder, *files, cells=CELLS, **settings):
    for number, content in enumerate(files):
        deliver(folder / "inbox" / f"{number}.xml", content)
    return open_plugin(PLUGIN, folder, settings).collect(FeedRequest(cells=cells))


def test_an_object_is_one_report_with_indices_converted(tmp_path):
    first = mro_object(1, *hearing("1825 11 30", "1825 21 50"), time="2025-06-01T20:00:05.440")
    second = mro_object(2, "1825 11 0 NIL NIL NIL NIL NIL NIL", user=2)
    feed = collect(tmp_path, mro_file(first, second), timezone="Asia/Shanghai")
    reports = feed.data
    assert reports.cell.tolist() == [[0, 4, 1], [1, NO_CELL, NO_CELL]]
    np.testing.assert_equal(reports.rsrp_dbm, [[-95, -91, -111], [-141, np.nan, np.nan]])
    np.testing.assert_equal(reports.ul_sinr_db, [13, np.nan])
    assert reports.time_s[0] == pytest.approx(NOON_S + 5.44, abs=1e-3)
    assert np.isnan([reports.x_m, reports.dl_sinr_db]).all()
    assert feed.dropped == {}


def test_a_neighbour_is_the_nearest_cell_with_its_pci_on_its_carrier(tmp_path):
    near = mro_object(1, *hearing("1825 20 40", "100 20 30", "1825 499 20"))
    far = mro_object(2, "1825 31 46 24 NIL NIL 1825 20 40")
    feed = collect(tmp_path, mro_file(near), mro_file(far, node=102))
    assert feed.data.cell.tolist() == [[0, 3, 2], [7, 6, NO_CELL]]
    assert feed.dropped == {"rows of cells that are not in the cell table": 1}


def test_the_other_vendors_attributes_and_order_of_columns(tmp_path):
    smr = "MR.LteNcPci MR.LteNcRSRP MR.LteScRSRP MR.LteScRSRQ MR.LteNcEarfcn MR.LteScEarfcn"
    content = mro_file(mro_object(1, "11 30 46 7 1825 1825"), smr=smr)
    content = content.replace("eNB id", "eNB MR.eNBId").replace("object id", "object MR.objectId")
    reports = collect(tmp_path, content.replace("TimeStamp", "MR.TimeStamp")).data
    assert (reports.cell.tolist(), reports.rsrp_dbm.tolist()) == ([[0, 1]], [[-95, -111]])


@pytest.mark.parametrize(
    "object_id",
    ["2", "2:1825:10", "25602", "25602:1825:2", "100-2", "100:2", "46011_25602", "460-11-100-2"],
)
@pytest.mark.parametrize("name", ["25602", "100-2", "460-11-100-2"])
def test_a_cell_is_named_by_its_eci_or_by_node_and_local_id(tmp_path, object_id, name):
    cells = make_cells(2, pci=np.array([9, 10]), labels={"name": ("", name)})
    feed = collect(tmp_path, mro_file(mro_object(object_id, ALONE)), cells=cells, cell="{name}")
    assert feed.data.serving.tolist() == [1]


def test_the_global_id_in_a_column_names_the_cell_if_the_object_does_not(tmp_path):
    content = mro_file(mro_object("x", "46 46011_25602"), smr="MR.LteScRSRP MR.LteSccgi")
    assert collect(tmp_path, content).data.serving.tolist() == [1]


@pytest.mark.parametrize("stated", ["1825 11", "100 10"])
def test_a_report_whose_pci_or_carrier_contradicts_its_id_is_left_out(tmp_path, stated):
    other = mro_object(1, ALONE.replace("1825 10", stated), user=2)
    feed = collect(tmp_path, mro_file(mro_object(1, ALONE), other), mro_file(other))
    assert len(feed.data) == 1
    assert feed.dropped == {"reports whose PCI or carrier contradicts the cell's id": 1}
    assert "check pci and earfcn in the cell table" in feed.problems[0]


def test_a_local_id_alone_counts_only_with_the_right_pci(tmp_path):
    cells = make_cells(2, ids=("1", "2"), pci=np.array([10, 11]))
    feed = collect(tmp_path, mro_file(mro_object(1, ALONE), mro_object(2, ALONE)), cells=cells)
    assert feed.data.serving.tolist() == [0]
    assert feed.dropped == {"reports served by a cell that is not in the cell table": 1}


def test_locations_are_put_on_the_cell_tables_map(tmp_path):
    places = ["120.001 30.002", "0 0", "30 120"]
    objects = [
        mro_object(1, f"1825 10 46 24 {place} NIL NIL NIL", user=user)
        for user, place in enumerate(places, 1)
    ]
    feed = collect(tmp_path, mro_file(*objects))
    np.testing.assert_allclose(feed.data.x_m, [96.5, np.nan, np.nan], atol=0.2)
    np.testing.assert_allclose(feed.data.y_m, [221.7, np.nan, np.nan], atol=0.2)
    assert feed.dropped == {
        "locations at 0, 0, which stands for no fix": 1,
        "locations with their two coordinates swapped": 1,
    }
    in_metres = collect(tmp_path, cells=replace(CELLS, origin_deg=None))
    assert np.isnan(in_metres.data.x_m).all()
    assert any("the cell table has no lat and lon" in note for note in in_metres.notes)


def test_an_altitude_comes_with_its_location(tmp_path):
    objects = (
        mro_object(1, f"46 30.002 120 {it}", user=at) for at, it in enumerate((52, "NIL"), 1)
    )
    content = mro_file(*objects, smr="MR.LteScRSRP MR.Latitude MR.Longitude MR.Altitude")
    np.testing.assert_equal(collect(tmp_path, content).data.altitude_m, [52, np.nan])


def test_the_latitudes_sign_has_a_column_of_its_own(tmp_path):
    smr = "MR.LteScRSRP MR.LatitudeSign MR.Latitude MR.Longitude"
    content = mro_file(mro_object(1, "46 1 30.002 120"), smr=smr)
    feed = collect(tmp_path, content, cells=replace(CELLS, origin_deg=(-30.0, 120.0)))
    assert feed.data.y_m[0] == pytest.approx(-221.7, abs=0.2)


def test_zip_and_gzip_and_a_report_sent_twice_counts_once(tmp_path):
    files = [mro_file(mro_object(1, ALONE, user=user)).encode() for user in (1, 2)]
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("a.xml", files[0])
        archive.writestr("b.xml.gz", gzip.compress(files[1]))
    feed = collect(tmp_path, packed.getvalue(), gzip.compress(files[0]))
    assert (len(feed.data), feed.dropped) == (2, {"reports that were already read": 1})


@pytest.mark.parametrize(
    ("report", "counted_as", "hint"),
    [
        (mro_object(9, ALONE), "served by a cell that is not", "a cell '100-9' or '9'"),
        (mro_object(1, ALONE.replace("46", "-95")), "no RSRP of the serving", "'-95', which must"),
        (mro_object(1, ALONE.replace("46", "255")), "no RSRP of the serving", "from 0 to 97"),
        (mro_object(1, ALONE, time="soon"), "with no time", "line 4 has the time 'soon'"),
        (mro_object(1, "1825 10 46"), "do not match the columns", "no report is usable"),
    ],
    ids=range(5),
)
def test_a_bad_report_is_counted_and_a_file_of_them_is_refused(tmp_path, report, counted_as, hint):
    feed = collect(tmp_path, mro_file(report), mro_file(report, mro_object(1, ALONE, user=2)))
    ((cause, count),) = feed.dropped.items()
    (problem,) = feed.problems
    assert (feed.data.serving.tolist(), count, len(feed.consumed)) == ([0], 1, 1)
    assert counted_as in cause
    assert hint in problem


def test_files_of_other_columns_or_of_no_reports(tmp_path):
    feed = collect(tmp_path, mro_file(smr="MR.RSRP.00 MR.RSRP.01"), mro_file())
    assert "has no column MR.LteScRSRP, only 'MR.RSRP.00'" in feed.notes[-1]
    assert (feed.data, feed.dropped) == (None, {"files with no measurements": 1})


def test_a_cell_table_without_pcis_is_refused(tmp_path):
    with pytest.raises(InputError, match="needs a column pci"):
        collect(tmp_path, mro_file(), cells=replace(CELLS, pci=np.full(9, -1)))


def test_batches_and_chunks_lose_no_report(tmp_path, monkeypatch):
    monkeypatch.setattr("ccod_3gpp.mro._BATCH", 700)
    objects = [mro_object(1, *hearing(f"1825 11 {n % 90}"), user=n + 1) for n in range(1500)]
    reports = collect(tmp_path, mro_file(*objects)).data
    assert reports.rsrp_dbm[:, 1].tolist() == [n % 90 - 141 for n in range(1500)]


def test_no_public_file_passes_for_measurement_reports(public_data, tmp_path):
    feed = collect(tmp_path, path=str(public_data / "3gpp-xml"))
    assert "is a Bulk CM file" in feed.problems[0]
    assert ['read it with plugin = "pm-xml"' in each for each in feed.problems[1:]] == [True] * 5


SOUND = mro_file(
    mro_object(1, *hearing("1825 11 30", "100 20 50")),
    mro_object(25602, "1825 11 40 9 120.001 30.002 NIL NIL NIL", user=2),
)


@settings(max_examples=200)
@given(damaged(SOUND))
def test_any_damage_gives_reports_or_a_problem(tmp_path_factory, content):
    feed = collect(tmp_path_factory.getbasetemp() / "mro-damage", content)
    assert len(feed.problems) + len(feed.consumed) == 1 or "passed over" in feed.notes[-1]
    if feed.data is not None:
        levels_dbm = feed.data.rsrp_dbm[feed.data.cell != NO_CELL]
        assert ((levels_dbm >= -141) & (levels_dbm <= -44)).all()
        assert np.isfinite(feed.data.time_s).all()
