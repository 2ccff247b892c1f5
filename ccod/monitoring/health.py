"""Whether a running daemon is alive and ready."""

from dataclasses import dataclass

from ccod.config.load import Config
from ccod.errors import CcodError
from ccod.store.journal import Journal


@dataclass(frozen=True)
class DaemonState:
    """What a daemon knows about itself that its journal does not."""

    ready: bool  # started, and not yet stopping
    stuck: str | None = None  # why only a restart will help, in one sentence
    next_round_s: float | None = None  # since the epoch
    round_interval_s: float | None = None  # the schedule's longest gap between two rounds


def require_health(daemon: DaemonState) -> None:
    """Fails only when a restart would help, which it would not for a bad feed or journal."""
    if daemon.stuck:
        raise CcodError(daemon.stuck)


def require_readiness(config: Config, daemon: DaemonState) -> None:
    if not daemon.ready:
        raise CcodError("ccod is starting or stopping.")
    with Journal(config.state_dir, read_only=True) as journal:
        journal.last_round()
    require_health(daemon)
