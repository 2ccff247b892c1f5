import json

import numpy as np
import pytest
from pyproj import Transformer

from ccod.errors import InputError
from ccod.radio.protected import RSRP, THROUGHPUT
from ccod.tables.geography import to_degrees
from ccod.tables.protected_places import read_protected_places
from tests.builders import make_cells

ORIGIN_DEG = (48.0, 11.0)
IN_DEGREES = make_cells(origin_deg=ORIGIN_DEG)
SQUARE_M = np.array([[0, 0], [200, 0], [200, 100], [0, 100], [0, 0]], dtype=float)
SQUARE_DEG = np.column_stack(to_degrees(ORIGIN_DEG, *SQUARE_M.T)[::-1])


def feature(ring=SQUARE_DEG, geometry=None, **properties):
    geometry = geometry or {"type": "Polygon", "coordinates": [ring.tolist()]}
    return {"type": "Feature", "properties": properties, "geometry": geometry}


@pytest.fixture
def read(tmp_path):
    def read(*features, cells=IN_DEGREES, crs=None, encoding="utf-8", text=None, **members):
        document = {"type": "FeatureCollection", "features": features, **members}
        path = tmp_path / "places.geojson"
        path.write_text(text or json.dumps(document, ensure_ascii=False), encoding=encoding)
        return read_protected_places(path, cells, crs)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_properties_as_a_gis_writes_them(read, encoding):
    properties = {"Name": "Klinik Süd", "MIN_RSRP_DBM": "-105", "weight": None, "height": 3}
    (place,) = read(feature(**properties, min_throughput_mbps=2), encoding=encoding)
    assert (place.name, place.weight) == ("Klinik Süd", 1)
    assert place.floors == {RSRP: -105, THROUGHPUT: 2}
    assert place.outline.bounds == pytest.approx((0, 0, 200, 100), abs=0.01)


def test_a_line_gets_a_width_and_a_crossed_ring_is_mended(read):
    line = {"type": "LineString", "coordinates": SQUARE_DEG[:2].tolist()}
    crossed = SQUARE_DEG[[0, 2, 1, 3, 0]]
    railway, bow = read(feature(geometry=line, weight=2, radius_m=10), feature(crossed, weight=2))
    assert railway.outline.bounds == pytest.approx((-10, -10, 210, 10), abs=0.01)
    assert bow.outline.area == pytest.approx(10_000, rel=1e-3)


def test_projections(read, tmp_path):
    utm = np.column_stack(
        Transformer.from_crs(4326, 25832, always_xy=True).transform(*SQUARE_DEG.T)
    )
    (place,) = read(feature(weight=2), cells=make_cells(), crs="EPSG:25832")
    assert place.outline.bounds == pytest.approx([*utm.min(axis=0), *utm.max(axis=0)], abs=0.01)
    (place,) = read(feature(SQUARE_M, weight=2), cells=make_cells())
    assert place.outline.area == 20_000
    member = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::25832"}}
    (place,) = read(text=json.dumps(feature(utm, weight=2) | {"crs": member}))
    assert place.outline.bounds == pytest.approx((0, 0, 200, 100), abs=0.01)
    with pytest.raises(InputError, match="name the table's projection"):
        read(feature(weight=2), cells=make_cells())
    with pytest.raises(InputError, match="not longitude and latitude"):
        read(feature(utm, weight=2))


@pytest.mark.parametrize(
    ("bad", "said"),
    [
        (feature(name="Clinic"), "feature 2 ('Clinic'): protects nothing"),
        (feature(weight=2, min_rsrp=-100), "(is it min_rsrp_dbm?)"),
        (feature(min_rsrp_dbm=105), "from -156 to -30"),
        (feature(weight=float("nan")), "weight is 'nan'"),
        (feature(weight=True), "weight is 'True'"),
        (feature(SQUARE_DEG[:3], weight=2), "geometry cannot be read"),
        (feature(weight=2) | {"geometry": None}, "has no geometry"),
        ("Clinic", "is no GeoJSON Feature"),
    ],
)
def test_a_bad_feature_is_named(read, bad, said):
    with pytest.raises(InputError) as raised:
        read(feature(weight=2), bad)
    assert said in str(raised.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [("{\n,}", "line 2: is not valid JSON"), ("[]", "is no GeoJSON"), ("[" * 10**5, "too deeply")],
    ids=["syntax", "list", "depth"],
)
def test_a_bad_file_is_named(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text=text)
