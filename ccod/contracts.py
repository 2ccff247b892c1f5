"""What passes between the core and its plugins. `ccod.plugin_api` makes these names public."""

import time
from collections.abc import Callable, Mapping, Sequence, Set
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Protocol

from pydantic import field_validator

from ccod.config.section import Section
from ccod.radio.cells import Cells
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.known_counters import COUNTERS, SCALES
from ccod.radio.parameters import Change
from ccod.radio.reports import Reports


@dataclass(frozen=True, kw_only=True)
class PluginContext:
    """What a plugin is told when it is opened. Opening must change and create nothing."""

    state_dir: Path
    bandwidth_mhz: float = 10.0
    threshold_db: float = 0.0  # SINR below this is outage
    now_s: Callable[[], float] = time.time


class SourceSettings(Section):
    """The base of a source's settings: the keys of `[source]` other than `plugin`."""

    stationary_users: bool = False
    own_counters: tuple[str, ...] = ()  # further columns of the feed to keep, by name
    # The scales of counters that do not bring their own.
    ta_edges_m: tuple[float, ...] | None = None
    cqi_table: Literal["64qam", "256qam", "low-rate"] | None = None

    @field_validator("ta_edges_m")
    @classmethod
    def _rising_edges(cls, edges: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if edges is not None and (
            len(edges) < 2 or edges[0] < 0 or any(a >= b for a, b in pairwise(edges))
        ):
            raise ValueError("must be two or more rising distances in metres: each bin's ends")
        return edges

    @field_validator("own_counters")
    @classmethod
    def _free_names(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name in (*COUNTERS, *SCALES, *Handovers.fixed_names()) or not name.strip():
                raise ValueError(f"{name!r} is no name for a counter of your own")
        return names

    @field_validator("cqi_table", mode="before")
    @classmethod
    def _any_case(cls, name: Any) -> Any:
        return name.lower() if isinstance(name, str) else name


@dataclass(frozen=True, kw_only=True)
class FeedRequest:
    cells: Cells
    seen: Set[str] = frozenset()  # every `Feed.consumed` that a round has used
    since_s: float | None = None  # the core drops what is older; a source may do so first
    max_reports_per_cell: int = 2000  # a source may thin to this, with weights, to save memory
    own_counters: Sequence[str] = ()  # further counters that are wanted in `Kpis.extra`


@dataclass(frozen=True, kw_only=True)
class Feed:
    data: Reports | Kpis | None = None  # None when nothing is new
    consumed: Sequence[str] = ()  # a lasting name for each thing read, such as a file's version
    dropped: Mapping[str, int] = field(default_factory=dict)  # a cause -> how often
    problems: Sequence[str] = ()  # files that were skipped, each with its line and cause
    notes: Sequence[str] = ()  # what was read or assumed, one sentence each
    more_data: Sequence[Reports | Kpis | Handovers] = ()  # further tables, beside `data`

    @property
    def tables(self) -> list[Reports | Kpis | Handovers]:
        return [table for table in (self.data, *self.more_data) if table is not None and len(table)]


class Source(Protocol):
    def collect(self, request: FeedRequest) -> Feed:
        """All that is new. Asking again with the same `seen` must lose nothing."""


@dataclass(frozen=True, kw_only=True)
class LiveSettings:
    """What the network says its antennas are set to."""

    # cell id -> parameter name -> value. Left out: cells not found, parameters not exposed.
    values: Mapping[str, Mapping[str, float]]
    as_of_s: float | None = None  # when this was true; None for a direct read, meaning now


@dataclass(frozen=True, kw_only=True)
class ChangeSet:
    cells: Cells
    round_number: int  # no two sets share one
    changes: Sequence[Change]


class Actuator(Protocol):
    def read(self, cells: Cells) -> LiveSettings:
        """The live settings. Changes nothing."""

    def apply(self, change_set: ChangeSet) -> None:
        """Hand over absolute values. Only a later `read` proves that they are in force."""


@dataclass(frozen=True, kw_only=True)
class SourcePlugin:
    name: str
    summary: str
    settings: type[SourceSettings]
    open: Callable[[Any, PluginContext], Source]


@dataclass(frozen=True, kw_only=True)
class ActuatorPlugin:
    name: str
    summary: str
    settings: type[Section]
    open: Callable[[Any, PluginContext], Actuator]
