"""Finds the measurement at which users came to be served elsewhere, for a reason not ccod's.

What was planned for the old traffic is then out of date, and so are the old users as a sample of
today's.
"""

from collections.abc import Sequence

import numpy as np

from ccod.radio.arrays import TINY, Floats
from ccod.radio.observation import Observation

_USUAL_ROUNDS = 7  # at one a day, so that a weekend is nothing new
_LASTING_ROUNDS = 2
_LEAST_SHIFT = 0.12  # of the traffic
_USUAL_SWINGS = 2.0
_MOST_MOVED = 0.15  # of the cells, for their moves not to be the cause


def latest_shift(history: Sequence[Observation]) -> int:
    """The index of the first measurement after it, or 0 if there is none."""
    starts = range(len(history) - _LASTING_ROUNDS, _USUAL_ROUNDS - 1, -1)
    served = np.array([_served(past) for past in history if starts])
    for start in starts:
        moved = (history[start - 1].settings != history[start].settings).any(axis=1)
        # A cell that drops out of the feed, or joins it, has moved no user.
        throughout = served[start - 1 : start + _LASTING_ROUNDS].all(axis=0)
        shares = served[: start + _LASTING_ROUNDS, throughout]
        before, after = np.split(shares / (shares.sum(axis=1, keepdims=True) + TINY), [start])
        usual = before[-_USUAL_ROUNDS:]
        least = max(_LEAST_SHIFT, _USUAL_SWINGS * np.median(_shifted(usual[1:], usual[:-1])))
        if moved.mean() <= _MOST_MOVED and _shifted(before, after[:, None]).min() > least:
            return start
    return 0


def _served(past: Observation) -> Floats:
    return np.bincount(past.data.serving, past.data.weight, len(past.settings)).astype(float)


def _shifted(one: Floats, other: Floats) -> Floats:
    """The share of the traffic that is in another cell."""
    return np.abs(one - other).sum(axis=-1) / 2
