"""Calls into a plugin, with a time-out and bounded retries. Whatever it does, ccod goes on."""

import logging
import threading
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

from ccod.config.load import Config
from ccod.contracts import PluginContext
from ccod.control.plugins.redaction import redacted
from ccod.control.plugins.registry import Registry, Role
from ccod.errors import CcodError, InputError, TransientError

Result = TypeVar("Result")
_MAX_HUNG_CALLS = 4
log = logging.getLogger(__name__)


class CallFailed(CcodError):
    def __init__(
        self, role: Role, message: str, *, untouched: bool = False, bad_input: bool = False
    ) -> None:
        super().__init__(message)
        self.role = role
        self.untouched = untouched  # the network is known to be as it was
        self.bad_input = bad_input


class Connection:
    """One source or actuator. Making this validates its settings; the first call opens it."""

    def __init__(
        self,
        registry: Registry,
        config: Config,
        role: Role,
        now_s: Callable[[], float] = time.time,
        feed: str = "",
    ) -> None:
        self.role, self._feed = role, feed
        self._plugin, self.settings = registry.chosen(config, role, feed)
        self.name = self._plugin.name
        self._safety = config.safety
        self._context = PluginContext(
            state_dir=config.state_dir,
            bandwidth_mhz=config.network.bandwidth_mhz,
            threshold_db=config.objective.threshold_db,
            now_s=now_s,
        )
        self._opened: Any = None

    def call(
        self, action: Callable[[Any], Result], may_retry: Callable[[], bool] = lambda: True
    ) -> Result:
        """Only a `TransientError` is retried, since only it promises that nothing was changed."""
        attempt = 0
        while True:
            try:
                if self._opened is None:
                    self._opened = self._timed(self._plugin.open, self.settings, self._context)
                return self._timed(action, self._opened)
            except TransientError as error:
                if attempt == self._safety.plugin_retries:
                    raise self._failure(error) from None
                time.sleep(self._safety.plugin_retry_wait_s * 2**attempt)
                attempt += 1
                if not may_retry():
                    raise self._failure(error) from None
            except CallFailed:
                raise
            except Exception as error:
                raise self._failure(error) from None

    def redacted(self, text: str) -> str:
        return redacted(text, self.settings)

    def _timed(self, function: Callable[..., Result], *arguments: Any) -> Result:
        # Counted by name, so that calls left behind before a reload count too.
        label = f"ccod {self.role}{self._feed} {self._context.state_dir}"
        if sum(thread.name == label for thread in threading.enumerate()) >= _MAX_HUNG_CALLS:
            cause = f"{_MAX_HUNG_CALLS} earlier calls still hang; mend it and restart ccod"
            raise CallFailed(self.role, self._said(cause), untouched=True)
        result: Future[Result] = Future()

        def run() -> None:
            try:
                result.set_result(function(*arguments))
            except Exception as error:
                result.set_exception(error)
            except BaseException as error:  # such as sys.exit(), which must not end the daemon
                result.set_exception(RuntimeError(repr(error)))

        # A thread cannot be killed, so it must not keep the process from ending.
        thread = threading.Thread(target=run, name=label, daemon=True)
        thread.start()
        thread.join(self._safety.plugin_timeout_s)
        if thread.is_alive():
            self._opened = None  # the hung call keeps that one to itself
            limit_s = self._safety.plugin_timeout_s
            raise CallFailed(self.role, self._said(f"no answer within {limit_s:g} s"))
        return result.result()

    def _failure(self, error: Exception) -> CallFailed:
        cause = str(error)
        if not isinstance(error, CcodError):
            cause = f"{type(error).__name__}: {error}"
            log.debug("%s", self.redacted("".join(traceback.format_exception(error))))
        return CallFailed(
            self.role,
            self._said(cause),
            untouched=isinstance(error, TransientError),
            bad_input=isinstance(error, InputError),
        )

    def _said(self, cause: str) -> str:
        return f"The {self.name} {self.role} failed: {self.redacted(cause)}"
