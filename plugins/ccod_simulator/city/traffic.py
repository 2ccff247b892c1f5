"""Where and when a city's users ask for data. Days count from `first_day`, in UTC."""

import numpy as np

from ccod.plugin_api._simulator import Floats
from ccod_simulator.city.scene import Scene, smooth_field
from ccod_simulator.settings import CitySettings

HOURS = 24
_HOTSPOT_SPREAD_M = 40.0
_ZONE_M = 150.0
_MOST_GROWTH = np.log(10)
# Standard deviations of ln(traffic): the whole city by day, and each zone by day and by hour.
_CITY_NOISE, _ZONE_DAY_NOISE, _ZONE_HOUR_NOISE = 0.04, 0.10, 0.10
_DISTRICT_STREAM, _CROWD_STREAM, _NOISE_STREAM = range(30, 33)


def _day(*peaks: tuple[float, float, float]) -> Floats:
    """A night-time floor and peaks, each with its hour, its width in hours and its height."""
    hour, width, height = np.array(peaks).T[..., None]
    apart = (np.arange(HOURS) + 0.5 - hour + HOURS / 2) % HOURS - HOURS / 2
    return 0.1 + (height * np.exp(-0.5 * (apart / width) ** 2)).sum(axis=0)


def _weeks() -> Floats:
    """Homes, offices and places to go out, by weekdays and hours. Each has a mean of one."""
    homes = [_day((8, 1.5, 0.25), (14, 4, 0.45), (20.7, 2.4, 0.85))] * 5
    homes += [_day((13.5, 3.6, 0.65), (21, 2.6, 0.8))] * 2
    offices = [_day((10.5, 2, 0.6), (15.5, 3.4, 0.85))] * 5 + [_day((14.5, 4, 0.35))] * 2
    outings = [_day((13, 2.2, 0.45), (19, 2.8, 0.8))] * 4
    outings += [_day((13, 2.2, 0.45), (20, 3.2, 0.9)), _day((14.5, 3, 0.7), (21, 3, 0.8))]
    outings += [_day((15.5, 3.6, 0.7))]
    weeks = np.array([homes, offices, outings])
    return weeks / weeks.mean(axis=(1, 2), keepdims=True)


_WEEKS = _weeks()


class Traffic:
    """Demand at each place, in units of the whole city's mean over its first week."""

    def __init__(self, scene: Scene, options: CitySettings) -> None:
        self._options = options
        self._xy_m = scene.user_xyz[:, :2]
        rng = self._rng(_DISTRICT_STREAM)
        liking = np.exp([lean + smooth_field(self._xy_m, 220, rng) for lean in (0.8, 0, 0)])
        self._districts = liking / liking.sum(axis=0)
        corner = np.floor(self._xy_m / _ZONE_M)
        self._zone = np.unique(corner, axis=0, return_inverse=True)[1]
        self._spreads = [self._spread(len(scene.site_xyz), moved) for moved in (0, 1)]
        self.busy_hour = int((self._districts @ self._spreads[0] @ _WEEKS[:, 0]).argmax())
        self._at_busy_hour = _WEEKS[:, 0, self.busy_hour] @ self._districts

    def usual(self, day: int) -> Floats:
        """The mean over a week like this day's, with no noise."""
        options = self._options
        moved = options.hotspots_move_day is not None and day >= options.hotspots_move_day
        growth = np.clip(day * np.log1p(options.growth_per_day), -_MOST_GROWTH, _MOST_GROWTH)
        return self._spreads[moved] * np.exp(growth)

    def busiest(self, day: int) -> Floats:
        """At the city's busy hour of a working day, with no noise."""
        return self.usual(day) * self._at_busy_hour

    def hourly(self, day: int) -> Floats:
        """Hours by places, as that very day turns out."""
        options, rng, zones = self._options, self._rng(_NOISE_STREAM, day), self._zone.max() + 1
        noise = (
            rng.normal(0, _CITY_NOISE)
            + rng.normal(0, _ZONE_DAY_NOISE, zones)
            + rng.normal(0, _ZONE_HOUR_NOISE, (HOURS, zones))
        )
        level = options.busy_day_factor if day in options.busy_days else 1
        pattern = _WEEKS[:, (options.first_day.weekday() + day) % 7].T @ self._districts
        return level * self.usual(day) * pattern * np.exp(noise)[:, self._zone]

    def _spread(self, hotspots: int, moved: int) -> Floats:
        rng, xy_m = self._rng(_CROWD_STREAM, moved), self._xy_m
        if self._options.traffic == "lognormal":
            density = np.exp(0.9 * smooth_field(xy_m, 130, rng) + 0.6 * smooth_field(xy_m, 35, rng))
            return density.astype(float) / density.sum()
        apart_m = np.linalg.norm(xy_m - rng.choice(xy_m, hotspots)[:, None], axis=2).astype(float)
        crowds = np.exp(-0.5 * (apart_m / _HOTSPOT_SPREAD_M) ** 2)
        crowded = rng.dirichlet(np.full(hotspots, 4)) @ (crowds / crowds.sum(1, keepdims=True))
        share = self._options.hotspot_share
        return share * crowded + (1 - share) / len(xy_m)

    def _rng(self, *stream: int) -> np.random.Generator:
        return np.random.default_rng([self._options.traffic_seed, *stream])
