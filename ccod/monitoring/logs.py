"""Logs for a terminal, for journald or as JSON, and progress bars. All go to standard error."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import Literal

from ccod.monitoring.strict_json import json_text

LogFormat = Literal["text", "json"]

_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}
# At `info` these tell of every job, request and SSH packet; at `debug` they print credentials.
_CHATTY_LIBRARIES = (
    "apscheduler",
    "distributed",
    "httpcore",
    "httpx",
    "matplotlib",
    "ncclient",
    "paramiko",
    "PIL",
)
# Messages quote files and other systems, whose control characters must not reach a terminal.
_CONTROL_CHARACTERS = {
    code: f"\\x{code:02x}" for code in (*range(32), *range(127, 160)) if chr(code) not in "\t\n"
}


def configure_logging(level: str = "info", log_format: LogFormat = "text") -> None:
    """May be called again, as on a reload: the last call holds."""
    root = logging.getLogger()
    for handler in [known for known in root.handlers if isinstance(known, _StandardError)]:
        root.removeHandler(handler)
    handler = _StandardError(_stderr_is_journald())
    if log_format == "json":
        handler.setFormatter(_JsonFormatter())
    else:
        handler.setFormatter(_TextFormatter(stamped=not handler.journald))
    root.addHandler(handler)
    root.setLevel(level.upper())
    for library in _CHATTY_LIBRARIES:
        logging.getLogger(library).setLevel(max(root.level, logging.WARNING))
    logging.captureWarnings(True)


@contextmanager
def progress(description: str, total: int | None = None) -> Iterator[Callable[[], None]]:
    """Gives a function that advances a bar by one. The bar shows on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda: None
        return
    from rich import progress as bars
    from rich.console import Console

    with bars.Progress(
        bars.TextColumn("{task.description}", markup=False),
        bars.BarColumn(),
        *([] if total is None else [bars.MofNCompleteColumn()]),
        bars.TimeElapsedColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
    ) as bar:
        task = bar.add_task(description, total=total)
        yield lambda: bar.advance(task)


def _stderr_is_journald() -> bool:
    """Children inherit the variable, so it counts only if it names this very stream."""
    try:
        stream = os.fstat(sys.stderr.fileno())
    except (OSError, ValueError):
        return False
    return os.environ.get("JOURNAL_STREAM") == f"{stream.st_dev}:{stream.st_ino}"


def _syslog_priority(level: int) -> int:
    priorities = {logging.CRITICAL: 2, logging.ERROR: 3, logging.WARNING: 4, logging.INFO: 6}
    return next((priority for least, priority in priorities.items() if level >= least), 7)


class _StandardError(logging.Handler):
    """Looks the stream up for each record, since a progress bar replaces it while it shows."""

    def __init__(self, journald: bool) -> None:
        super().__init__()
        self.journald = journald

    def emit(self, record: logging.LogRecord) -> None:
        try:
            # journald makes an entry of each line, so each needs its priority.
            prefix = f"<{_syslog_priority(record.levelno)}>" if self.journald else ""
            lines = self.format(record).split("\n")
            sys.stderr.write("".join(f"{prefix}{line}\n" for line in lines))
            sys.stderr.flush()
        except Exception:
            self.handleError(record)


class _TextFormatter(logging.Formatter):
    def __init__(self, stamped: bool) -> None:
        stamp = "%(asctime)s %(levelname)-7s " if stamped else ""
        super().__init__(stamp + "%(message)s", "%Y-%m-%dT%H:%M:%S%z")

    def format(self, record: logging.LogRecord) -> str:
        return super().format(record).translate(_CONTROL_CHARACTERS)


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        for name, value in vars(record).items():
            if name not in _STANDARD_FIELDS:
                entry.setdefault(name, value)
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json_text(entry, default=str)
