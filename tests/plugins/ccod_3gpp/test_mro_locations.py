from dataclasses import replace

import numpy as np
import pytest

from tests.plugins.ccod_3gpp.documents import mro_file, mro_object
from tests.plugins.ccod_3gpp.test_mro import CELLS, collect

SMR = "MR.LteScRSRP MR.Longitude MR.Latitude MR.LatitudeSign"


def position_m(feed):
    return [feed.data.x_m[0], feed.data.y_m[0]]


@pytest.mark.parametrize(
    "columns",
    [
        "MR.UELongitude MR.UELatitude",
        "MR.LteScUeLongitude MR.LteScUeLatitude",
        "MR.DegreesLongitude MR.DegreesLatitude",
        "GPS_LON GPS_LAT",
    ],
)
def test_the_columns_go_by_many_names(tmp_path, columns):
    smr = f"MR.LteScRSRP MR.eNBLongitude MR.eNBLatitude {columns}"
    report = mro_object(1, "46 120 30 NIL NIL", "46 120 30 120.001 30.002")
    feed = collect(tmp_path, mro_file(report, smr=smr))
    assert position_m(feed) == pytest.approx([96.5, 221.7], abs=0.2)


@pytest.mark.parametrize(
    ("values", "east", "north"),
    [
        ("5592452 2796389 0", 1, 1),
        ("-5592452 2796389 1", -1, -1),
        (f"{2**24 - 5592452} {2**23 + 2796389} NIL", -1, -1),
        ("120001000 30002000 NIL", 1, 1),
        ("1200010000 -300020000 NIL", 1, -1),
        ("120,001 30,002 south", 1, -1),
        ("120.001W 30.002N NIL", -1, 1),
    ],
)
def test_each_coding_gives_the_same_place(tmp_path, values, east, north):
    cells = replace(CELLS, origin_deg=(30.0 * north, 120.0 * east))
    feed = collect(tmp_path, mro_file(mro_object(1, f"46 {values}"), smr=SMR), cells=cells)
    assert position_m(feed) == pytest.approx([96.5 * east, 221.7 * north], abs=1)
    assert feed.dropped == {}


@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ("120.001 NIL", "one coordinate only"),
        ("here 30", "no number"),
        ("inf 30", "no number"),
        ("777777 888888", "nor a known encoding"),
        ("11.5 48.1", "over 100 km from the serving cell"),
    ],
)
def test_a_location_that_cannot_be_read_is_counted_by_cause(tmp_path, values, cause):
    feed = collect(tmp_path, mro_file(mro_object(1, f"46 {values} NIL"), smr=SMR))
    assert np.isnan(position_m(feed)).all()
    assert [(cause in said, count) for said, count in feed.dropped.items()] == [(True, 1)]


def test_a_later_block_may_hold_the_locations(tmp_path):
    places = mro_object(1, "120.001 30.002", user=2) + mro_object(1, "120 30", user=3)
    block = f"<measurement><smr>MR.Longitude MR.Latitude</smr>{places}</measurement></eNB>"
    reports = mro_file(mro_object(1, "46"), mro_object(1, "47", user=2), smr="MR.LteScRSRP")
    feed = collect(tmp_path, reports.replace("</eNB>", block))
    np.testing.assert_allclose(feed.data.y_m, [np.nan, 221.7], atol=0.2)
    assert feed.dropped == {"locations that belong to no report": 1}
