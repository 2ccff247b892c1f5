"""The daemon: runs rounds on the schedule, reloads between them, and stops cleanly."""

import gc
import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from queue import Empty, SimpleQueue

from apscheduler.schedulers.background import BackgroundScheduler

from ccod.config.load import Config, load_config
from ccod.control.tuner import Tuner
from ccod.daemon.schedule import first_round, longest_gap_s, trigger_for
from ccod.daemon.signals import Word
from ccod.daemon.systemd import Notifier
from ccod.errors import CcodError
from ccod.store.journal import Journal
from ccod.store.records import TUNER, Event
from ccod.tables.cells.reader import read_cells
from ccod.wording import moment

_TICK_S = 1.0
_ROUND_GRACE_S = 5.0
_WRITE_GRACE_S = 60.0
_PLANNING_ALLOWANCE_S = 3600.0
_CALLS_IN_A_ROUND = 6
log = logging.getLogger(__name__)


class Daemon:
    """Making one checks the settings, the cell table and the journal."""

    def __init__(
        self, config: Config, words: SimpleQueue[Word], on_reload: Callable[[Config], None]
    ) -> None:
        self._notifier = Notifier()
        self._tuner = _checked_tuner(config)
        self._words, self._on_reload = words, on_reload
        # No misfire limit: a machine that was busy or asleep runs the round late, and once.
        defaults = {"misfire_grace_time": None, "coalesce": True}
        self._scheduler = BackgroundScheduler(timezone=UTC, job_defaults=defaults)
        self._round: threading.Thread | None = None
        self._round_began = 0.0
        self._last_round_s = _last_productive_round_s(config)
        self.round_interval_s: float | None = None
        self.ready = False

    @property
    def config(self) -> Config:
        return self._tuner.config

    @property
    def next_round_s(self) -> float | None:
        due = getattr(self._scheduler.get_job("round"), "next_run_time", None)
        return None if due is None else float(due.timestamp())

    @property
    def stuck(self) -> str | None:
        safety, running_s = self.config.safety, time.monotonic() - self._round_began
        calls_s = _CALLS_IN_A_ROUND * (safety.plugin_retries + 1) * safety.plugin_timeout_s
        if self._round is not None and running_s > calls_s + _PLANNING_ALLOWANCE_S:
            return f"A round has been running for {running_s:.0f} s."
        return None

    def run(self) -> None:
        self._scheduler.start()
        self._schedule()
        self.ready = True
        self._notifier.ready()
        try:
            self._serve()
        finally:
            self._stop()

    def _serve(self) -> None:
        pending: set[Word] = set()
        while "stop" not in pending:
            if "done" in pending:
                pending.remove("done")
                self._round = None
            if self._round is None and "reload" in pending:
                pending.remove("reload")
                self._reload()
            if self._round is None and "due" in pending:
                pending.remove("due")
                self._start_round()
            if self.stuck is None:
                self._notifier.alive()
            with suppress(Empty):
                tick_s = min(self._notifier.watchdog_interval_s or _TICK_S, _TICK_S)
                pending.add(self._words.get(timeout=tick_s))

    def _schedule(self) -> None:
        schedule, now = self.config.schedule, datetime.now(UTC)
        first = first_round(schedule, self._last_round_s, now)
        self._scheduler.add_job(
            self._words.put,
            trigger_for(schedule),
            args=["due"],
            id="round",
            next_run_time=first,
            replace_existing=True,
        )
        self.round_interval_s = longest_gap_s(schedule, now)
        mode = self.config.safety.mode
        log.info("The mode is %s; the next round is at %s.", mode, moment(first.timestamp()))

    def _start_round(self) -> None:
        def run() -> None:
            try:
                record = self._tuner.run_round()
                self._notifier.status(f"Round {record.number} {record.outcome}: {record.reason}")
            finally:
                self._words.put("done")
                gc.collect()  # it is rare otherwise, and a cycle may hold a round's arrays

        self._round_began, self._last_round_s = time.monotonic(), time.time()
        self._round = threading.Thread(target=run, name="round", daemon=True)
        self._round.start()

    def _reload(self) -> None:
        self._notifier.reloading()
        old = self.config
        try:
            new = load_config(old.origin.path)
            _refuse_what_needs_a_restart(old, new)
            self._tuner = _checked_tuner(new)
        except Exception as error:
            log.error("The new settings are refused, and the old stay in force: %s", error)
            self._record("reload refused", str(error))
        else:
            self._on_reload(new)
            if new.schedule != old.schedule:
                self._schedule()
            log.info("Reloaded the settings; the mode is %s.", new.safety.mode)
            self._record("reload", f"The mode is {new.safety.mode}.")
        self._notifier.ready()

    def _record(self, action: str, detail: str) -> None:
        try:
            with Journal(self.config.state_dir) as journal:
                journal.add_event(
                    Event(time_s=time.time(), actor=TUNER, action=action, detail=detail)
                )
        except CcodError as error:
            log.error("%s", error)

    def _stop(self) -> None:
        """No write begins from here on. One under way gets time; any other work can be redone."""
        self.ready = False
        self._notifier.stopping()
        shutdown = self._tuner.shutdown
        shutdown.requested.set()
        self._scheduler.shutdown(wait=False)
        if self._round is not None:
            if shutdown.writing.acquire(timeout=_WRITE_GRACE_S):
                shutdown.writing.release()
            self._round.join(_ROUND_GRACE_S)
            if self._round.is_alive():
                log.warning("The round is left unfinished; the next start checks what it wrote.")
        log.info("Stopped.")


def _checked_tuner(config: Config) -> Tuner:
    tuner = Tuner(config)
    read_cells(config.network)
    return tuner


def _last_productive_round_s(config: Config) -> float | None:
    """A round that found no data, or failed, is no reason to wait after a restart."""
    with Journal(config.state_dir) as journal:
        last = journal.last_round()
    productive = last and last.outcome != "failed" and (last.score or last.changes)
    return last.started_s if last and productive else None


def _refuse_what_needs_a_restart(old: Config, new: Config) -> None:
    if new.state_dir != old.state_dir:
        raise new.origin.error(["state_dir"], "changes only with a restart")
    for key in ("enabled", "host", "port"):
        if getattr(new.metrics, key) != getattr(old.metrics, key):
            raise new.origin.error(["metrics", key], "changes only with a restart")
