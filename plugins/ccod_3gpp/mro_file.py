"""The layout of MRO files: `bulkPmMrDataFile/eNB/measurement/{smr, object/v}`."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import NamedTuple

from ccod.plugin_api._tables import EVENT_REPORTS, Member, NeverUsableError, Tally, quoted, some_of
from ccod_3gpp.mro_locations import NOWHERE, Location, location_columns
from ccod_3gpp.xml_stream import Element, elements, line_of, local_name


class Serving(NamedTuple):
    """Each field is the text of the column `MR.<its name>`, in any letter case."""

    ltescrsrp: str
    ltescearfcn: str
    ltescpci: str
    ltescsinrul: str
    ltesccgi: str
    eventtype: str


_NEIGHBOUR = ("ltencrsrp", "ltencearfcn", "ltencpci")
_NO_EVENT = {"", "nil", "null", "none", "n/a", "-"}
_KIND = re.compile(r"(?<![a-z])mr[oes](?![a-z])", re.IGNORECASE)
_Picker = Callable[[Sequence[str]], tuple[str, ...]]
# Locations from blocks that hold no RSRP, by their report's node, cell, user and time.
LocationsApart = dict[tuple[str, ...], Location]


class RawReport(NamedTuple):
    node: str
    object_id: str
    time: str
    user: str
    line: int
    serving: Serving
    neighbours: list[tuple[str, ...]]  # RSRP, EARFCN and PCI
    location: Location

    @property
    def key(self) -> tuple[str, ...]:
        return self.node, self.object_id.partition(":")[0], self.user, self.time


class _Block(NamedTuple):
    """One `measurement`."""

    node: str
    width: int
    has_rsrp: bool
    holds_events: bool
    serving: _Picker
    neighbour: _Picker
    location: _Picker | None


def raw_reports(member: Member, tally: Tally, apart: LocationsApart) -> Iterator[RawReport]:
    """The periodic reports. Locations that other blocks give are put into `apart`."""
    block: _Block | None = None
    first_columns: list[str] = []
    has_rsrp = False
    is_mre = [kind.upper() for kind in _KIND.findall(re.split("[/:]", member.name)[-1])] == ["MRE"]
    wanted = ["fileHeader", "smr", "object", "measurement"]
    for element in elements(member, ["bulkPmMrDataFile"], wanted):
        name = local_name(element)
        if name == "fileHeader":
            is_mre |= "MRE" in element.values()
        elif name == "smr":
            block = _block(element, is_mre)
            has_rsrp |= block.has_rsrp
            first_columns = first_columns or (element.text or "").split()
        elif name == "measurement":
            block = None
        elif block and block.has_rsrp:
            if report := _report(element, block, tally):
                yield report
        elif block and block.location:
            report = _report(element, block, Tally())
            if report and report.location is not NOWHERE:
                apart[report.key] = report.location
    if first_columns and not has_rsrp:
        is_histogram = re.search(r"\.[0-9]+$", first_columns[0])
        kind = "statistics (MRS)" if is_histogram else "no LTE measurement reports"
        only = some_of([quoted(column) for column in first_columns])
        cause = f"holds {kind}: it has no column MR.LteScRSRP, only {only}"
        raise NeverUsableError(cause, member.name)


@lru_cache(maxsize=256)
def _plain(name: str) -> str:
    return name.lower().removeprefix("mr.").replace("_", "")


def _attributes(element: Element) -> dict[str, str]:
    return {_plain(str(name)): str(value).strip() for name, value in element.items()}


def _block(smr: Element, is_mre: bool) -> _Block:
    names = [_plain(name) for name in (smr.text or "").split()]
    places = {name: place for place, name in enumerate(names)}
    holders: list[dict[str, str]] = [*map(_attributes, smr.iterancestors()), {}]
    measurement, node = holders[:2]

    def picker(wanted: Sequence[str]) -> _Picker:
        """An absent column is read from the NIL that `_report` appends."""
        return itemgetter(*(places.get(name, -1) for name in wanted))

    located = location_columns(names)
    return _Block(
        node=node.get("id") or node.get("enbid", ""),
        width=len(names),
        has_rsrp="ltescrsrp" in places,
        holds_events=_is_event(
            measurement.get("eventtype", ""), is_mre or "MRE" in measurement.values()
        ),
        serving=picker(Serving._fields),
        neighbour=picker(_NEIGHBOUR),
        location=picker(located) if any(located) else None,
    )


def _is_event(event_type: str, otherwise: bool) -> bool:
    event_type = event_type.lower()
    return otherwise if event_type in _NO_EVENT else not event_type.startswith("period")


def _report(element: Element, block: _Block, tally: Tally) -> RawReport | None:
    found = _attributes(element)
    lines = [f"{v.text or ''} NIL".split() for v in element.iterchildren("{*}v")]
    fits = bool(lines) and all(len(fields) == block.width + 1 for fields in lines)
    serving = Serving(*block.serving(lines[0])) if fits else None
    event_type = found.get("eventtype") or (serving.eventtype if serving else "")
    if _is_event(event_type, block.holds_events):
        tally.drop(EVENT_REPORTS)
        return None
    if serving is None:
        tally.drop("reports whose values do not match the columns in smr")
        return None
    given = map(block.location, lines) if block.location else ()
    return RawReport(
        found.get("enbid") or block.node,
        found.get("id") or found.get("objectid") or found.get("cellid") or found.get("eci", ""),
        found.get("timestamp", ""),
        found.get("mmeues1apid", ""),
        line_of(element),
        serving,
        [block.neighbour(fields) for fields in lines],
        next((location for location in given if location[:2] != NOWHERE[:2]), NOWHERE),
    )
