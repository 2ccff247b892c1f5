"""The layout of MRO files: `bulkPmMrDataFile/eNB/measurement/{smr, object/v}`."""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from ccod.plugin_api import InputError
from ccod.plugin_api._tables import Member, Tally, quoted, some_of
from ccod_3gpp.xml_stream import Element, elements, line_of, local_name


class Serving(NamedTuple):
    """Each field is the text of the column `MR.<its name>`, in any letter case."""

    ltescrsrp: str
    ltescearfcn: str
    ltescpci: str
    ltescsinrul: str
    longitude: str
    latitude: str
    latitudesign: str


_NEIGHBOUR = ("ltencrsrp", "ltencearfcn", "ltencpci")
_Picker = Callable[[Sequence[str]], tuple[str, ...]]


class RawReport(NamedTuple):
    node: str
    object_id: str
    time: str
    user: str
    line: int
    serving: Serving
    neighbours: list[tuple[str, ...]]  # RSRP, EARFCN and PCI


class _Columns(NamedTuple):
    width: int
    serving: _Picker
    neighbour: _Picker


def raw_reports(member: Member, tally: Tally) -> Iterator[RawReport]:
    columns: _Columns | None = None
    other_columns: list[str] = []
    node, has_rsrp = "", False
    for element in elements(member, ["bulkPmMrDataFile"], ["smr", "object", "measurement"]):
        name = local_name(element)
        if name == "smr":
            names = (element.text or "").split()
            columns, node = _columns(names), _node(element)
            has_rsrp |= columns is not None
            other_columns = other_columns or [quoted(each) for each in names]
        elif name == "measurement":
            columns = None
        elif columns and (report := _report(element, node, columns, tally)):
            yield report
    if other_columns and not has_rsrp:
        raise InputError(
            f"has no column MR.LteScRSRP, only {some_of(other_columns)}: it is not an LTE MRO file",
            member.name,
        )


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return name.lower().removeprefix("mr.")


def _attributes(element: Element) -> dict[str, str]:
    return {_plain(str(name)): str(value).strip() for name, value in element.items()}


def _node(smr: Element) -> str:
    holders = list(smr.iterancestors())
    found = _attributes(holders[1]) if len(holders) > 1 else {}
    return found.get("id") or found.get("enbid", "")


def _columns(names: Sequence[str]) -> _Columns | None:
    places = {_plain(name): place for place, name in enumerate(names)}
    if "ltescrsrp" not in places:
        return None

    def picker(wanted: Sequence[str]) -> _Picker:
        """An absent column is read from the NIL that `_report` appends."""
        return itemgetter(*(places.get(name, -1) for name in wanted))

    return _Columns(len(names), picker(Serving._fields), picker(_NEIGHBOUR))


def _report(element: Element, node: str, columns: _Columns, tally: Tally) -> RawReport | None:
    lines = [f"{v.text or ''} NIL".split() for v in element.iterchildren("{*}v")]
    if not lines or any(len(fields) != columns.width + 1 for fields in lines):
        tally.drop("reports whose values do not match the columns in smr")
        return None
    found = _attributes(element)
    return RawReport(
        node,
        found.get("id") or found.get("objectid", ""),
        found.get("timestamp", ""),
        found.get("mmeues1apid", ""),
        line_of(element),
        Serving(*columns.serving(lines[0])),
        [columns.neighbour(fields) for fields in lines],
    )
