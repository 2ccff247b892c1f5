"""Attributes as the XML trees that NETCONF carries."""

from collections.abc import Iterable, Mapping

from lxml import etree

from ccod.plugin_api._objects import Leaf, ObjectName, whole_number
from ccod_netconf.settings import NetconfSettings

_BASE = "urn:ietf:params:xml:ns:netconf:base:1.0"


class Tree:
    def __init__(self, settings: NetconfSettings) -> None:
        self._namespaces = settings.all_namespaces
        self._key = settings.list_key
        self._container = settings.container

    def filter(self, leaves: Iterable[Leaf]) -> etree._Element:
        root = etree.Element(f"{{{_BASE}}}filter", type="subtree")
        return self._build(root, dict.fromkeys(leaves))

    def config(self, values: Mapping[Leaf, int]) -> etree._Element:
        return self._build(etree.Element(f"{{{_BASE}}}config"), values)

    def values(self, data: etree._Element, leaves: Iterable[Leaf]) -> dict[Leaf, int]:
        """Those of `leaves` that a reply holds."""
        objects = self._objects(data, ())
        found = {}
        for leaf in leaves:
            holder = objects.get(leaf.object)
            if holder is not None and self._container:
                holder = holder.find(f"{{*}}{self._container}")
            text = None if holder is None else holder.findtext(f"{{*}}{leaf.name}")
            if text:
                found[leaf] = whole_number(leaf, text)
        return found

    def _objects(
        self, parent: etree._Element, above: ObjectName
    ) -> dict[ObjectName, etree._Element]:
        objects = {}
        for child in parent.iterchildren("{*}*"):
            key = child.findtext(f"{{*}}{self._key}")
            if key is not None:
                name = (*above, (etree.QName(child).localname, key.strip()))
                objects[name] = child
                objects.update(self._objects(child, name))
        return objects

    def _build(self, root: etree._Element, values: Mapping[Leaf, int | None]) -> etree._Element:
        objects: dict[ObjectName, etree._Element] = {(): root}
        for leaf, value in values.items():
            for depth, (class_name, object_id) in enumerate(leaf.object):
                name = leaf.object[: depth + 1]
                if name not in objects:
                    objects[name] = _child(
                        objects[name[:-1]], class_name, self._namespaces[class_name]
                    )
                    _child(objects[name], self._key).text = object_id
            holder = objects[leaf.object]
            if self._container:
                container = holder.find(f"{{*}}{self._container}")
                holder = _child(holder, self._container) if container is None else container
            element = _child(holder, leaf.name, self._namespaces.get(leaf.name))
            element.text = None if value is None else str(value)
        return root


def _child(parent: etree._Element, name: str, namespace: str | None = None) -> etree._Element:
    namespace = namespace or etree.QName(parent).namespace
    return etree.SubElement(parent, f"{{{namespace}}}{name}", nsmap={None: namespace})  # type: ignore[dict-item]
