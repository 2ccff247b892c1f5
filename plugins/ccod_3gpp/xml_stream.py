"""XML as a stream of elements: bounded memory, no entities, and nothing fetched."""

import codecs
import re
from collections.abc import Collection, Iterator
from typing import Any

from lxml import etree

from ccod.plugin_api import InputError
from ccod.plugin_api._tables import CutOffError, Member, OtherKindError, OtherSettingsError

Element = etree._Element

_CHUNK_BYTES = 2**16
_MAX_ELEMENT_MIB = 16
_SAFE: dict[str, Any] = {
    "resolve_entities": False,
    "load_dtd": False,
    "no_network": True,
    "remove_comments": True,
    "remove_pis": True,
}
_XML_NAME = re.compile(r"\.(xml|zip)(\.gz)?$", re.IGNORECASE)
_KNOWN_ROOTS = {
    "measCollecFile": 'a PM file; read it with plugin = "pm-xml"',
    "measDataFile": 'a PM file; read it with plugin = "pm-xml"',
    "bulkPmMrDataFile": 'a file of measurement reports; read it with plugin = "mro"',
    "bulkCmConfigDataFile": "a Bulk CM file, which holds settings and no measurements",
}


def local_name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def line_of(element: Element) -> int:
    return int(element.sourceline or 0)  # type: ignore[call-overload]


def elements(member: Member, roots: Collection[str], names: Collection[str]) -> Iterator[Element]:
    """Each element of these names once it is complete. It is emptied when the next is asked for.

    A file with nothing in it gives no elements.
    """
    chunk = member.stream.read(_CHUNK_BYTES).removeprefix(codecs.BOM_UTF8).lstrip()
    if not chunk and not member.stream.peek(1):
        return
    parser: Any = etree.XMLPullParser(["end"], tag=[f"{{*}}{name}" for name in names], **_SAFE)
    held_bytes = 0
    try:
        _check_root(chunk, roots, member.name)
        while chunk:
            parser.feed(chunk)
            held_bytes += len(chunk)
            element = None
            for _, element in parser.read_events():
                yield element
                element.clear(keep_tail=True)
            if element is not None:
                _forget_all_before(element)
                held_bytes = 0
            if held_bytes > _MAX_ELEMENT_MIB * 2**20:
                cause = f"holds a stretch of over {_MAX_ELEMENT_MIB} MiB with no whole measurement"
                raise InputError(cause, member.name)
            chunk = member.stream.read(_CHUNK_BYTES)
    except etree.XMLSyntaxError as error:
        cause = re.sub(r",? line \d+, column \d+$", "", error.msg or "").strip()
        raise InputError(f"is not well-formed XML: {cause}", member.name, error.lineno) from None
    try:
        parser.close()
    except etree.XMLSyntaxError as error:
        cause = "the XML is cut off, or has a tag or a quote that is never closed"
        raise CutOffError(cause, member.name, error.lineno) from None


def _check_root(head: bytes, roots: Collection[str], file_name: str) -> None:
    probe: Any = etree.XMLPullParser(["start"], **_SAFE)
    fault = None
    try:
        probe.feed(head)
    except etree.XMLSyntaxError as error:
        fault = error  # the wrong kind of file is the better thing to tell, if that is so too
    root = next((element for _, element in probe.read_events()), None)
    name = "" if root is None else local_name(root)
    if name in _KNOWN_ROOTS and name not in roots:
        raise OtherSettingsError(f"is {_KNOWN_ROOTS[name]}", file_name)
    # What is not XML is damaged only if its name or its content says that it should be.
    should_be_xml = _XML_NAME.search(file_name) or any(f"<{r}".encode() in head for r in roots)
    if root is None and not should_be_xml and not head.startswith(b"<?xml"):
        raise OtherKindError("is not XML", file_name)
    if root is None:
        kind = CutOffError if head.startswith(b"<") else InputError
        raise fault or kind("is not XML, or is cut off before its first element", file_name)
    if name not in roots:
        cause = f"begins with <{name[:60]}>, not <{'> or <'.join(roots)}>"
        is_damaged = fault and should_be_xml
        raise (InputError if is_damaged else OtherKindError)(cause, file_name, line_of(root))
    doctype = root.getroottree().docinfo.internalDTD
    if doctype is not None and doctype.entities():
        raise InputError("declares XML entities, which are not allowed", file_name)


def _forget_all_before(element: Element) -> None:
    for each in (element, *element.iterancestors()):
        if (parent := each.getparent()) is not None:
            del parent[: parent.index(each)]
