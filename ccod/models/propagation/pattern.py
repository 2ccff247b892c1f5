"""The antenna gain toward a user: a family of patterns wide enough to be learned from data.

A main lobe as in TR 38.901, Table 7.3-1, widened by the spread of the paths that reach the user,
over side lobes that fall with the square of the angle, and floors. No term is taken on trust.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import H_HPBW, TILT, V_HPBW
from ccod.radio.rows import Rows
from ccod.radio.vendor_pattern import VendorPattern

_HALF_POWER = 2.7726  # 4 ln 2: the main lobe is 3 dB down at half a beamwidth
_UNIFORM_PHASE = 2.7831  # the same for (sin x / x)²
_REFERENCE_V_DEG, _REFERENCE_H_DEG = 10.0, 65.0


class PatternShape(NamedTuple):
    """What all the antennas of a network have in common. The defaults are the prior."""

    v_spread_deg: float = 2.0  # of the paths to one user, as a half-power width
    h_spread_deg: float = 15.0
    v_jitter_deg: float = 1.0  # of their mean direction around the straight line
    location_error_m: float = 15.0
    height_spread_m: float = 3.5  # users are on many floors
    v_tail: float = 0.04  # side lobes, against the main lobe, times the square of the offset
    h_tail: float = 0.02
    ripple: float = 2.0  # the odds of a uniform array's nulls and lobes against a smooth fall
    v_floor: float = 0.002
    h_floor: float = 0.0005
    skirt: float = 0.6  # the power that is scattered widely in azimuth, against the rest
    skirt_width_deg: float = 50.0
    path_gap_deg: float = 8.0  # a beam narrower than this falls between a user's paths
    floor: float = 0.0001  # follows the peak gain
    diffuse: float = 0.0001  # follows nothing
    v_width_ratio: float = 1.0  # real against nominal beamwidth
    h_width_ratio: float = 1.0
    v_exponent: float = 0.0  # of beamwidth in the power radiated: 1 if narrowing adds no gain
    h_exponent: float = 0.0
    # Paths over rooftops leave flatter than the straight line (TR 38.901, Table 7.5-7).
    elevation_offset_deg: float = -0.8
    height_offset_m: float = 0.0

    def shifted(self, deviations: Floats) -> "PatternShape":
        """Each term moved by some prior standard deviations; positive terms move by a factor."""
        moves = deviations * _PRIOR_SPREAD
        values = np.where(_BY_FACTOR, np.array(self) * np.exp(moves), np.array(self) + moves)
        return PatternShape(*values.tolist())


# The terms that each stage of the gain depends on. The rest only join the two cuts.
PATH_TERMS = {"v_jitter_deg", "height_spread_m", "elevation_offset_deg", "height_offset_m"}
PATH_TERMS |= {"location_error_m", "v_spread_deg", "h_spread_deg"}
VERTICAL_TERMS = PATH_TERMS - {"h_spread_deg"} | {"v_tail", "ripple", "v_floor", "v_width_ratio"}
HORIZONTAL_TERMS = {"location_error_m", "h_spread_deg", "h_tail", "h_floor", "h_width_ratio"}
HORIZONTAL_TERMS |= {"skirt", "skirt_width_deg"}

_BY_FACTOR = np.array(PatternShape()) > 0
_PRIOR_SPREAD = np.array(
    PatternShape(
        v_spread_deg=0.6,
        h_spread_deg=0.5,
        v_jitter_deg=0.6,
        location_error_m=0.7,
        height_spread_m=0.7,
        v_tail=0.8,
        h_tail=1.0,
        ripple=2.0,
        v_floor=1.2,
        h_floor=1.2,
        skirt=1.0,
        skirt_width_deg=0.25,
        path_gap_deg=0.7,
        floor=1.5,
        diffuse=1.5,
        v_width_ratio=0.05,
        h_width_ratio=0.05,
        v_exponent=0.15,
        h_exponent=0.15,
        elevation_offset_deg=1.0,
        height_offset_m=2.0,
    )
)


@dataclass(frozen=True, eq=False)
class Paths(Rows):
    """How each link leaves its antenna. All float32, in any one shape."""

    elevation_deg: Floats  # below the antenna's own horizon
    azimuth_deg: Floats  # from boresight
    v_spread_deg: Floats
    h_spread_deg: Floats
    scatter: Floats  # this link's side lobes and floors, against the network's

    def broadcast_to(self, shape: tuple[int, ...]) -> "Paths":
        return Paths(**{name: np.broadcast_to(one, shape) for name, one in self.columns().items()})


class Cut(NamedTuple):
    gain: Floats
    peak: Floats


def beam_gain(
    paths: Paths, settings: Floats, shape: PatternShape, vendor: VendorPattern | None = None
) -> Floats:
    """Linear gain against a 10° by 65° beam's peak. The last axis of `settings` is PARAMETERS."""
    vertical = vertical_cut(paths, settings, shape, vendor)
    horizontal = horizontal_cut(paths, settings, shape, vendor)
    return gain_of_cuts(vertical, horizontal, paths, settings, shape)


def gain_of_cuts(
    vertical: Cut, horizontal: Cut, paths: Paths, settings: Floats, shape: PatternShape
) -> Floats:
    gain = vertical.gain * horizontal.gain
    gain += shape.floor * paths.scatter * horizontal.peak
    # So far power is conserved. These say how far the real gain departs from that.
    v_deg, h_deg = _width_deg(settings, V_HPBW), _width_deg(settings, H_HPBW)
    departure = np.exp(
        shape.v_exponent * np.log(v_deg / _REFERENCE_V_DEG)
        + shape.h_exponent * np.log(h_deg / _REFERENCE_H_DEG)
    )
    gain *= vertical.peak * (departure / np.sqrt(1 + (shape.path_gap_deg / h_deg) ** 2))
    gain += shape.diffuse * paths.scatter
    return gain


def _width_deg(settings: Floats, parameter: int) -> Floats:
    """Where a cell's candidates all have one width, what follows from it is worked out once."""
    width_deg = settings[..., parameter]
    are_candidates = width_deg.shape[1:] == (1,)
    return width_deg[:1] if are_candidates and (width_deg == width_deg[:1]).all() else width_deg


def vertical_cut(
    paths: Paths, settings: Floats, shape: PatternShape, vendor: VendorPattern | None
) -> Cut:
    """The gain against the vertical cut's peak, and that peak."""
    beam_squared = (shape.v_width_ratio * _width_deg(settings, V_HPBW)) ** 2
    width_squared = beam_squared + paths.v_spread_deg**2
    below_deg = paths.elevation_deg - settings[..., TILT]
    if vendor is None:
        offset = below_deg**2 / width_squared
        gain = _lobes(offset, shape.v_tail * paths.scatter)
        # A spread of paths fills the nulls in.
        sharpness = (beam_squared / width_squared) ** 2 * (shape.ripple / (1 + shape.ripple))
        gain += sharpness * (_uniform_array(offset) - gain)
    else:
        gain = vendor.vertical_gain(below_deg / np.sqrt(width_squared)).astype(np.float32)
    return Cut(gain + shape.v_floor * paths.scatter, _REFERENCE_V_DEG / np.sqrt(width_squared))


def horizontal_cut(
    paths: Paths, settings: Floats, shape: PatternShape, vendor: VendorPattern | None
) -> Cut:
    """The gain of the horizontal cut with its skirt, and the peak without it."""
    beam_squared = (shape.h_width_ratio * _width_deg(settings, H_HPBW)) ** 2
    width_squared, across_squared = beam_squared + paths.h_spread_deg**2, paths.azimuth_deg**2
    if vendor is None:
        gain = _lobes(across_squared / width_squared, shape.h_tail * paths.scatter)
    else:
        gain = vendor.horizontal_gain(paths.azimuth_deg / np.sqrt(width_squared)).astype(np.float32)
    peak = _REFERENCE_H_DEG / np.sqrt(width_squared)
    skirt_squared = beam_squared + shape.skirt_width_deg**2
    skirt = _main_lobe(across_squared / skirt_squared) * paths.scatter
    skirt *= shape.skirt * _REFERENCE_H_DEG / np.sqrt(skirt_squared)
    return Cut((gain + shape.h_floor * paths.scatter) * peak + skirt, peak)


def _main_lobe(widths_squared: Floats) -> Floats:
    # The cap keeps float32 out of its slow subnormal range.
    return np.exp(-_HALF_POWER * widths_squared.clip(0.0, 12.0))


def _uniform_array(widths_squared: Floats) -> Floats:
    phase_squared = _UNIFORM_PHASE**2 * widths_squared + 1e-6
    return np.sin(np.sqrt(phase_squared)) ** 2 / phase_squared


def _lobes(widths_squared: Floats, tail: Floats) -> Floats:
    return _main_lobe(widths_squared) + tail * widths_squared / (1 + widths_squared) ** 2


def network_gain(
    cells: Cells, cell: Ints, paths: Paths, settings: Floats, shape: PatternShape
) -> Floats:
    """`beam_gain` for links to many cells, each with its vendor's pattern if it has one."""
    vertical = network_cut(vertical_cut, cells, cell, paths, settings, shape)
    horizontal = network_cut(horizontal_cut, cells, cell, paths, settings, shape)
    return gain_of_cuts(vertical, horizontal, paths, settings, shape)


def network_cut(
    cut: Callable[[Paths, Floats, PatternShape, VendorPattern | None], Cut],
    cells: Cells,
    cell: Ints,
    paths: Paths,
    settings: Floats,
    shape: PatternShape,
) -> Cut:
    gain, peak = cut(paths, settings, shape, None)
    rows_by_pattern: dict[VendorPattern, list[int]] = {}
    for cell_id, vendor in cells.patterns.items():
        rows_by_pattern.setdefault(vendor, []).append(cells.index[cell_id])
    if rows_by_pattern:
        axes = (gain, cell, settings[..., 0], *paths.columns().values())
        gain = np.broadcast_to(gain, np.broadcast_shapes(*(it.shape for it in axes))).copy()
    for vendor, rows in rows_by_pattern.items():
        own = np.broadcast_to(np.isin(cell, rows), gain.shape)
        own_settings = np.broadcast_to(settings, (*gain.shape, settings.shape[-1]))[own]
        gain[own] = cut(paths.broadcast_to(gain.shape).take(own), own_settings, shape, vendor).gain
    return Cut(gain, peak)
