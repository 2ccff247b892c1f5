"""Writes a report's sheets into a folder."""

import logging
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ccod.errors import InputError
from ccod.monitoring.export.formats import Shape, csv_bytes, geojson_bytes
from ccod.monitoring.export.kml import kml_bytes
from ccod.monitoring.export.sheets import Places, Sheet, sheets_of
from ccod.monitoring.files import write_output
from ccod.monitoring.report.content import Report
from ccod.radio.arrays import Floats, wrap_deg
from ccod.tables.geography import to_degrees

log = logging.getLogger(__name__)

Projection = Callable[[Floats, Floats], tuple[Floats, Floats]]  # x_m, y_m -> lon, lat


def export_report(report: Report, folder: Path, crs: str | None) -> None:
    """`crs` is that of a cell table in metres. All files are made before any is written."""
    projection = _projection(report, crs)
    files = dict(file for sheet in sheets_of(report) for file in _files(sheet, projection))
    for name, content in files.items():
        write_output(folder / name, content, "the export")
    if projection is None:
        log.warning(
            "%s has CSV files only. GeoJSON and KML need latitude and longitude, and the cell "
            "table is in metres: name its projection under [network], such as "
            'crs = "EPSG:25832".',
            folder,
        )


def _projection(report: Report, crs: str | None) -> Projection | None:
    cells = report.cells
    if (origin_deg := cells.origin_deg) is not None:
        return lambda x_m, y_m: to_degrees(origin_deg, x_m, y_m)[::-1]
    if crs is None:
        return None
    from pyproj import Transformer

    transform: Projection = Transformer.from_crs(crs, "EPSG:4326", always_xy=True).transform
    if not np.isfinite(transform(cells.x_m, cells.y_m)).all():
        raise InputError(f'network.crs: the cell table\'s x_m and y_m are no places in "{crs}"')
    return transform


def _files(sheet: Sheet, projection: Projection | None) -> Iterator[tuple[str, bytes]]:
    position = {}
    if (places := sheet.places) is not None:
        x_m, y_m = places.points_m.T
        position = {"x_m": x_m.round(1), "y_m": y_m.round(1)}
        if projection is not None:
            position = dict(zip(("lon", "lat"), projection(x_m, y_m), strict=True))
            shapes = _shapes(places, projection)
            yield f"{sheet.name}.geojson", geojson_bytes(sheet, shapes)
            yield f"{sheet.name}.kml", kml_bytes(sheet, places, shapes)
    yield f"{sheet.name}.csv", csv_bytes(replace(sheet, columns={**sheet.columns, **position}))


def _shapes(places: Places, projection: Projection) -> list[Shape]:
    corners_m = places.points_m[:, None]
    if places.outlines_m is not None:
        corners_m = np.concatenate([places.outlines_m, places.outlines_m[:, :1]], axis=1)
    lon, lat = projection(corners_m[..., 0], corners_m[..., 1])
    # A shape on the date line must not be drawn the long way round.
    lon = lon[:, :1] + wrap_deg(lon - lon[:, :1])
    shapes = np.stack([lon, lat], axis=-1).round(7)
    return [shape.tolist() if np.isfinite(shape).all() else [] for shape in shapes]
