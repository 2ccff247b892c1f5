"""Sheets as KML 2.2.

Google Earth reads a balloon's text as HTML, data fields included. So the balloon shows an escaped
copy alone, and the fields keep the exact text for other tools.
"""

import html
import re
from collections.abc import Mapping, Sequence
from typing import Any

from lxml import etree
from lxml.builder import ElementMaker  # type: ignore[import-not-found]

from ccod.monitoring.export.formats import Shape
from ccod.monitoring.export.sheets import Places, Sheet

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_KML = ElementMaker(namespace=_NAMESPACE, nsmap={None: _NAMESPACE})
_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_TYPES = {str: "string", int: "int", float: "double"}
_NO_TAGS = str.maketrans("<>", "\u2039\u203a")


def kml_bytes(sheet: Sheet, places: Places, shapes: Sequence[Shape]) -> bytes:
    rows = [
        {name: value for name, value in row.items() if value is not None} for row in sheet.rows()
    ]
    types = {name: _TYPES[type(value)] for row in rows for name, value in row.items()}
    fields = (
        _KML.SimpleField(name=name, type=types[name]) for name in sheet.columns if name in types
    )
    document = _KML.Document(
        _KML.name(sheet.name),
        *(_style(colour) for colour in sorted(set(places.colours))),
        _KML.Schema(*fields, name=sheet.name, id=sheet.name),
    )
    for at, (row, shape) in enumerate(zip(rows, shapes, strict=True)):
        values = (_KML.SimpleData(_text(value), name=name) for name, value in row.items())
        placemark = _KML.Placemark(
            *([_KML.name(_text(places.labels[at]).translate(_NO_TAGS))] if places.labels else []),
            _KML.description(_balloon(row)),
            _KML.styleUrl(f"#c{places.colours[at][1:]}"),
            _KML.ExtendedData(_KML.SchemaData(*values, schemaUrl=f"#{sheet.name}")),
            *([_geometry(shape)] if shape else []),
        )
        document.append(placemark)
    return etree.tostring(_KML.kml(document), xml_declaration=True, encoding="UTF-8")


def _text(value: object) -> str:
    return _NOT_XML.sub("\ufffd", str(value))


def _balloon(row: Mapping[str, Any]) -> str:
    """`$[name]` would call up a field's text unescaped."""
    lines = (f"<b>{name}</b>: {html.escape(_text(value))}" for name, value in row.items())
    return "<br/>".join(lines).replace("$", "&#36;")


def _style(colour: str) -> Any:
    blue_green_red = colour[5:7] + colour[3:5] + colour[1:3]
    return _KML.Style(
        _KML.IconStyle(_KML.color(f"ff{blue_green_red}")),
        _KML.LineStyle(_KML.color(f"ff{blue_green_red}")),
        _KML.PolyStyle(_KML.color(f"b0{blue_green_red}")),
        _KML.BalloonStyle(_KML.text("$[description]")),
        id=f"c{colour[1:]}",
    )


def _geometry(shape: Shape) -> Any:
    coordinates = _KML.coordinates(" ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in shape))
    if len(shape) == 1:
        return _KML.Point(coordinates)
    return _KML.Polygon(_KML.outerBoundaryIs(_KML.LinearRing(coordinates)))
