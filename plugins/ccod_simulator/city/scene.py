"""A city as radio paths from its sites to its places."""

import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Self

import numpy as np

from ccod.plugin_api import InputError
from ccod.plugin_api._simulator import Floats

_LIGHT_M_PER_US = 299.8
TRACED_MHZ = 2000.0
_WAVES = 64
_MIN_PLACES = 100


@dataclass(frozen=True, eq=False)
class Scene:
    """Metres east, north and up. Paths are places by sites by paths, as they leave the site."""

    site_xyz: Floats
    site_ground_z: Floats
    sector_azimuth_deg: Floats  # sites by sectors
    user_xyz: Floats
    path_gain_db: Floats  # between isotropic antennas at `TRACED_MHZ`
    path_azimuth_deg: Floats  # clockwise from north
    path_depression_deg: Floats

    @classmethod
    def load(cls, path: Path) -> Self:
        """From a NumPy archive with an array for each field."""
        names = [field.name for field in fields(cls)]
        try:
            with np.load(path) as archive:
                if missing := [name for name in names if name not in archive]:
                    raise InputError(f"is not a city: it lacks {', '.join(missing)}", path)
                scene = cls(*(archive[name].astype(np.float32) for name in names))
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", path) from None
        except (ValueError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError("is not a NumPy archive (.npz) of numbers", path) from None
        if fault := scene._fault():
            raise InputError(f"is not a city: {fault}", path)
        return scene

    def distance_m(self) -> Floats:
        """Places by sites, on the straight line."""
        return np.linalg.norm(self.user_xyz[:, None] - self.site_xyz, axis=2)

    def _fault(self) -> str | None:
        if self.path_gain_db.ndim != 3 or self.sector_azimuth_deg.ndim != 2:
            return "path_gain_db must have three axes, and sector_azimuth_deg two"
        places, sites, _ = paths = self.path_gain_db.shape
        sectors = (sites, self.sector_azimuth_deg.shape[1])
        shapes = [(sites, 3), (sites,), sectors, (places, 3), paths, paths, paths]
        for field, shape in zip(fields(self), shapes, strict=True):
            array = getattr(self, field.name)
            if array.shape != shape:
                return f"{field.name} has the shape {array.shape}, not {shape}"
            if not (array.size and np.isfinite(array).all()):
                return f"{field.name} is empty or holds a value that is not finite"
        if sites < 2 or places < _MIN_PLACES:
            return f"it needs at least 2 sites and {_MIN_PLACES} places"
        return None


def free_space_db(distance_m: Floats) -> Floats:
    """The gain at `TRACED_MHZ`."""
    return -20 * np.log10(4 * np.pi * np.maximum(distance_m, 1) * TRACED_MHZ / _LIGHT_M_PER_US)


def smooth_field(xy_m: Floats, scale_m: float, rng: np.random.Generator) -> Floats:
    """About standard normal at each place, and alike at places within `scale_m`."""
    wavenumber = rng.normal(0, 1 / scale_m, (2, _WAVES))
    phase = (xy_m @ wavenumber + rng.uniform(0, 2 * np.pi, _WAVES)).astype(np.float32)
    return np.cos(phase).sum(axis=-1) * np.float32(np.sqrt(2 / _WAVES))
