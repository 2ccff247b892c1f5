from dataclasses import replace

import numpy as np
import pytest

from ccod.tables.geography import to_degrees, to_metres
from tests.tables.feeds import CELLS, reports_of

LAT, LON = 33.51, 70.675


def cells_at(lat, lon):
    origin_deg = (round(lat), round(lon))
    [x_m], [y_m] = to_metres(origin_deg, np.array([lat]), np.array([lon]))
    return replace(CELLS, origin_deg=origin_deg, x_m=CELLS.x_m + x_m, y_m=CELLS.y_m + y_m)


def feed_at(folder, cells, *places, header="lat;lon"):
    rows = (f"{user};C0;-90;{place}" for user, place in enumerate(places))
    return reports_of(folder, f"ue_id;cell_id;rsrp;{header}", *rows, cells=cells)


@pytest.mark.parametrize(
    ("sign", "place"),
    [
        *((1, "N33.51;E70.675"), (-1, "33.51 s;70.675 w"), (-1, "33,51°S;70,675°W")),
        *((-1, "S 33°30'36'';W 70°40'30''"), (-1, "-33°30'36'';-70°40'30''")),
        *((1, "33:30:36;70:40:30"), (-1, "33 30 36 S;70 40 30 W"), (1, "33d30m36s;70d40m30s")),
        *((1, "33°30.6';70°40.5'"), (1, "北纬33度30分36秒;东经70度40分30秒")),
        *((-1, "3330.600S;07040.500W"), (1, "3330.6;7040.5")),
        *((-1, "-335100000;-706750000"), (1, "33510000;70675000"), (1, "3351000;7067500")),
        *((1, "120636000;254430000"), (1, "399789873;843185593")),
        *((1, "3123358;3293693"), (-1, "11511966;13483523")),
    ],
)
def test_each_spelling_gives_the_same_place(tmp_path, sign, place):
    cells = cells_at(sign * LAT, sign * LON)
    feed = feed_at(tmp_path, cells, place)
    [lat], [lon] = to_degrees(cells.origin_deg, feed.data.x_m, feed.data.y_m)
    assert (lat, lon) == pytest.approx((sign * LAT, sign * LON), abs=5e-5)
    assert not feed.dropped


@pytest.mark.parametrize("place", ["33.51;S;70.675;W", "3123358;1;-3293693;"])
def test_the_hemisphere_may_have_a_column_of_its_own(tmp_path, place):
    cells = cells_at(-LAT, -LON)
    reports = feed_at(tmp_path, cells, place, header="Latitude;LatitudeSign;Longitude;E/W").data
    [lat], [lon] = to_degrees(cells.origin_deg, reports.x_m, reports.y_m)
    assert (lat, lon) == pytest.approx((-LAT, -LON), abs=5e-5)


def test_a_lost_location_is_counted_with_its_cause_and_the_report_stays(tmp_path):
    lost = ("here;there", "33°61';70°", "33.51;", "0;0", "70.675;33.51", "999;999", "35;70", ";")
    feed = feed_at(tmp_path, cells_at(LAT, LON), *["33.51;70.675"] * 3, *lost)
    assert np.isfinite(feed.data.x_m).tolist() == [True] * 3 + [False] * len(lost)
    assert feed.dropped == {
        "locations that are no number or angle": 2,
        "locations with one coordinate only": 1,
        "locations at 0, 0, which stands for no fix": 1,
        "locations with their two coordinates swapped": 1,
        "locations that are neither degrees nor a known encoding of them": 1,
        "locations over 100 km from the serving cell": 1,
    }
