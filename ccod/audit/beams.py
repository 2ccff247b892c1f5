"""A plain sector antenna, as users in a city see it. Angles are in degrees."""

import numpy as np

from ccod.radio.arrays import Floats, to_db, wrap_deg

# Power leaves toward the roofs, at about this share of the straight line's depression.
_DEPARTURE_SHARE = 0.7
_VERTICAL_SPREAD_DEG = 5.5
_VERTICAL_FLOOR_DB = 17
_PATH_FLOOR_DB = 14


def horizontal_db(off_deg: Floats, width_deg: Floats | float, floor_db: float = 25) -> Floats:
    return _lobe_db(wrap_deg(off_deg) / width_deg, floor_db)


def vertical_db(depression_deg: Floats, tilt_deg: Floats, width_deg: Floats) -> Floats:
    off_deg = _DEPARTURE_SHARE * depression_deg - tilt_deg
    return _lobe_db(off_deg / np.hypot(width_deg, _VERTICAL_SPREAD_DEG), _VERTICAL_FLOOR_DB)


def path_vertical_db(off_deg: Floats, width_deg: Floats) -> Floats:
    """On a place's likeliest path, where `vertical_db` is the mean over an area's paths."""
    return _lobe_db(off_deg / width_deg, _PATH_FLOOR_DB)


def _lobe_db(widths: Floats, floor_db: float) -> Floats:
    """3GPP's parabola, 3 dB down at half a width, over what side lobes and echoes fill in."""
    return to_db(np.exp(-2.77 * np.minimum(widths**2, 9)) + 10 ** (-floor_db / 10))
