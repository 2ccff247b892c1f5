"""Changes as a Bulk CM configuration file (TS 32.615 and TS 32.616)."""

from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from lxml import etree

from ccod.plugin_api import PARAMETERS, Cells, ChangeSet, InputError
from ccod.plugin_api._objects import ObjectMap, ObjectName
from ccod.plugin_api._templates import fill
from ccod_files.settings import BulkCmSettings


class _Namespaces(NamedTuple):
    config: str
    generic: str
    by_class: Mapping[str, str]


def _3gpp(module: str) -> str:
    return f"http://www.3gpp.org/ftp/specs/archive/{module[:2]}_series/{module}"


_NR_CLASSES = ("GNBDUFunction", "NRCellDU", "NRSectorCarrier", "CommonBeamformingFunction", "Beam")
_RAN_CLASSES = ("AntennaFunction", "SectorEquipmentFunction")
_DIALECTS = {
    "32.615": _Namespaces(_3gpp("32.615#configData"), _3gpp("32.625#genericNrm"), {}),
    "32.616": _Namespaces(
        _3gpp("32.616#configData"),
        _3gpp("28.623#genericNrm"),
        dict.fromkeys(_NR_CLASSES, _3gpp("28.541#nrNrm"))
        | dict.fromkeys(_RAN_CLASSES, _3gpp("28.663#genericRanNrm")),
    ),
    "ericsson": _Namespaces("configData.xsd", "genericNrm.xsd", {}),
}


def check_objects(settings: BulkCmSettings, cells: Cells) -> None:
    """Finds what is wrong with the settings before a change is due."""
    leaves = ObjectMap(settings, cells, server="file").leaves
    _document(settings, {leaf.object: {leaf.name: "0"} for leaf in leaves[:10]}, 0)
    if settings.dialect != "32.615" and len({leaf.object[0] for leaf in leaves}) > 1:
        raise InputError(
            "a Bulk CM file has one object at its top, so several sites need one SubNetwork above "
            'them: begin object under [actuator.bulk_cm] with yours, as in "SubNetwork=Root,"'
        )
    attributes = settings.all_attributes
    templates = {attribute.object or settings.object for attribute in attributes.values()}
    for template in templates:
        for row, name in enumerate(fill(template, cells)):
            if name is None and cells.tunable[row].any() and not cells.locked[row]:
                raise InputError(f"cell {cells.ids[row]} has an empty column that {template} needs")
    for row, at in np.argwhere(cells.tunable & ~cells.locked[:, None]):
        name = PARAMETERS[at]
        by_shape = (
            "hpbw" in name and "beam_shape" in attributes and cells.ids[row] in cells.beam_shapes
        )
        if name not in attributes and not by_shape:
            raise InputError(
                f"the cell table lets {name} of cell {cells.ids[row]} change, but "
                "[actuator.bulk_cm.attributes] has no entry for it"
            )


def bulk_cm_xml(settings: BulkCmSettings, change_set: ChangeSet, now_s: float) -> bytes:
    updates: dict[ObjectName, dict[str, str]] = {}
    for write in ObjectMap(settings, change_set.cells, server="file").writes(change_set.changes):
        updates.setdefault(write.leaf.object, {})[write.leaf.name] = str(write.new)
    return _document(settings, updates, now_s)


def _document(
    settings: BulkCmSettings, updates: Mapping[ObjectName, Mapping[str, str]], now_s: float
) -> bytes:
    try:
        root = _tree(settings, updates, now_s)
    except ValueError as error:
        raise InputError(f"[actuator.bulk_cm] gives no valid XML: {error}") from None
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _tree(
    settings: BulkCmSettings, updates: Mapping[ObjectName, Mapping[str, str]], now_s: float
) -> etree._Element:
    config, generic, _ = _DIALECTS[settings.dialect]
    prefixes = {None: config, "xn": generic, "vs": settings.vendor_namespace}
    root = etree.Element(f"{{{config}}}bulkCmConfigDataFile", nsmap=prefixes)  # type: ignore[arg-type]
    etree.SubElement(
        root, f"{{{config}}}fileHeader", fileFormatVersion=settings.file_format_version
    )
    objects: dict[ObjectName, etree._Element] = {
        (): etree.SubElement(root, f"{{{config}}}configData")
    }
    for address in sorted(updates):
        for depth in range(1, len(address) + 1):
            if (here := address[:depth]) not in objects:
                objects[here] = _add_object(
                    settings, objects[here[:-1]], *here[-1], updates.get(here, {})
                )
    date = datetime.fromtimestamp(now_s, UTC).isoformat(timespec="seconds")
    etree.SubElement(root, f"{{{config}}}fileFooter", dateTime=date)
    return root


def _add_object(
    settings: BulkCmSettings,
    parent: etree._Element,
    kind: str,
    name: str,
    values: Mapping[str, str],
) -> etree._Element:
    """A class named vsData... is a vendor's, and travels inside a VsDataContainer."""
    is_vendors = kind.startswith("vsData")
    _, generic, by_class = _DIALECTS[settings.dialect]
    namespace = generic if is_vendors else {**by_class, **settings.namespaces}.get(kind, generic)
    element = etree.SubElement(
        parent, f"{{{namespace}}}{'VsDataContainer' if is_vendors else kind}", id=name
    )
    if values:
        element.set("modifier", "update")
    if not (values or is_vendors):
        return element
    holder = etree.SubElement(element, f"{{{namespace}}}attributes")
    if is_vendors:
        etree.SubElement(holder, f"{{{namespace}}}vsDataType").text = kind
        etree.SubElement(
            holder, f"{{{namespace}}}vsDataFormatVersion"
        ).text = settings.vendor_format_version
        namespace = settings.vendor_namespace
        holder = etree.SubElement(holder, f"{{{namespace}}}{kind}")
    for attribute, text in values.items():
        etree.SubElement(holder, f"{{{namespace}}}{attribute}").text = text
    return element
