import pickle

import numpy as np
import pytest
import rasterio
from pyproj import Transformer

from ccod.control.intake.altitudes import with_sound_altitudes
from ccod.errors import InputError
from tests.tables.feeds import reports_of, save, table_of

UTM = "EPSG:32632"
EAST_M, NORTH_M = 686_000, 5_330_000
LON, LAT = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform(EAST_M, NORTH_M)
IN_DEGREES = ("cell_id,lat,lon,height_m,azimuth_deg,tilt_deg", f"A,{LAT},{LON},30,0,4")
IN_METRES = ("cell_id,x_m,y_m,height_m,azimuth_deg,tilt_deg", f"A,{EAST_M},{NORTH_M},30,0,4")


def slope(folder, crs=UTM):
    """500 m at the site; it rises by 2% to the east and by 5% to the north."""
    x, y, step = (EAST_M, NORTH_M, 30) if crs == UTM else (LON, LAT, 0.0003)
    grid = np.meshgrid(x + step * (np.arange(100) - 49.5), y - step * (np.arange(100) - 49.5))
    east_m, north_m = Transformer.from_crs(crs, UTM, always_xy=True).transform(*grid)
    transform = rasterio.Affine(step, 0, x - 50 * step, 0, -step, y + 50 * step)
    shape = {"width": 100, "height": 100, "count": 1, "dtype": "float32"}
    with rasterio.open(
        folder / "map.tif", "w", "GTiff", crs=crs, transform=transform, **shape
    ) as file:
        file.write(500 + 0.02 * (east_m - EAST_M) + 0.05 * (north_m - NORTH_M), 1)
    return folder / "map.tif"


@pytest.mark.parametrize("crs", [UTM, "EPSG:4326"])
@pytest.mark.parametrize("rows", [IN_DEGREES, IN_METRES])
def test_a_map_in_any_system_gives_the_ground(tmp_path, rows, crs):
    named = {"crs": UTM} if crs != UTM else {}
    cells = table_of(tmp_path, *rows, elevation_map=slope(tmp_path, crs), **named).cells
    assert cells.ground_elevation_m == pytest.approx([500], abs=0.1)
    terrain = pickle.loads(pickle.dumps(cells.take([0]))).terrain
    found_m = terrain.elevation_m(
        cells.x_m + np.array([200, 0, 2500]), cells.y_m + np.array([0, 200, 0])
    )
    assert found_m == pytest.approx([504, 510, np.nan], abs=0.5, nan_ok=True)


def test_a_map_that_cannot_fit_is_refused(tmp_path):
    for rows, path, cause in (
        (IN_METRES, lambda: slope(tmp_path, "EPSG:4326"), "name their system"),
        ((IN_METRES[0], "A,0,0,30,0,4"), lambda: slope(tmp_path), "covers none of the cells"),
        (
            (IN_METRES[0] + ",ground_elevation_m", IN_METRES[1] + ",0"),
            lambda: slope(tmp_path),
            "by 500 m",
        ),
        (IN_METRES, lambda: save(tmp_path / "text.tif", "500"), "no readable GeoTIFF"),
        (IN_METRES, lambda: tmp_path / "absent.tif", "cannot be read"),
    ):
        with pytest.raises(InputError, match=cause):
            table_of(tmp_path, *rows, elevation_map=path())


def altitudes(folder, cells, *texts):
    rows = (f"u{at},A,-90,{EAST_M},{NORTH_M + 100},{text}" for at, text in enumerate(texts))
    feed = reports_of(folder, "ue_id,cell_id,rsrp_dbm,x_m,y_m,Altitude", *rows, cells=cells)
    reports, notes = with_sound_altitudes(feed.data, cells)
    return reports.altitude_m, notes


def test_the_map_fills_in_only_missing_altitudes(tmp_path):
    cells = table_of(tmp_path, *IN_METRES, elevation_map=slope(tmp_path)).cells
    assert altitudes(tmp_path, cells, 520, "-", "high")[0] == pytest.approx(
        [520, 506.5, 506.5], abs=0.1
    )


def test_altitudes_on_another_datum_are_left_out(tmp_path):
    cells = table_of(tmp_path, IN_METRES[0] + ",Cell Altitude", IN_METRES[1] + ",500").cells
    assert altitudes(tmp_path, cells, *[510] * 10)[0].tolist() == [510] * 10
    altitude_m, [note] = altitudes(tmp_path, cells, *[547] * 10)
    assert np.isnan(altitude_m).all()
    assert "47 m above" in note
