"""Reads the elevation map, a GeoTIFF, onto the cell table's map."""

import warnings
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.terrain import Terrain
from ccod.tables.geography import projection
from ccod.tables.tally import Tally
from ccod.wording import counted

_MARGIN_M = 3000
_FINEST_M = 10
_MAX_POINTS_ACROSS = 1500
_PLAUSIBLE_M = (-500, 9000)  # many maps mark their voids with -32768 and do not say so
_MAX_OFFSET_M = 30
_ANY_METRES = "EPSG:3857"


def with_terrain(cells: Cells, network: NetworkSettings, tally: Tally) -> Cells:
    """The cell table's own `ground_elevation_m` stays."""
    if (path := network.elevation_map) is None:
        return cells
    crs = network.crs if cells.origin_deg is None else projection(cells.origin_deg).srs
    try:
        status = path.stat()
    except OSError as error:
        raise InputError(f"the elevation map cannot be read: {error.strerror}", path) from None
    places = tuple(zip(cells.x_m.tolist(), cells.y_m.tolist(), strict=True))
    terrain, mapped_m = _read(path, (status.st_size, status.st_mtime_ns), crs, places)
    if np.isnan(mapped_m).all():
        hint = "" if crs else ": if x_m and y_m are in other terms than it, set crs under [network]"
        raise InputError(f"the elevation map covers none of the cells{hint}", path)
    stated_m = cells.ground_elevation_m
    offsets_m = (mapped_m - stated_m)[np.isfinite(mapped_m - stated_m)]
    if len(offsets_m) and (offset_m := abs(np.median(offsets_m))) > _MAX_OFFSET_M:
        raise InputError(
            f"the elevation map differs from the cell table's ground_elevation_m by {offset_m:.0f} "
            'm: give both in metres on one datum, or set ground_elevation_m = "" under '
            "[network.columns]",
            path,
        )
    ground_m = np.where(np.isnan(stated_m), mapped_m, stated_m)
    filled = counted((np.isnan(stated_m) & np.isfinite(mapped_m)).sum(), "cell")
    tally.note(
        f"{path.name} is read every {terrain.spacing_m:.0f} m, and gives the ground of {filled}."
    )
    if outside := np.isnan(mapped_m).sum():
        tally.note(f"{path.name} does not cover {counted(outside, 'cell')}.")
    return replace(cells, ground_elevation_m=ground_m, terrain=terrain)


@lru_cache(maxsize=1)  # the cell table is read again in each round
def _read(
    path: Path, version: tuple[int, int], crs: str | None, places: tuple[tuple[float, float], ...]
) -> tuple[Terrain, np.ndarray]:
    """The grid around the cells, and the ground at each. With no `crs`, they are in the map's."""
    try:
        import rasterio
        from rasterio import warp
    except ImportError:
        raise InputError(
            "an elevation map needs rasterio: install ccod's extra `terrain`", path
        ) from None
    low_m, high_m = np.min(places, axis=0) - _MARGIN_M, np.max(places, axis=0) + _MARGIN_M
    spacing_m = float(max(_FINEST_M, (high_m - low_m).max() / _MAX_POINTS_ACROSS))
    (west_m, south_m), (width, height) = (
        low_m,
        np.ceil((high_m - low_m) / spacing_m).astype(int) + 1,
    )
    grid_m = np.full((height, width), np.nan, dtype=np.float32)
    corner = west_m - spacing_m / 2, south_m + (height - 0.5) * spacing_m
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(path, driver="GTiff") as source,
        ):
            theirs = _crs_of(source, crs, path)
            warp.reproject(
                rasterio.band(source, 1),
                grid_m,
                src_crs=theirs,
                dst_crs=crs or theirs,
                dst_transform=rasterio.Affine(spacing_m, 0, corner[0], 0, -spacing_m, corner[1]),
                dst_nodata=np.nan,
                resampling=warp.Resampling.bilinear,
            )
            # A large network's grid is too coarse for a site on a hilltop.
            x, y = warp.transform(crs or theirs, theirs, *zip(*places, strict=True))
            samples = source.sample(zip(x, y, strict=True), 1, masked=True)
            at_sites_m = np.array([it.astype(float).filled(np.nan)[0] for it in samples])
            scale, offset_m = source.scales[0], source.offsets[0]
    except InputError:
        raise
    except Exception as error:  # GDAL's errors share no narrower class
        raise InputError(f"the elevation map is no readable GeoTIFF: {error}", path) from None
    grid_m, at_sites_m = (_plausible(it * scale + offset_m) for it in (grid_m[::-1], at_sites_m))
    terrain = Terrain(float(west_m), float(south_m), spacing_m, grid_m)
    on_grid_m = terrain.elevation_m(*np.array(places).T)
    return terrain, np.where(
        np.isfinite(on_grid_m) & (spacing_m <= 2 * _FINEST_M), on_grid_m, at_sites_m
    )


def _crs_of(source: Any, crs: str | None, path: Path) -> Any:
    if crs and not source.crs:
        raise InputError("the elevation map does not say its coordinate system", path)
    if not crs and source.crs and source.crs.is_geographic:
        raise InputError(
            "the elevation map is in degrees, and the cell table in x_m and y_m: under [network], "
            'name their system, as in crs = "EPSG:32632"',
            path,
        )
    return source.crs or _ANY_METRES


def _plausible(elevation_m: np.ndarray) -> np.ndarray:
    low_m, high_m = _PLAUSIBLE_M
    return np.where((elevation_m > low_m) & (elevation_m < high_m), elevation_m, np.nan)
