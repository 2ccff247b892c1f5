"""Runs rounds: one at a time, each recorded, and none able to end the process."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Self

from ccod.config.load import Config
from ccod.control.context import Context, Ending, Hold, Shutdown
from ccod.control.lock import round_lock
from ccod.control.plugins.calls import CallFailed, Connection
from ccod.control.plugins.registry import Registry
from ccod.control.plugins.sources import Sources
from ccod.control.round import tune
from ccod.errors import CcodError, InputError
from ccod.radio.cells import Cells
from ccod.store import state
from ccod.store.database import JournalError
from ccod.store.journal import FILE_NAME, Journal
from ccod.store.records import TUNER, RoundRecord
from ccod.store.retention import prune
from ccod.tables.cells.reader import read_cells
from ccod.wording import described, sentence

Work = Callable[[Context, Cells], Ending]
_INTERRUPTED = "The round was interrupted; the next one checks what it wrote."
log = logging.getLogger(__name__)


class Tuner:
    """Making one validates the plugins' settings. Nothing is created before the first round."""

    def __init__(
        self,
        config: Config,
        now_s: Callable[[], float] = time.time,
        registry: Registry | None = None,
    ) -> None:
        registry = registry or Registry.installed()
        self.config, self.now_s = config, now_s
        self.source = Sources(registry, config, now_s)
        self.actuator = Connection(registry, config, "actuator", now_s)
        self.shutdown = Shutdown()

    def __enter__(self) -> Self:
        if not (self.config.state_dir / FILE_NAME).exists():
            read_cells(self.config.network)  # a bad table should leave no state folder behind
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown.requested.set()

    def run_round(self, work: Work = tune, actor: str = TUNER) -> RoundRecord:
        """A round that could not be journalled fails, with the number 0."""
        record = RoundRecord(
            number=0, started_s=self.now_s(), outcome="failed", reason=_INTERRUPTED, actor=actor
        )
        try:
            with round_lock(self.config.state_dir), Journal(self.config.state_dir) as journal:
                with journal.transaction():
                    for unfinished in journal.unfinished_rounds():
                        journal.finish_round(replace(unfinished, reason=_INTERRUPTED))
                    record = journal.begin_round(replace(record, started_s=self.now_s()))
                record = self._run(journal, record, work)
        except CcodError as error:
            record = replace(record, reason=sentence(str(error)))
        _log_round(record)
        return record

    def _run(self, journal: Journal, record: RoundRecord, work: Work) -> RoundRecord:
        began = time.perf_counter()
        context = Context(
            self.config, journal, self.source, self.actuator, self.now_s, self.shutdown, record
        )
        outcome, reason = _attempt(context, work)
        context.update(outcome=outcome, reason=reason, duration_s=time.perf_counter() - began)
        with journal.transaction():
            journal.finish_round(context.record)
            finished = journal.round(record.number)
            prune(journal, self.config, self.now_s())
        return finished or context.record


def _attempt(context: Context, work: Work) -> Ending:
    failed_role = None
    try:
        table = read_cells(context.config.network)
        ending = work(context, table.cells)
    except Hold as hold:
        ending = Ending("held", str(hold))
    except JournalError:
        raise
    except CallFailed as failure:
        failed_role = failure.role
        context.update(bad_input=failure.bad_input)
        ending = Ending("failed", sentence(str(failure)))
    except CcodError as error:
        context.update(bad_input=isinstance(error, InputError))
        ending = Ending("failed", sentence(str(error)))
    except Exception as error:
        log.exception("Round %d met a fault in ccod", context.record.number)
        ending = Ending("failed", sentence(f"A fault in ccod ({type(error).__name__}): {error}"))
    _count_failures(context.journal, ending, failed_role)
    return ending


def _count_failures(journal: Journal, ending: Ending, failed_role: str | None) -> None:
    if failed_role is not None:
        slot = state.SOURCE_FAILURES if failed_role == "source" else state.ACTUATOR_FAILURES
        journal.put(slot, journal.get(slot) + 1)
    elif ending.outcome != "failed" and journal.get(state.ACTUATOR_FAILURES):
        # Reads that work do not clear the count while the last write is still unaccounted for.
        unconfirmed = any(entry.status != "partial" for entry in journal.open_changes())
        if ending.outcome != "held" or not unconfirmed:
            journal.put(state.ACTUATOR_FAILURES, 0)


def _log_round(record: RoundRecord) -> None:
    level = {"failed": logging.ERROR, "rolled_back": logging.WARNING}.get(
        record.outcome, logging.INFO
    )
    fields = {"round": record.number, "outcome": record.outcome}
    for note in record.notes:
        log.debug("%s", note, extra=fields)
    for entry in (*record.manual_changes, *record.changes):
        log.log(
            logging.INFO if entry.kind == "manual" else logging.DEBUG,
            "%s: %s, by %s (%s)",
            *(entry.change.cell_id, described(entry.change), entry.actor, entry.status),
            extra=fields,
        )
    log.log(level, "Round %d %s: %s", record.number, record.outcome, record.reason, extra=fields)
