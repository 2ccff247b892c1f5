"""The layout of PM files: `measCollecFile` (TS 32.435) and `measDataFile` (TS 28.532)."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

import polars as pl

from ccod.plugin_api import InputError
from ccod.plugin_api._tables import Member, TimeParser, quoted
from ccod_3gpp.xml_stream import Element, elements, line_of, local_name

_ROOTS = ("measCollecFile", "measDataFile")
_NODES = ("managedElement", "measEntity")
_NAMES = (*_NODES, "granPeriod", "measType", "measTypes", "measValue", "measInfo")
_MAX_COUNTERS = 100_000
_AMOUNT = r"([0-9]{1,9}(?:\.[0-9]{1,9})?)"
_DURATION = re.compile(
    rf"P(?=.*[0-9])(?:{_AMOUNT}D)?(?:T(?:{_AMOUNT}H)?(?:{_AMOUNT}M)?(?:{_AMOUNT}S)?)?"
)


@dataclass(eq=False)
class Block:
    """One `measInfo`: a period, and the counters that its objects give."""

    period: tuple[float, float] | None = None  # its end and its length, in seconds
    counters: dict[str, str] = field(default_factory=dict)  # position -> name


@dataclass(frozen=True)
class Measurement:
    """One `measValue`. It can be read until the next is asked for."""

    block: Block
    end_s: float
    period_s: float
    node: str
    element: Element
    file_name: str

    @property
    def name(self) -> str:
        return self.element.get("measObjLdn", "").strip()

    @property
    def is_suspect(self) -> bool:
        return (self.element.findtext("{*}suspect") or "").strip().lower() in ("true", "1")

    def results(self) -> dict[str, str]:
        """The text of each result, by its counter's position."""
        listed = self.element.findtext("{*}measResults")
        if listed is None:
            return {_position(r): r.text or "" for r in self.element.iterchildren("{*}r")}
        texts, counters = listed.split(), self.block.counters
        if len(texts) != len(counters):
            raise self.fault(f"{len(texts)} results stand for {len(counters)} counters")
        return dict(zip(counters, texts, strict=True))

    def fault(self, cause: str) -> InputError:
        return InputError(cause, self.file_name, line_of(self.element))


def measurements(member: Member, times: TimeParser) -> Iterator[Measurement]:
    node, block = "", Block()
    for element in elements(member, _ROOTS, _NAMES):
        name = local_name(element)
        if name == "measValue":
            if block.period is None:
                raise InputError("no granPeriod gives its time", member.name, line_of(element))
            yield Measurement(block, *block.period, node, element, member.name)
        elif name == "measType":
            block.counters[_position(element)] = (element.text or "").strip()
        elif name == "measTypes":
            names = (element.text or "").split()
            block.counters = {str(at): counter for at, counter in enumerate(names, 1)}
        elif name == "granPeriod":
            block.period = _end_s(element, times), _duration_s(element, member.name)
        elif name == "measInfo":
            block = Block()
        else:
            node = element.get("localDn", "")
        if len(block.counters) > _MAX_COUNTERS:
            raise InputError(f"one measInfo has over {_MAX_COUNTERS:,} counters", member.name)


def _position(element: Element) -> str:
    return element.get("p", "").strip().lstrip("0")


def _end_s(period: Element, times: TimeParser) -> float:
    text, line = period.get("endTime", "").strip(), line_of(period)
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        if moment.tzinfo and 1970 < moment.year < 2200:
            return moment.timestamp()
    end_s = times.seconds(pl.Series([text]), pl.Series([line]))[0]
    if end_s is None:
        raise InputError(f"granPeriod's endTime {quoted(text)} is not a time", times.name, line)
    return float(end_s)


def _duration_s(period: Element, file_name: str) -> float:
    text = period.get("duration", "").strip().upper()
    match = _DURATION.fullmatch(text if text.startswith("P") else f"PT{text}S")
    if match is None:
        cause = f"granPeriod's duration {quoted(text)} is not one such as PT900S"
        raise InputError(cause, file_name, line_of(period))
    units_s = (86400, 3600, 60, 1)
    return sum(float(n or 0) * unit_s for n, unit_s in zip(match.groups(), units_s, strict=True))
