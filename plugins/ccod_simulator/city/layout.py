"""A city's cells as an engineer would first plan them."""

from dataclasses import dataclass

import numpy as np

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import DEFAULT_RESOLUTION, TILT, Floats, Ints, wrap_deg
from ccod_simulator.budget import Budget
from ccod_simulator.city.columns import COLUMNS, Column
from ccod_simulator.city.scene import TRACED_MHZ, Scene
from ccod_simulator.settings import CitySettings

TILTS_DEG = range(17)
_POWER_DBM = 46.0
_LOW_BAND_MHZ = 800.0
_SECTOR_HALF_DEG = 60


@dataclass(frozen=True)
class Band:
    suffix: str
    frequency_mhz: float
    budget: Budget
    column: Column


class Layout:
    """Rows run over bands, from the highest, then sites, then sectors."""

    def __init__(self, scene: Scene, options: CitySettings) -> None:
        high, low = COLUMNS[options.antenna]
        self.bands = [
            Band("", TRACED_MHZ, Budget(options.bandwidth_mhz), high),
            Band("-L", _LOW_BAND_MHZ, Budget(options.low_bandwidth_mhz), low),
        ][: options.bands]
        shape = (len(self.bands), *scene.sector_azimuth_deg.shape)
        self.band, self.site, sector = np.indices(shape).reshape(3, -1)
        self.cells = self._cells(scene, sector, options.shared_antennas)

    def _cells(self, scene: Scene, sector: Ints, shared_antennas: bool) -> Cells:
        bands, count = [self.bands[band] for band in self.band], len(self.band)
        housing = np.arange(count) % scene.sector_azimuth_deg.size
        x_m, y_m, z_m = scene.site_xyz[self.site].astype(float).round(1).T
        ground_m = scene.site_ground_z[self.site].astype(float).round(1)
        widths_deg = np.array([(band.column.v_hpbw_deg, band.column.h_hpbw_deg) for band in bands])
        antenna = housing if shared_antennas else np.arange(count)
        tilt_deg = (_edge_depression_deg(scene)[housing] + widths_deg[:, 0] / 2)[antenna]

        def with_tilt(tilt_deg: Floats | int) -> Floats:
            tilt_deg = np.broadcast_to(np.clip(np.rint(tilt_deg), 0, TILTS_DEG[-1]), count)
            return np.column_stack([tilt_deg, widths_deg, np.full(count, _POWER_DBM)])

        resolution = np.tile(DEFAULT_RESOLUTION, (count, 1))
        resolution[:, TILT] = 1
        return Cells(
            ids=tuple(
                f"M{site + 1}{chr(ord('A') + letter)}{band.suffix}"
                for site, letter, band in zip(self.site, sector, bands, strict=True)
            ),
            x_m=x_m,
            y_m=y_m,
            height_m=(z_m - ground_m).round(1),
            azimuth_deg=scene.sector_azimuth_deg[self.site, sector].astype(float).round(1),
            mechanical_tilt_deg=np.zeros(count),
            frequency_mhz=np.array([band.frequency_mhz for band in bands]),
            pci=housing % 504,
            locked=np.zeros(count, dtype=bool),
            antenna=antenna,
            settings=with_tilt(tilt_deg),
            stated=np.ones(resolution.shape, dtype=bool),
            lower=with_tilt(TILTS_DEG[0]),
            upper=with_tilt(TILTS_DEG[-1]),
            resolution=resolution,
            ground_elevation_m=ground_m,
            bandwidth_mhz=np.array([band.budget.bandwidth_mhz for band in bands]),
        )


def _edge_depression_deg(scene: Scene) -> Floats:
    """For each sector, the angle down to its edge, where the rule puts the beam's upper -3 dB.

    The edge lies two thirds of the way to the next site ahead, at the height of the ground there.
    """
    sites, users = scene.site_xyz, scene.user_xyz
    east_m, north_m, _ = np.moveaxis(sites - sites[:, None], -1, 0)
    apart_m = np.hypot(east_m, north_m) + np.diag(np.full(len(sites), np.inf))
    bearing_deg = np.degrees(np.arctan2(east_m, north_m))
    angles_deg = []
    for (site, _), azimuth_deg in np.ndenumerate(scene.sector_azimuth_deg):
        ahead = np.abs(wrap_deg(bearing_deg[site] - azimuth_deg)) < _SECTOR_HALF_DEG
        next_m = apart_m[site, ahead].min(initial=np.inf)
        edge_m = 2 / 3 * (next_m if np.isfinite(next_m) else np.median(apart_m.min(axis=1)))
        direction = np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])
        off_m = np.linalg.norm(users[:, :2] - sites[site, :2] - edge_m * direction, axis=1)
        ground_z = users[np.argsort(off_m)[:50], 2].mean()
        angles_deg.append(np.degrees(np.arctan2(sites[site, 2] - ground_z, edge_m)))
    return np.array(angles_deg)
