"""The antenna gain toward a user: a family of patterns wide enough to be learned from data.

A main lobe as in TR 38.901, Table 7.3-1, widened by the spread of the paths that reach the user,
over side lobes that fall with the square of the angle, and floors. No term is taken on trust.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import Rows
from ccod.radio.settings import H_HPBW, TILT, V_HPBW
from ccod.radio.vendor_pattern import VendorPattern

_HALF_POWER = 2.7726  # 4 ln 2: the main lobe is 3 dB down at half a beamwidth
_REFERENCE_V_DEG, _REFERENCE_H_DEG = 10.0, 65.0


class PatternShape(NamedTuple):
    """What all the antennas of a network have in common. The defaults are the prior."""

    v_spread_deg: float = 4.0  # of the paths to one user, as a half-power width
    h_spread_deg: float = 20.0
    location_blur_m: float = 30.0
    v_tail: float = 0.06  # side lobes, against the main lobe, times the square of the offset
    h_tail: float = 0.04
    v_floor: float = 0.003
    h_floor: float = 0.003
    floor: float = 0.0007  # follows the peak gain
    diffuse: float = 0.001  # follows nothing
    v_width_ratio: float = 1.0  # real against nominal beamwidth
    h_width_ratio: float = 1.0
    elevation_ratio: float = 1.0  # paths over rooftops leave flatter than the straight line
    v_exponent: float = 1.0  # peak gain against beamwidth; 1 conserves power
    h_exponent: float = 1.0
    elevation_offset_deg: float = 0.0

    def shifted(self, deviations: Floats) -> "PatternShape":
        """Each term moved by some prior standard deviations; positive terms move by a factor."""
        moves = deviations * _PRIOR_SPREAD
        values = np.where(_BY_FACTOR, np.array(self) * np.exp(moves), np.array(self) + moves)
        return PatternShape(*values.tolist())


_PRIOR_SPREAD = np.array([0.8, 0.8, 0.8, 1, 1, 1.2, 1.2, 1, 1.2, 0.15, 0.15, 0.2, 0.3, 0.3, 1])
_BY_FACTOR = np.arange(len(_PRIOR_SPREAD)) < PatternShape._fields.index("v_exponent")


@dataclass(frozen=True, eq=False)
class Paths(Rows):
    """How each link leaves its antenna. All float32, in any one shape."""

    elevation_deg: Floats  # below the antenna's own horizon
    azimuth_deg: Floats  # from boresight
    v_spread_deg: Floats
    h_spread_deg: Floats
    scatter: Floats  # this link's side lobes and floors, against the network's


def beam_gain(
    paths: Paths, settings: Floats, shape: PatternShape, vendor: VendorPattern | None = None
) -> Floats:
    """Linear gain against a 10° by 65° beam's peak. The last axis of `settings` is PARAMETERS."""
    v_squared = (shape.v_width_ratio * settings[..., V_HPBW]) ** 2 + paths.v_spread_deg**2
    h_squared = (shape.h_width_ratio * settings[..., H_HPBW]) ** 2 + paths.h_spread_deg**2
    below_deg = paths.elevation_deg - settings[..., TILT]
    if vendor is None:
        vertical = _lobes(below_deg**2 / v_squared, shape.v_tail * paths.scatter)
        horizontal = _lobes(paths.azimuth_deg**2 / h_squared, shape.h_tail * paths.scatter)
    else:
        vertical = vendor.vertical_gain(below_deg / np.sqrt(v_squared)).astype(np.float32)
        horizontal = vendor.horizontal_gain(paths.azimuth_deg / np.sqrt(h_squared))
    vertical += shape.v_floor * paths.scatter
    vertical = vertical * (horizontal + shape.h_floor * paths.scatter)
    vertical += shape.floor * paths.scatter
    vertical *= np.exp(
        -shape.v_exponent / 2 * np.log(v_squared / _REFERENCE_V_DEG**2)
        - shape.h_exponent / 2 * np.log(h_squared / _REFERENCE_H_DEG**2)
    )
    return vertical + shape.diffuse * paths.scatter


def _lobes(widths_squared: Floats, tail: Floats) -> Floats:
    # The cap keeps float32 out of its slow subnormal range.
    main = np.exp(-_HALF_POWER * np.minimum(widths_squared, 12))
    return main + tail * widths_squared / (1 + widths_squared) ** 2


def network_gain(
    cells: Cells, cell: Ints, paths: Paths, settings: Floats, shape: PatternShape
) -> Floats:
    """`beam_gain` for links to many cells, each with its vendor's pattern if it has one."""
    gain = beam_gain(paths, settings, shape)
    rows_by_pattern: dict[VendorPattern, list[int]] = {}
    for cell_id, vendor in cells.patterns.items():
        rows_by_pattern.setdefault(vendor, []).append(cells.index[cell_id])
    for vendor, rows in rows_by_pattern.items():
        own = np.broadcast_to(np.isin(cell, rows), gain.shape)
        columns: dict[str, Any] = {
            name: np.broadcast_to(array, gain.shape)[own] for name, array in paths.columns().items()
        }
        own_settings = np.broadcast_to(settings, (*gain.shape, settings.shape[-1]))[own]
        gain[own] = beam_gain(Paths(**columns), own_settings, shape, vendor)
    return gain
