"""Signals only leave a word in a queue; the daemon acts on it between rounds."""

import signal
from collections.abc import Iterator
from contextlib import contextmanager
from queue import SimpleQueue
from typing import Literal

Word = Literal["stop", "reload", "due", "done"]
_WORDS: dict[int, Word] = {signal.SIGTERM: "stop", signal.SIGINT: "stop", signal.SIGHUP: "reload"}


@contextmanager
def signals_as_words() -> Iterator[SimpleQueue[Word]]:
    words: SimpleQueue[Word] = SimpleQueue()  # its `put` is safe inside a signal handler
    earlier = {
        number: signal.signal(number, lambda received, _: words.put(_WORDS[received]))
        for number in _WORDS
    }
    try:
        yield words
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
