"""Reads protected places from GeoJSON."""

import json
import math
from collections.abc import Callable, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError
from shapely.geometry.base import BaseGeometry

from ccod.errors import InputError
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.protected import FIGURES, ProtectedPlace
from ccod.tables import limits
from ccod.tables.formats.json_file import read_json
from ccod.tables.geography import projection
from ccod.tables.parsing.columns import squeezed
from ccod.tables.tally import listed, quoted

_RANGES = {
    "weight": (0.0, 1000.0),
    "radius_m": (1.0, 10_000.0),
    **{figure.key: (figure.lowest, figure.highest) for figure in FIGURES},
}
_KEYS = {squeezed(key): key for key in ("name", *_RANGES)}
_USUAL_RADIUS_M = 50.0  # around a point or a line
_LARGEST_PLACE_DEG = 5.0
_MAX_FAULTS = 20

ToMetres = Callable[[Floats], Floats]  # points by (x, y)


def read_protected_places(path: Path, cells: Cells, crs: str | None) -> list[ProtectedPlace]:
    """`crs` is that of a cell table in metres. One `InputError` lists the faulty features."""
    document = read_json(path, limits.MAX_JSON_BYTES)
    kind = document.get("type") if isinstance(document, dict) else None
    if kind not in ("FeatureCollection", "Feature"):
        raise InputError("is no GeoJSON FeatureCollection or Feature", path)
    features = [document] if kind == "Feature" else document.get("features")
    if not isinstance(features, list) or not features:
        raise InputError("has no features; to protect nothing, unset protected_places", path)
    to_metres, places, faults = _projection(document, cells, crs, path), [], []
    for number, feature in enumerate(features, start=1):
        name = f"feature {number}"
        try:
            properties = _properties(feature)
            name = " ".join(str(properties.pop("name", "")).split()) or name
            places.append(_place(name, properties, feature.get("geometry"), to_metres))
        except ValueError as error:
            called = f" ({quoted(name)})" * (name != f"feature {number}")
            faults.append(f"feature {number}{called}: {error}")
    if faults:
        raise InputError(listed(faults[:_MAX_FAULTS]), path)
    return places


def _properties(feature: Any) -> dict[str, Any]:
    """Ours alone. A GIS adds others, but one that is nearly ours would be a floor not kept."""
    if not isinstance(feature, dict) or not isinstance(feature.get("properties") or {}, dict):
        raise ValueError("is no GeoJSON Feature")
    found = {}
    for key, value in (feature.get("properties") or {}).items():
        if value is None or not str(value).strip():
            continue
        if squeezed(key) in _KEYS:
            found[_KEYS[squeezed(key)]] = value
        elif meant := _meant_floor(key):
            raise ValueError(f"has the unknown property {quoted(key)} (is it {meant}?)")
    return found


def _meant_floor(key: str) -> str | None:
    floors = {squeezed(figure.key): figure.key for figure in FIGURES}
    close = get_close_matches(squeezed(key), floors, 1, 0.75)
    return floors[close[0]] if close else None


def _place(
    name: str, properties: Mapping[str, Any], geometry: Any, to_metres: ToMetres
) -> ProtectedPlace:
    numbers = {key: _number(key, value) for key, value in properties.items()}
    floors = {figure: numbers[figure.key] for figure in FIGURES if figure.key in numbers}
    if not floors and "weight" not in numbers:
        keys = ", ".join(figure.key for figure in FIGURES)
        raise ValueError(f"protects nothing; give it the property weight, or one of {keys}")
    outline = _outline(geometry, to_metres, numbers.get("radius_m"))
    return ProtectedPlace(name, outline, numbers.get("weight", 1.0), floors)


def _number(key: str, value: Any) -> float:
    """A GIS writes a number as text if its field is one of text."""
    try:
        number = float(str(value).replace("−", "-"))
    except ValueError:
        number = math.nan
    low, high = _RANGES[key]
    if not low <= number <= high:
        raise ValueError(f"{key} is {quoted(value)}, and must be a number from {low:g} to {high:g}")
    return number


def _outline(geometry: Any, to_metres: ToMetres, radius_m: float | None) -> BaseGeometry:
    if not geometry:
        raise ValueError("has no geometry")
    try:
        drawn = shapely.from_geojson(json.dumps(geometry))
    except (shapely.errors.ShapelyError, TypeError) as error:
        raise ValueError(f"its geometry cannot be read: {str(error).strip()}") from None
    if drawn.is_empty:
        raise ValueError("has no geometry")
    drawn = shapely.transform(drawn, to_metres)
    if not np.isfinite(shapely.get_coordinates(drawn)).all():
        raise ValueError("its coordinates are no places on earth; longitude comes first")
    parts = [
        shapely.make_valid(part).buffer(
            radius_m or (0 if shapely.get_dimensions(part) == 2 else _USUAL_RADIUS_M)
        )
        for part in shapely.get_parts(drawn)
    ]
    if (outline := shapely.union_all(parts)).area < 1:
        raise ValueError("its polygon encloses less than a square metre")
    return outline


def _projection(document: Mapping[str, Any], cells: Cells, crs: str | None, path: Path) -> ToMetres:
    """GeoJSON is in degrees, unless it has the `crs` member that QGIS writes for a projection."""
    try:
        named = document.get("crs") and document["crs"]["properties"]["name"]
        source = CRS(named or "EPSG:4326")
        target = crs if cells.origin_deg is None else projection(cells.origin_deg).crs
        if target is None:
            return _in_the_tables_metres
        transformer = Transformer.from_crs(source, target, always_xy=True)
    except (ProjError, KeyError, TypeError):
        raise InputError("its crs names no known projection; save it as EPSG:4326", path) from None

    def to_metres(points: Floats) -> Floats:
        if source.is_geographic and (np.abs(points) > (360, 90)).any():
            raise ValueError("its coordinates are not longitude and latitude, in that order")
        return np.column_stack(transformer.transform(*points.T))

    return to_metres


def _in_the_tables_metres(points: Floats) -> Floats:
    if (np.abs(points) <= (180, 90)).all() and np.ptp(points, axis=0).max() < _LARGEST_PLACE_DEG:
        raise ValueError(
            "is in degrees, and the cell table in metres: name the table's projection under "
            '[network], such as crs = "EPSG:25832"'
        )
    return points
