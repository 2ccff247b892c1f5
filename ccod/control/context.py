"""What the steps of one round share."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ccod.config.load import Config
from ccod.control.plugins.calls import Connection
from ccod.control.plugins.sources import Sources
from ccod.store.journal import Journal
from ccod.store.records import TUNER, Event, Outcome, RoundRecord


class Ending(NamedTuple):
    outcome: Outcome
    reason: str


class Hold(Exception):
    """Ends a round with nothing written. Its message is the reason."""


@dataclass
class Shutdown:
    """Between a daemon that is asked to stop and the round that it is running."""

    requested: threading.Event = field(default_factory=threading.Event)
    writing: threading.Lock = field(default_factory=threading.Lock)


@dataclass
class Context:
    config: Config
    journal: Journal
    source: Sources
    actuator: Connection
    now_s: Callable[[], float]
    shutdown: Shutdown
    record: RoundRecord

    def update(self, **fields: Any) -> None:
        self.record = replace(self.record, **fields)

    def note(self, *sentences: str) -> None:
        self.update(notes=tuple(dict.fromkeys([*self.record.notes, *sentences])))

    def event(self, action: str, detail: str, actor: str = TUNER) -> None:
        self.journal.add_event(
            Event(time_s=self.now_s(), actor=actor, action=action, detail=detail)
        )
