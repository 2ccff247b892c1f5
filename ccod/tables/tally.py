"""What a reader left out or assumed, kept for the operator."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import SupportsInt

import numpy as np

from ccod.radio.arrays import Bools


@dataclass
class Tally:
    dropped: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)

    def drop(self, cause: str, count: SupportsInt = 1) -> None:
        if int(count):
            self.dropped[cause] += int(count)

    def sift(self, *checks: tuple[str, Bools]) -> Bools:
        """The rows that pass every check. Each other row is counted under its first cause."""
        is_kept = np.ones(len(checks[0][1]), dtype=bool)
        for cause, is_sound in checks:
            self.drop(cause, np.count_nonzero(is_kept & ~is_sound))
            is_kept &= is_sound
        return is_kept

    def note(self, sentence: str) -> None:
        if sentence not in self.notes:
            self.notes.append(sentence)

    def add(self, other: "Tally") -> None:
        self.dropped.update(other.dropped)
        for sentence in other.notes:
            self.note(sentence)


def quoted(text: object) -> str:
    """A file's text, short and with nothing in it that a terminal would act on."""
    text = str(text)
    return repr(text if len(text) <= 40 else text[:37] + "...")


def some_of(items: Sequence[str], shown: int = 3) -> str:
    rest = len(items) - shown
    return ", ".join(items[:shown]) + (f" and {rest:,} more" if rest > 0 else "")


def listed(causes: Sequence[str]) -> str:
    """One cause as it is; several with a line each."""
    if len(causes) == 1:
        return causes[0]
    return f"{len(causes)} things to fix:" + "".join(f"\n  - {cause}" for cause in causes)
