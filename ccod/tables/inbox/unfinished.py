"""Tells whether a file is still being written, without making a finished one wait."""

import fcntl
import os
import re
import signal
import time
from pathlib import Path

_QUIET_S = 0.15
# After this long untouched, a file that ends early is broken and no longer on its way.
_PATIENCE_S = 600


def is_fresh(path: Path) -> bool:
    try:
        return time.time() - path.stat().st_mtime < _PATIENCE_S
    except OSError:
        return False


def is_being_written(path: Path) -> bool:
    before = path.stat()
    age_s = time.time() - before.st_mtime
    if age_s >= _PATIENCE_S:
        return False
    if abs(age_s) < _QUIET_S:
        time.sleep(_QUIET_S - max(age_s, 0))
    return before.st_size == 0 or _is_open_for_writing(path) or has_changed(path, before)


def has_changed(path: Path, before: os.stat_result) -> bool:
    now = path.stat()
    return (now.st_size, now.st_mtime_ns) != (before.st_size, before.st_mtime_ns)


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease while a writer has the file open. It answers only the owner."""
    if not hasattr(fcntl, "F_SETLEASE"):
        return False
    try:
        if not _is_local(path):
            return False
        with path.open("rb") as stream:
            # A writer that arrives during the lease raises a signal; this one is ignored.
            fcntl.fcntl(stream, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(stream, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except OSError as error:
        return isinstance(error, BlockingIOError)
    return False


def _is_local(path: Path) -> bool:
    """Network file systems refuse leases for reasons of their own."""
    device = path.stat().st_dev
    if os.major(device):
        return True
    pattern = rb"^\d+ \d+ 0:%d .* - (overlay|tmpfs|btrfs|zfs) " % os.minor(device)
    return bool(re.search(pattern, Path("/proc/self/mountinfo").read_bytes(), re.MULTILINE))
