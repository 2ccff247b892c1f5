"""Antenna patterns as linear gain, at angles below the antenna's horizon and off its boresight."""

from functools import cache

import numpy as np

from ccod.plugin_api._simulator import Floats, VendorPattern, from_db

_ELEMENT_HPBW_DEG = 65.0
_ELEMENT_GAIN_DBI = 8.0
_FLOOR_DB = 30.0
_SPHERE_DEG2 = 41_253.0
# The floor radiates as much as a Gaussian beam whose two widths have this product.
_FLOOR_DEG2 = 36.4
_RADIANS_PER_DEG = np.pi / 180


def parabola_gain(
    down_deg: Floats, off_deg: Floats, tilt_deg: Floats, v_hpbw_deg: Floats, h_hpbw_deg: Floats
) -> Floats:
    """TR 38.901, Table 7.3-1, radiating the power of its 8 dBi element at every beamwidth."""
    narrowing = (_ELEMENT_HPBW_DEG**2 + _FLOOR_DEG2) / (v_hpbw_deg * h_hpbw_deg + _FLOOR_DEG2)
    loss_db = _parabola_loss_db((down_deg - tilt_deg) / v_hpbw_deg, off_deg / h_hpbw_deg)
    return narrowing * from_db(_ELEMENT_GAIN_DBI - loss_db)


def array_gain(
    down_deg: Floats, off_deg: Floats, tilt_deg: Floats, rows: Floats, columns: Floats
) -> Floats:
    """A panel of TR 38.901 elements half a wavelength apart, against its gain at broadside.

    A count below one stands for a single element that is wider than 65° by its inverse.
    """
    down, off = down_deg * _RADIANS_PER_DEG, off_deg * _RADIANS_PER_DEG
    element_db = _parabola_loss_db(
        down_deg * (np.minimum(rows, 1) / _ELEMENT_HPBW_DEG),
        off_deg * (np.minimum(columns, 1) / _ELEMENT_HPBW_DEG),
    )
    field = _array_factor(np.sin(down) - np.sin(tilt_deg * _RADIANS_PER_DEG), np.maximum(rows, 1))
    field = field * _array_factor(np.cos(down) * np.sin(off), np.maximum(columns, 1))
    return field**2 * from_db(-element_db)


def array_peak_gain(v_hpbw_deg: Floats, h_hpbw_deg: Floats) -> Floats:
    """The sphere over the beam's area. For a column of ten it gives 3GPP's 18 dBi."""
    return _SPHERE_DEG2 / (v_hpbw_deg * h_hpbw_deg)


def elements_for(hpbw_deg: Floats) -> Floats:
    """How many elements in a line give this beamwidth. The count need not be whole."""
    inverse_widths, counts = _line_widths()
    return np.interp(1 / hpbw_deg, inverse_widths, counts).astype(np.float32)


def vendor_gain(
    pattern: VendorPattern,
    down_deg: Floats,
    off_deg: Floats,
    tilt_deg: Floats,
    v_hpbw_deg: Floats,
    h_hpbw_deg: Floats,
) -> Floats:
    """The maker's two cuts, shifted to the tilt and stretched to the beamwidths."""
    narrowing = pattern.v_hpbw_deg * pattern.h_hpbw_deg / (v_hpbw_deg * h_hpbw_deg)
    vertical = pattern.vertical_gain((down_deg - tilt_deg) / v_hpbw_deg)
    horizontal = pattern.horizontal_gain(off_deg / h_hpbw_deg)
    return from_db(pattern.gain_dbi) * narrowing * vertical * horizontal


def mechanically_tilted(
    down_deg: Floats, off_deg: Floats, tilt_deg: Floats
) -> tuple[Floats, Floats]:
    """The same directions as a panel that leans forward sees them (TR 38.901, 7.1.3)."""
    down, off, tilt = np.radians(down_deg), np.radians(off_deg), np.radians(tilt_deg)
    ahead, aside, below = np.cos(down) * np.cos(off), np.cos(down) * np.sin(off), np.sin(down)
    ahead, below = (
        ahead * np.cos(tilt) + below * np.sin(tilt),
        below * np.cos(tilt) - ahead * np.sin(tilt),
    )
    return np.degrees(np.arcsin(np.clip(below, -1, 1))), np.degrees(np.arctan2(aside, ahead))


def _parabola_loss_db(vertical_widths: Floats, horizontal_widths: Floats) -> Floats:
    return np.minimum(12 * (vertical_widths**2 + horizontal_widths**2), _FLOOR_DB)


def _array_factor(direction_cosine: Floats, count: Floats) -> Floats:
    # The tiny term keeps the main beam's centre from being 0 / 0.
    half_phase = np.abs(direction_cosine) * (np.pi / 2) + 1e-12
    return np.sin(count * half_phase) / (count * np.sin(half_phase))


@cache
def _line_widths() -> tuple[Floats, Floats]:
    """One over the half-power width of a line of elements, for a range of counts."""
    counts = np.concatenate([np.linspace(0.1, 1, 10), np.geomspace(1.02, 1000, 200)])
    inside_deg, outside_deg = np.zeros(len(counts)), np.minimum(60 / counts, 400)
    for _ in range(30):
        middle_deg = (inside_deg + outside_deg) / 2
        level = np.zeros(len(counts))
        inside = array_gain(middle_deg, level, level, counts, level + 1) > from_db(-3.0)
        inside_deg = np.where(inside, middle_deg, inside_deg)
        outside_deg = np.where(inside, outside_deg, middle_deg)
    return 1 / (2 * inside_deg), counts
