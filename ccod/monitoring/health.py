"""What a running daemon knows about itself that its journal does not."""

from dataclasses import dataclass


@dataclass(frozen=True)
class DaemonState:
    ready: bool  # started, and not yet stopping
    stuck: str | None = None  # why only a restart will help, in one sentence
    next_round_s: float | None = None  # since the epoch
    round_interval_s: float | None = None  # the schedule's longest gap between two rounds
