"""In which direction the power that reaches a place has left its mast.

Among buildings, much of it leaves off the straight line, often by tens of degrees. Whichever way
it leaves, a mast's sectors weigh it by their patterns, so their differences still show how they
stand to each other. The figures were fitted on ray-traced cities.
"""

from functools import cache

import numpy as np

from ccod.radio.arrays import Floats, wrap_deg

DIRECTIONS_DEG = np.arange(0, 360, 10, dtype=np.float32)

_HALF_STRAIGHT_M = 400  # nearer places are mostly reached by a wall, and farther ones over roofs
_ANYWHERE_SHARE = 0.02
_STRAIGHT_DEG, _BENT_DEG = 8, 22
_LOCATION_ERROR_M = 30
_OCTAVES, _STEPS_PER_OCTAVE, _NEAREST_M = 7, 2, 20
_OPENNESS_PRIOR, _OPENNESS_STEPS = 0.5, 5  # the prior counts as so many places in each direction


def chances(distance_m: Floats, bearing_deg: Floats) -> Floats:
    """Of each of `DIRECTIONS_DEG` at an average mast, in a new last axis."""
    ring = np.rint(_STEPS_PER_OCTAVE * np.log2(distance_m / _NEAREST_M)).astype(int)
    ring = ring.clip(0, _OCTAVES * _STEPS_PER_OCTAVE)
    return _table()[ring, np.rint(bearing_deg).astype(int) % 360]


def through_gaps(likelihood: Floats, chance: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """The misfit as layouts by places, and what each layout pays for the gaps that it needs.

    A tall block beside a mast shuts some directions, and a street opens others, for all places
    alike. That shifts the sectors' borders as a turn does. So each direction's openness is fitted
    to each layout, under a gamma prior. `likelihood` and `chance` are layouts by places by
    directions.
    """
    joint = likelihood * chance
    openness: Floats = np.ones((len(joint), len(DIRECTIONS_DEG), 1), dtype=np.float32)
    for _ in range(_OPENNESS_STEPS):
        seen = openness * (joint.swapaxes(1, 2) @ (weight[:, None] / (joint @ openness)))
        offered = chance.swapaxes(1, 2) @ (weight[:, None] / (chance @ openness))
        openness = (_OPENNESS_PRIOR + seen) / (_OPENNESS_PRIOR + offered)
    price = _OPENNESS_PRIOR * (openness - 1 - np.log(openness)).sum(axis=1)
    return np.log((chance @ openness) / (joint @ openness))[..., 0], price


@cache
def _table() -> Floats:
    """Rings by whole degrees of bearing by directions."""
    octave = np.arange(_OCTAVES * _STEPS_PER_OCTAVE + 1)[:, None, None] / _STEPS_PER_OCTAVE
    distance_m = _NEAREST_M * 2**octave
    blur_deg = np.hypot(_STRAIGHT_DEG, np.degrees(_LOCATION_ERROR_M / distance_m))
    bend_deg = np.abs(wrap_deg(DIRECTIONS_DEG - np.arange(360)[:, None]))
    straight = np.exp(-0.5 * (bend_deg / blur_deg) ** 2)
    bent = np.exp(-bend_deg / np.hypot(_BENT_DEG, blur_deg))
    straight, bent = (it / it.sum(axis=-1, keepdims=True) for it in (straight, bent))
    table = bent + (straight - bent) / (1 + (_HALF_STRAIGHT_M / distance_m) ** 2)
    table += _ANYWHERE_SHARE * (1 / len(DIRECTIONS_DEG) - table)
    return table.astype(np.float32)
