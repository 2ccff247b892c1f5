"""Changes as a Bulk CM configuration file (TS 32.615)."""

import re
from collections.abc import Mapping
from datetime import UTC, datetime

from lxml import etree

from ccod.plugin_api import PARAMETERS, Cells, Change, ChangeSet, InputError, PluginError
from ccod_files.settings import Attribute, BulkCmSettings

_CONFIG = "http://www.3gpp.org/ftp/specs/archive/32_series/32.615#configData"
_GENERIC = "http://www.3gpp.org/ftp/specs/archive/32_series/32.625#genericNrm"
_PLACEHOLDER = re.compile(r"\{(\w+)\}")
_WIDTHS = ("v_hpbw_deg", "h_hpbw_deg")

Address = tuple[tuple[str, str], ...]  # the class and id of each object, from the root down


def check_addresses(settings: BulkCmSettings, cells: Cells) -> None:
    """Refuses, before anything is planned, a cell that may move but could not be written."""
    for row, cell_id in enumerate(cells.ids):
        if not cells.locked[row]:
            for name, is_tunable in zip(PARAMETERS, cells.tunable[row], strict=True):
                if is_tunable:
                    attribute = _attribute(settings, _written_as(name, cell_id, settings, cells))
                    _address(attribute.dn or settings.dn, cells, cell_id)


def bulk_cm_xml(settings: BulkCmSettings, change_set: ChangeSet, now_s: float) -> bytes:
    updates: dict[Address, dict[str, str]] = {}
    for change in change_set.changes:
        for name, value in _values(change, settings, change_set.cells).items():
            attribute = _attribute(settings, name)
            address = _address(attribute.dn or settings.dn, change_set.cells, change.cell_id)
            text = _whole_units(value, attribute, change.cell_id)
            if updates.setdefault(address, {}).setdefault(attribute.name, text) != text:
                raise PluginError(
                    f"Cell {change.cell_id} shares its {attribute.name} with a cell that is to get "
                    "another value. Give both the same antenna_id in the cell table."
                )
    try:
        return _document(settings, updates, now_s)
    except ValueError as error:
        raise InputError(f"[actuator.bulk_cm] gives no valid XML: {error}") from None


def _written_as(name: str, cell_id: str, settings: BulkCmSettings, cells: Cells) -> str:
    by_shape = name in _WIDTHS and cell_id in cells.beam_shapes
    return "beam_shape" if by_shape and "beam_shape" in settings.attributes else name


def _values(change: Change, settings: BulkCmSettings, cells: Cells) -> dict[str, float]:
    values = {}
    for name, value in change.moved.items():
        key = _written_as(name, change.cell_id, settings, cells)
        values[key] = _shape_id(change, cells) if key == "beam_shape" else value
    return values


def _shape_id(change: Change, cells: Cells) -> int:
    for shape_id, *widths_deg in cells.beam_shapes[change.cell_id]:
        pairs = zip(_WIDTHS, widths_deg, strict=True)
        if all(abs(change.values.get(name, width) - width) < 1e-6 for name, width in pairs):
            return int(shape_id)
    raise PluginError(f"Cell {change.cell_id} has no beam shape with the widths asked for.")


def _attribute(settings: BulkCmSettings, name: str) -> Attribute:
    for key, attribute in settings.attributes.items():
        if key == name:
            return attribute
    raise InputError(
        f"the cell table lets {name} change, but [actuator.bulk_cm.attributes] has no entry for it"
    )


def _whole_units(value: float, attribute: Attribute, cell_id: str) -> str:
    units = value / attribute.unit
    if abs(units - round(units)) > 1e-4:
        raise PluginError(
            f"{attribute.name} counts in steps of {attribute.unit:g}, so it cannot be {value:g} "
            f"for cell {cell_id}. Give that resolution in the cell table."
        )
    return str(round(units))


def _address(template: str, cells: Cells, cell_id: str) -> Address:
    """The template is split before it is filled, so that an id can never add an object."""

    def fill(text: str) -> str:
        return _PLACEHOLDER.sub(lambda match: _label(match[1], cells, cell_id), text)

    address = []
    for part in template.split(","):
        if _PLACEHOLDER.fullmatch(part.strip()):  # a column that holds a whole name
            address += [step.partition("=")[::2] for step in fill(part).split(",")]
        else:
            kind, _, name = part.partition("=")
            address.append((kind, fill(name)))
    address = [(kind.strip(), name.strip()) for kind, name in address]
    for kind, name in address:
        if not (re.fullmatch(r"[A-Za-z_][\w.-]*", kind, re.ASCII) and name and name.isprintable()):
            raise InputError(f"the dn of cell {cell_id} has {kind!r} where Class=id should stand")
    return tuple(address)


def _label(name: str, cells: Cells, cell_id: str) -> str:
    if name == "cell_id":
        return cell_id
    if name not in cells.labels or not cells.labels[name][cells.index[cell_id]]:
        raise InputError(
            f"dn under [actuator.bulk_cm] needs the column {name} of the cell table, which has no "
            f"such value for cell {cell_id}"
        )
    return cells.labels[name][cells.index[cell_id]]


def _document(
    settings: BulkCmSettings, updates: Mapping[Address, Mapping[str, str]], now_s: float
) -> bytes:
    prefixes = {None: _CONFIG, "xn": _GENERIC, "vs": settings.vendor_namespace}
    root = etree.Element(f"{{{_CONFIG}}}bulkCmConfigDataFile", nsmap=prefixes)  # type: ignore[arg-type]
    etree.SubElement(
        root, f"{{{_CONFIG}}}fileHeader", fileFormatVersion=settings.file_format_version
    )
    objects = {Address(): etree.SubElement(root, f"{{{_CONFIG}}}configData")}
    for address in sorted(updates):
        for depth in range(1, len(address) + 1):
            if (here := address[:depth]) not in objects:
                objects[here] = _add_object(
                    settings, objects[here[:-1]], *here[-1], updates.get(here, {})
                )
    date = datetime.fromtimestamp(now_s, UTC).isoformat(timespec="seconds")
    etree.SubElement(root, f"{{{_CONFIG}}}fileFooter", dateTime=date)
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)


def _add_object(
    settings: BulkCmSettings,
    parent: etree._Element,
    kind: str,
    name: str,
    values: Mapping[str, str],
) -> etree._Element:
    """A class named vsData... is a vendor's, and travels inside a VsDataContainer."""
    is_vendors = kind.startswith("vsData")
    namespace = _GENERIC if is_vendors else settings.namespaces.get(kind, _GENERIC)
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
