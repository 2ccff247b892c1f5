"""One round at a time for each state folder. The system frees the lock of a killed process."""

import fcntl
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ccod.errors import CcodError

WAIT_S = 60.0


@contextmanager
def round_lock(state_dir: Path) -> Iterator[None]:
    try:
        state_dir.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(state_dir / "round.lock", os.O_RDONLY | os.O_CREAT, 0o644)
    except OSError as error:
        raise CcodError(f"{state_dir}: cannot use the state folder: {error.strerror}.") from None
    try:
        _acquire(descriptor, state_dir)
        yield
    finally:
        os.close(descriptor)


def _acquire(descriptor: int, state_dir: Path) -> None:
    deadline = time.monotonic() + WAIT_S
    while True:
        try:
            return fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                raise CcodError(
                    f"Another round is still running on {state_dir} after {WAIT_S:g} s; "
                    "try again when it has ended."
                ) from None
            time.sleep(0.05)
