"""The different settings at which each cell was measured."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ccod.radio.arrays import Floats, Ints


class Tried(NamedTuple):
    settings: Floats  # cells by the different settings that each had, padded, by parameters

    @classmethod
    def latest(cls, rounds: Sequence[Floats], most: int) -> tuple[Self, int]:
        """Of the last rounds in which no cell had over `most` settings; and how many those are."""
        settings = np.stack(rounds[::-1]).astype(np.float32)
        first = (settings[:, None] == settings).all(axis=3).argmax(axis=1)
        is_new = first == np.arange(len(rounds))[:, None]
        is_new = is_new[is_new.cumsum(axis=0).max(axis=1) <= most]
        new = np.argsort(~is_new, axis=0, kind="stable")[: is_new.sum(axis=0).max()]
        return cls(np.take_along_axis(settings, new[..., None], axis=0).swapaxes(0, 1)), len(is_new)

    def point(self, settings: Floats) -> Ints:
        """Which of its settings each cell has."""
        return np.abs(self.settings - settings[:, None]).sum(axis=2).argmin(axis=1)
