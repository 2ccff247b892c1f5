"""In which direction the power that reaches a place has left its mast.

Among buildings, half of it leaves off the straight line, often by tens of degrees. Whichever way
it leaves, a mast's sectors weigh it by their patterns, so their differences still show how they
stand to each other. The shares were fitted on ray-traced cities.
"""

from functools import cache

import numpy as np

from ccod.radio.arrays import Floats, wrap_deg

DIRECTIONS_DEG = np.arange(0, 360, 10, dtype=np.float32)
SCATTERED_SHARE = 0.3  # of the places, which are lit from several directions at once

_STRAIGHT_SHARE, _ANYWHERE_SHARE = 0.5, 0.05  # of the others; the rest is bent
_STRAIGHT_DEG, _BENT_DEG = 4, 25
_LOCATION_ERROR_M = 30
_OCTAVES, _STEPS_PER_OCTAVE, _NEAREST_M = 6, 2, 20


def chances(distance_m: Floats, bearing_deg: Floats) -> Floats:
    """Of each of `DIRECTIONS_DEG`, in a new first axis."""
    ring = np.rint(_STEPS_PER_OCTAVE * np.log2(distance_m / _NEAREST_M)).astype(int)
    ring = ring.clip(0, _OCTAVES * _STEPS_PER_OCTAVE)
    return _table().take(360 * ring + np.rint(bearing_deg).astype(int) % 360, axis=1)


@cache
def _table() -> Floats:
    """Directions by rings and whole degrees of bearing."""
    octave = np.arange(_OCTAVES * _STEPS_PER_OCTAVE + 1)[:, None] / _STEPS_PER_OCTAVE
    blur_deg = np.hypot(_STRAIGHT_DEG, np.degrees(_LOCATION_ERROR_M / (_NEAREST_M * 2**octave)))
    bend_deg = np.abs(wrap_deg(DIRECTIONS_DEG[:, None, None] - np.arange(360)))
    straight = np.exp(-0.5 * (bend_deg / blur_deg) ** 2)
    bent = np.exp(-bend_deg / np.hypot(_BENT_DEG, blur_deg))
    table = (
        _STRAIGHT_SHARE * straight / straight.sum(axis=0)
        + (1 - _STRAIGHT_SHARE - _ANYWHERE_SHARE) * bent / bent.sum(axis=0)
        + _ANYWHERE_SHARE / len(DIRECTIONS_DEG)
    )
    return table.reshape(len(DIRECTIONS_DEG), -1).astype(np.float32)
