"""What is believed about a network's radio paths, from the cell table and any calibration."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.pattern import Paths, PatternShape, network_gain
from ccod.models.propagation.terrain import altitudes_m, site_ground_m
from ccod.radio.arrays import Bools, Floats, Ints, to_db, wrap_deg
from ccod.radio.cells import Cells
from ccod.radio.link_budget import USER_HEIGHT_M, LinkBudget
from ccod.radio.neighbours import SITE_RADIUS_M, masts, nearest_to
from ccod.radio.parameters import POWER, TILT
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows

_SMALLER_CLASS_DB = 8.0
_DEG_PER_RADIAN = 57.29578
_ABOVE_MAST_DEG = 1.5
# Three points with the mean and the variance of two standard normal variables.
_NODES = np.array([[-1.2247, 0, 1.2247], [0.7071, -1.4142, 0.7071]], dtype=np.float32)

# Coupling gain on boresight, against the terms of `Sight.trend`: close to TR 38.901's urban macro
# path loss out of sight (Table 7.4.1-1), with a 17 dBi antenna and 10 dB of walls.
TREND_PRIOR_DB = np.array([-101.0, -38.0, 0.0, 8.0])
TREND_SPREAD_DB = np.array([20.0, 8.0, 5.0, 8.0])


@dataclass(frozen=True, eq=False)
class Sight(Rows):
    """The straight line from an antenna to a user. Arrays of one shape, floats as float32."""

    cell: Ints
    distance_m: Floats
    drop_m: Floats  # from the antenna down to the user, who may also stand higher
    mast_m: Floats  # the same if the ground were level
    bearing_deg: Floats  # from the azimuth in the cell table

    @classmethod
    def between(
        cls, cells: Cells, cell: Ints, x_m: Floats, y_m: Floats, altitude_m: Floats | None = None
    ) -> Self:
        """`cell` has one more axis than the places, for the cells that each place sees."""
        east_m = (x_m[..., None] - cells.x_m[cell]).astype(np.float32)
        north_m = (y_m[..., None] - cells.y_m[cell]).astype(np.float32)
        bearing_deg = np.degrees(np.arctan2(east_m, north_m))
        mast_m = np.maximum(cells.height_m - USER_HEIGHT_M, 1)
        altitude_m = altitudes_m(cells, x_m, y_m) if altitude_m is None else altitude_m
        drop_m = (site_ground_m(cells) + mast_m + USER_HEIGHT_M)[cell] - altitude_m[..., None]
        return cls(
            np.broadcast_to(cell, east_m.shape),
            np.sqrt(east_m**2 + north_m**2 + 25),
            drop_m.astype(np.float32),
            np.broadcast_to(mast_m.astype(np.float32)[cell], east_m.shape),
            wrap_deg(bearing_deg - cells.azimuth_deg.astype(np.float32)[cell]),
        )

    def span_deg(self) -> Floats:
        """From the line to a user on level ground, up to roofs a little above the antenna."""
        return np.arctan2(self.mast_m, self.distance_m) * _DEG_PER_RADIAN + _ABOVE_MAST_DEG

    def trend(self) -> list[Floats]:
        decades = np.log10((self.distance_m**2 + self.drop_m**2) / 250**2) / 2
        return [np.ones_like(decades), decades, decades**2, np.log10(self.mast_m / 23.5)]


@dataclass(frozen=True, eq=False)
class Propagation:
    cells: Cells
    budget: LinkBudget
    azimuth_error_deg: Floats  # true azimuth less the cell table's
    level_db: Floats  # each cell's own departure from the trend
    shape: PatternShape = field(default_factory=PatternShape)
    trend_db: Floats = field(default_factory=TREND_PRIOR_DB.copy)
    # Turns a standard normal draw into an error of `shape`, in prior standard deviations.
    shape_error: Floats = field(default_factory=lambda: np.eye(len(PatternShape._fields)))

    @classmethod
    def prior(cls, cells: Cells, budget: LinkBudget) -> Self:
        return cls(cells, budget, np.zeros(len(cells)), -20 * np.log10(cells.frequency_mhz / 2000))

    def paths(self, sight: Sight, deviations: Floats | None = None) -> Paths:
        """Along the straight line, or off it by standard normal `deviations` (down, across)."""
        shape = self.shape
        elevation_deg = np.arctan2(sight.drop_m - shape.height_offset_m, sight.distance_m)
        elevation_deg = elevation_deg * _DEG_PER_RADIAN + shape.elevation_offset_deg
        across_deg: Floats | float = 0
        if deviations is not None:
            v_jitter_deg, h_jitter_deg = self._jitter_deg(sight)
            elevation_deg = elevation_deg + deviations[0] * v_jitter_deg
            across_deg = deviations[1] * h_jitter_deg
        return self._leaving(sight, elevation_deg, across_deg, shape.v_spread_deg)

    def departures(
        self,
        sight: Sight,
        flattening: Floats,
        v_spread_deg: Floats,
        deviations: Floats | None = None,
    ) -> Paths:
        """Over the roofs: a `flattening` of 1 aims at roofs a little higher than the antenna."""
        elevation_deg = np.arctan2(sight.drop_m, sight.distance_m) * _DEG_PER_RADIAN
        elevation_deg = elevation_deg - flattening * sight.span_deg()
        across_deg: Floats | float = 0
        if deviations is not None:
            elevation_deg = elevation_deg + deviations[0] * self.location_blur_deg(sight)
            across_deg = deviations[1] * self._jitter_deg(sight)[1]
        return self._leaving(sight, elevation_deg, across_deg, v_spread_deg)

    def _leaving(
        self,
        sight: Sight,
        elevation_deg: Floats,
        across_deg: Floats | float,
        v_spread_deg: Floats | float,
    ) -> Paths:
        azimuth_deg = sight.bearing_deg - self.azimuth_error_deg.astype(np.float32)[sight.cell]
        if self.cells.mechanical_tilt_deg.any():
            mechanical_deg = self.cells.mechanical_tilt_deg.astype(np.float32)[sight.cell]
            elevation_deg = elevation_deg - mechanical_deg * np.cos(azimuth_deg / _DEG_PER_RADIAN)
        ones = np.ones((1,) * elevation_deg.ndim, dtype=np.float32)
        return Paths(
            elevation_deg,
            wrap_deg(azimuth_deg + across_deg),
            ones * v_spread_deg,
            ones * self.shape.h_spread_deg,
            ones,
        )

    def location_blur_deg(self, sight: Sight) -> Floats:
        """How far the error of a reported place moves the angle down to it."""
        range_squared = sight.distance_m**2 + sight.drop_m**2
        blur_deg = fitted.LOCATION_ERROR_M * sight.drop_m * _DEG_PER_RADIAN / range_squared
        return np.sqrt(blur_deg**2 + fitted.V_JITTER_DEG**2)

    def _jitter_deg(self, sight: Sight) -> tuple[Floats, Floats]:
        """How far a link's true direction may be from the line to its reported place."""
        shape, range_squared = self.shape, sight.distance_m**2 + sight.drop_m**2
        across_m2 = (shape.location_error_m * sight.drop_m) ** 2
        across_m2 += (shape.height_spread_m * sight.distance_m) ** 2
        v_squared = across_m2 * (_DEG_PER_RADIAN / range_squared) ** 2
        h_squared = (_DEG_PER_RADIAN * shape.location_error_m) ** 2 / range_squared
        return (
            np.sqrt(v_squared + shape.v_jitter_deg**2),
            np.sqrt(h_squared + fitted.H_JITTER_DEG**2),
        )

    def sent_dbm(self, cell: Ints, paths: Paths, settings: Floats) -> Floats:
        """The power sent along each path, from each link's own `settings`."""
        gain = network_gain(self.cells, cell, paths, settings, self.shape)
        return to_db(gain) + (settings[..., POWER] - self.subcarriers_db[cell])

    def on_beam_dbm(self, sight: Sight, settings: Floats) -> Floats:
        """`sent_dbm` if the vertical beam pointed straight at each link."""
        paths = self._leaving(sight, settings[..., TILT], 0, 0)
        return self.sent_dbm(
            sight.cell, replace(paths, elevation_deg=settings[..., TILT]), settings
        )

    def beam_dbm(self, sight: Sight, settings: Floats) -> Floats:
        """The mean of `sent_dbm` over the directions that each link may truly have."""
        return self.sent_dbm(sight.cell, self.possible_paths(sight), settings).mean(axis=0)

    def possible_paths(self, sight: Sight) -> Paths:
        """Three for each link, along a first axis."""
        return self.paths(sight, _NODES.reshape(*_NODES.shape, *[1] * sight.bearing_deg.ndim))

    def path_gain_db(self, sight: Sight) -> Floats:
        terms = zip(self.trend_db.tolist(), sight.trend(), strict=True)
        return sum(
            (slope * term for slope, term in terms), self.level_db.astype(np.float32)[sight.cell]
        )

    def rsrp_dbm(self, sight: Sight, settings: Floats) -> Floats:
        return self.beam_dbm(sight, settings) + self.path_gain_db(sight)

    @cached_property
    def bandwidth_mhz(self) -> Floats:
        own_mhz = self.cells.bandwidth_mhz
        return np.where(np.isfinite(own_mhz), own_mhz, self.budget.bandwidth_mhz).astype(np.float32)

    @cached_property
    def subcarriers_db(self) -> Floats:
        """From each cell's reference signal to its whole carrier."""
        usual_db = self.budget.subcarriers_db + to_db(
            self.bandwidth_mhz / self.budget.bandwidth_mhz
        )
        own_db = self.cells.subcarriers_db
        return np.where(np.isfinite(own_db), own_db, usual_db).astype(np.float32)

    @cached_property
    def site(self) -> Ints:
        """A number shared by the cells on one mast and carrier."""
        return masts(self.cells)

    def same_site(self, cell: Ints) -> Bools:
        """For each row of `cell`, which pairs of its links start on one mast."""
        site = np.where(cell == NO_CELL, NO_CELL, self.site[cell])
        return site[:, :, None] == site[:, None, :]

    @cached_property
    def reach_m(self) -> Floats:
        """How far each cell's users may be: just over half way to the next sites of its class."""
        cells, power_dbm = self.cells, self.cells.settings[:, POWER]
        near = nearest_to(cells, cells.x_m, cells.y_m, cells.carrier, 30)
        apart_m = Sight.between(cells, near, cells.x_m, cells.y_m).distance_m
        other = (near != NO_CELL) & (apart_m > 3 * SITE_RADIUS_M)
        other &= power_dbm[near] > power_dbm[:, None] - _SMALLER_CLASS_DB
        other &= other.cumsum(axis=1) <= 9
        mean_m = (apart_m * other).sum(axis=1) / np.maximum(other.sum(axis=1), 1)
        return np.where(other.any(axis=1), 0.6 * mean_m, 20 * cells.height_m)
