"""The exports, read back by GDAL, which is also QGIS's reader."""

import csv
from dataclasses import replace

import numpy as np
import pytest
import shapely
from lxml import etree, html
from pyogrio import raw
from pyproj import Geod

from ccod.errors import InputError
from ccod.monitoring.export.folder import export_report
from tests.builders import make_cells
from tests.monitoring.reports import ODD_ID, make_city, make_finding, make_report, make_rounds

FORMS = ["geojson", "kml"]
EARTH = Geod(ellps="WGS84")


def read(path):
    about, _, shapes, columns = raw.read(path)
    return dict(zip(about["fields"], map(list, columns), strict=True)), shapely.from_wkb(shapes)


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, city = tmp_path_factory.mktemp("export"), make_city(24)
    cells = replace(city.cells, origin_deg=(48.0, 11.0))
    export_report(replace(city, cells=cells, rounds=make_rounds()), folder, None)
    return folder


@pytest.mark.parametrize("form", FORMS)
def test_sectors_stand_at_their_site_and_face_their_azimuth(folder, form):
    columns, shapes = read(folder / f"sectors.{form}")
    assert columns["cell_id"][:3] == ["C0", ODD_ID, "C2"]
    assert (columns["measured_prb_utilization"][3], columns["basis"][3]) == (0.93, "measured")
    assert all(shape.is_valid and shape.exterior.is_ccw for shape in shapes)
    site = shapes[4].exterior.coords[0][:2]
    assert EARTH.inv(11, 48, *site)[::2] == pytest.approx((90, 500), abs=0.1)
    assert EARTH.inv(*site, *shapes[4].centroid.coords[0])[0] == pytest.approx(150, abs=0.1)


@pytest.mark.parametrize("form", FORMS)
def test_changes_and_findings_keep_their_order_values_and_places(folder, form):
    changes, _ = read(folder / f"changes.{form}")
    assert (changes["tilt_deg"], changes["previous_tilt_deg"]) == ([8, 4.5], [6, 6])
    assert changes["reason"] == ["It overshoots <far>.", "It falls short."]
    findings, points = read(folder / f"findings.{form}")
    assert findings["severity"] == ["high", "unsure", "low"]
    distances_m = [EARTH.inv(11, 48, point.x, point.y)[2] for point in points]
    assert distances_m == pytest.approx([500, 750, 500], abs=0.1)


@pytest.mark.parametrize("form", FORMS)
def test_the_grid_has_the_signal_where_the_users_had_it(folder, form):
    columns, squares = read(folder / f"grid.{form}")
    for east_m, sinr_db in ((100, -10), (1500, 22)):
        place = shapely.Point(EARTH.fwd(11, 48, 90, east_m)[:2])
        (at,) = np.flatnonzero(shapely.contains(squares, place))
        assert columns["dl_sinr_db"][at] == sinr_db


def test_every_table_is_a_csv_file(folder):
    tables = {path.stem: read_csv(path) for path in folder.glob("*.csv")}
    assert tables.keys() == {
        "sectors",
        "changes",
        "findings",
        "grid",
        "scores",
        "winners",
        "rounds",
    }
    first = tables["sectors"][0]
    assert (float(first["lat"]), float(first["lon"]), first["dl_outage"]) == (48, 11, "1")
    assert tables["sectors"][6]["measured_prb_utilization"] == ""
    assert [row["outcome"] for row in tables["rounds"]] == ["changed", "failed", "rolled_back"]
    assert float(tables["scores"][0]["outage"]) == pytest.approx(1 / 8, abs=0.001)
    assert float(tables["winners"][0]["user_share"]) == pytest.approx(1 / 4, abs=0.001)


def test_users_text_stays_text(tmp_path):
    formulas = ("=1+1", "@SUM(A1)", "\t=1+1", "-2+3", "+A1")
    markup = ("<b>x</b>]]>&amp;", "$[cell_id]", 'Süd,"1"\n', "007", "bell\x07")
    ids = (*formulas, *markup)
    cells = make_cells(len(ids), ids=ids, origin_deg=(48.0, 11.0))
    export_report(make_report(cells, findings=[make_finding((), advice="=A1")]), tmp_path, None)
    written = [row["cell_id"] for row in read_csv(tmp_path / "sectors.csv")]
    assert written == [*(f"'{text}" for text in formulas), *markup]
    assert read_csv(tmp_path / "findings.csv")[0]["advice"] == "'=A1"
    assert read(tmp_path / "sectors.geojson")[0]["cell_id"] == list(ids)
    assert read(tmp_path / "sectors.kml")[0]["cell_id"][5:7] == list(markup[:2])
    for placemark, text in zip(
        etree.parse(tmp_path / "sectors.kml").findall(".//{*}Placemark"), ids, strict=True
    ):
        balloon = placemark.findtext("{*}description")
        assert "$[" not in balloon and "<" not in placemark.findtext("{*}name")
        shown = html.fragment_fromstring(balloon, create_parent=True)[0].tail
        assert shown == ": " + text.replace("\x07", "\ufffd")


def test_metres_need_a_projection_for_maps(tmp_path, caplog):
    report = make_report(make_cells(x_m=np.full(3, 500_000.0), y_m=np.full(3, 5_316_300.0)))
    export_report(report, tmp_path, None)
    assert {path.suffix for path in tmp_path.iterdir()} == {".csv"}
    assert "crs = " in caplog.text
    assert float(read_csv(tmp_path / "sectors.csv")[0]["x_m"]) == 500_000

    export_report(report, tmp_path, "EPSG:25832")  # its central meridian is 9° east
    site = read(tmp_path / "sectors.geojson")[1][0].exterior.coords[0]
    assert site == pytest.approx((9, 48), abs=1e-4)
    far = make_report(make_cells(x_m=np.full(3, 1e9)))
    with pytest.raises(InputError, match="no places in"):
        export_report(far, tmp_path, "EPSG:25832")


def test_a_later_export_leaves_no_old_rows(tmp_path):
    report = make_report(make_cells(origin_deg=(0.0, 180.0)))
    export_report(report, tmp_path, None)
    assert max(shapely.length(read(tmp_path / "changes.geojson")[1])) < 0.1  # on the date line
    held = replace(report, settings_after=report.settings_before, before=None, after=None)
    export_report(held, tmp_path, None)
    assert read_csv(tmp_path / "changes.csv") == read_csv(tmp_path / "grid.csv") == []
    assert len(read(tmp_path / "changes.geojson")[1]) == 0
    assert not (tmp_path / "findings.csv").exists()
