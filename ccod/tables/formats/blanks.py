"""Refuses a file that is mostly blank before much time goes into it."""

from collections.abc import Iterable, Iterator

import numpy as np

from ccod.errors import InputError
from ccod.tables import limits

_FILLER = b' \t\v\f,;|"\0\x1a\xc2\xa0'  # with the zeros of UTF-16, and a no-break space
_SAMPLE_STEP = 101


class Blanks:
    """Counts one file's lines that hold only spaces and separators."""

    def __init__(self) -> None:
        self._lines = self._bytes = 0

    def watch(self, blocks: Iterable[bytes], name: str) -> Iterator[bytes]:
        for block in blocks:
            self.count(block, name)
            yield block

    def count(self, data: bytes, name: str) -> None:
        sample = data[::_SAMPLE_STEP]
        if len(sample.translate(None, _FILLER + b"\r\n")) > len(sample) / 2:
            return  # mostly content: whatever is blank in it costs little beside that
        bare = data.translate(None, _FILLER)
        bare = bare.translate(None, b"\r") if b"\n" in bare else bare.replace(b"\r", b"\n")
        is_end = np.frombuffer(b"\n" + bare + b"\n", np.uint8) == ord("\n")
        blank = int(np.count_nonzero(is_end[1:] & is_end[:-1]))
        self._lines += blank
        self._bytes += len(data) * blank // (int(np.count_nonzero(is_end)) - 1)
        if self._lines > limits.MAX_BLANK_LINES or self._bytes > limits.MAX_BLANK_BYTES:
            raise InputError(
                f"has over {limits.MAX_BLANK_LINES:,} lines, or "
                f"{limits.size_text(limits.MAX_BLANK_BYTES)}, that are empty or hold only spaces "
                "and separators",
                name,
            )
