"""Sheets as CSV and GeoJSON."""

import io
from collections.abc import Sequence
from typing import Any

import polars as pl

from ccod.monitoring.export.sheets import Sheet
from ccod.monitoring.strict_json import json_text
from ccod.tables.writing import as_text

Shape = Sequence[Sequence[float]]  # (lon, lat): of a point, of a closed ring, or none at all


def csv_bytes(sheet: Sheet) -> bytes:
    rows = [{name: _inert(value) for name, value in row.items()} for row in sheet.rows()]
    frame = pl.DataFrame(rows, schema=list(sheet.columns), infer_schema_length=None)
    content = io.BytesIO()
    # Without the byte order mark, Excel takes the file for its locale's code page.
    frame.write_csv(content, include_bom=True, quote_style="non_numeric", float_scientific=False)
    return content.getvalue()


def _inert(value: Any) -> Any:
    """A spreadsheet may skip white space before it looks for a formula."""
    if isinstance(value, str) and as_text(value.lstrip()) != value.lstrip():
        return f"'{value}"
    return value


def geojson_bytes(sheet: Sheet, shapes: Sequence[Shape]) -> bytes:
    """RFC 7946."""
    features = [
        {"type": "Feature", "properties": row, "geometry": _geometry(shape)}
        for row, shape in zip(sheet.rows(), shapes, strict=True)
    ]
    collection = {"type": "FeatureCollection", "name": sheet.name, "features": features}
    return f"{json_text(collection, separators=(',', ':'))}\n".encode()


def _geometry(shape: Shape) -> dict[str, Any] | None:
    if len(shape) == 1:
        return {"type": "Point", "coordinates": shape[0]}
    return {"type": "Polygon", "coordinates": [shape]} if shape else None
