"""The live settings from a Bulk CM export, whichever namespaces it uses."""

from collections.abc import Iterator, Set
from pathlib import Path

from lxml import etree

from ccod.plugin_api import Cells, InputError, PluginError
from ccod.plugin_api._objects import Leaf, ObjectMap, ObjectName, whole_number
from ccod.plugin_api._tables import CutOffError, Member, open_members
from ccod_files.settings import BulkCmSettings


def read_export(settings: BulkCmSettings, path: Path, cells: Cells) -> dict[str, dict[str, float]]:
    """An object may lie below more parents than its template names."""
    objects = ObjectMap(settings, cells, server="file")
    wanted = set(objects.leaves)
    found: dict[Leaf, int] = {}
    try:
        for member in open_members(path):
            for address, name, text in _values(member, {leaf.name for leaf in wanted}):
                endings = (Leaf("file", address[depth:], name) for depth in range(len(address)))
                for leaf in wanted.intersection(endings):
                    value = whole_number(leaf, text)
                    if found.setdefault(leaf, value) != value:
                        raise PluginError(
                            f"{leaf} is there twice, as {found[leaf]} and {value}: name its "
                            "parents in object under [actuator.bulk_cm]"
                        )
        live = objects.live_settings(found)
    except PluginError as error:
        raise InputError(str(error), path) from None
    return {cell_id: dict(values) for cell_id, values in live.values.items()}


def _values(member: Member, names: Set[str]) -> Iterator[tuple[ObjectName, str, str]]:
    """Each attribute of one of these names that has a value, after the object that holds it."""
    events = etree.iterparse(member.stream, resolve_entities=False, remove_comments=True)
    try:
        for _, element in events:
            name = _local(element)
            if name in names and (element.text or "").strip() and (address := _owner(element)):
                yield address, name, element.text
            elif element.get("id") is not None and (parent := element.getparent()) is not None:
                element.clear()  # an export of a whole network does not fit into memory
                if (earlier := element.getprevious()) is not None and not len(earlier):
                    parent.remove(earlier)
    except etree.XMLSyntaxError as error:
        raise CutOffError(f"is cut off, or not well-formed XML: {error.msg}", member.name) from None
    if name != "bulkCmConfigDataFile":
        raise InputError(f"is no Bulk CM file: its root is {name}", member.name)


def _owner(attribute: etree._Element) -> ObjectName:
    """Empty for a member of a structure, which may bear an attribute's name."""
    steps: list[tuple[str, str]] = []
    vendors_class = None
    for element in attribute.iterancestors():
        kind, object_id = _local(element), element.get("id")
        if kind == "configData":
            prefix = (step.partition("=") for step in element.get("dnPrefix", "").split(","))
            steps += reversed([(name.strip(), value.strip()) for name, _, value in prefix if value])
            break
        if object_id is not None:
            if kind == "VsDataContainer":
                kind = element.findtext("{*}attributes/{*}vsDataType") or vendors_class or kind
            steps.append((kind.strip(), object_id))
            vendors_class = None
        elif kind.startswith("vsData"):
            vendors_class = kind
        elif kind != "attributes":
            return ()
    return tuple(reversed(steps))


def _local(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2]
