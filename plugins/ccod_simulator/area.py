"""Where users may stand: a disc around each site, just large enough to close a regular grid."""

import math
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import Floats
from ccod_simulator.propagation import is_micro

_LONE_SITE_SPACING_M = 500.0
_RADIUS_RANGE_M = (100.0, 3000.0)
_HOTSPOT_SPREAD_M = 40.0


class Area:
    def __init__(self, sites_m: Floats, keep_off_m: float, radius_m: float | None = None) -> None:
        self._sites_m = sites_m
        self._tree = KDTree(sites_m)
        self._keep_off_m = keep_off_m
        self._radius_m = radius_m or self._usual_radius_m()

    @classmethod
    def served_by(cls, cells: Cells) -> Self:
        """Macro sites span the area. A small cell adds to it only where it stands outside."""
        places_m = np.column_stack([cells.x_m, cells.y_m])
        micro = is_micro(cells.height_m)
        # The least distances to a site are those of TR 38.901, Table 7.2-1.
        if micro.all():
            return cls(np.unique(places_m, axis=0), keep_off_m=10)
        macro = cls(np.unique(places_m[~micro], axis=0), keep_off_m=35)
        outside = macro._tree.query(places_m)[0] > macro._radius_m + 1
        return cls(np.unique(places_m[~micro | outside], axis=0), 35, macro._radius_m)

    def uniform(self, count: int, rng: np.random.Generator) -> Floats:
        """Rows of (x, y), spread evenly over the area."""
        places_m = np.empty((0, 2))
        while len(places_m) < count:
            tries = 2 * (count - len(places_m)) + 16
            site = rng.integers(len(self._sites_m), size=tries)
            distance_m = np.sqrt(rng.uniform(self._keep_off_m**2, self._radius_m**2, tries))
            angle = rng.uniform(0, 2 * math.pi, tries)
            offset_m = distance_m[:, None] * np.column_stack([np.sin(angle), np.cos(angle)])
            tried_m = self._sites_m[site] + offset_m
            # Where discs overlap only the nearest site's counts, or the density would double.
            places_m = np.concatenate([places_m, tried_m[self._tree.query(tried_m)[1] == site]])
        return places_m[:count]

    def hotspots(self, rng: np.random.Generator) -> Floats:
        """As many centres of crowds as there are sites."""
        return self.uniform(len(self._sites_m), rng)

    def _usual_radius_m(self) -> float:
        neighbours = min(3, len(self._sites_m) - 1)
        distance_m = self._tree.query(self._sites_m, [neighbours + 1])[0]
        spacing_m = np.median(distance_m) if neighbours else _LONE_SITE_SPACING_M
        return float(np.clip(spacing_m / math.sqrt(3), *_RADIUS_RANGE_M))


def around(hotspots_m: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Rows of (x, y), each near one of the hotspots."""
    centres_m = hotspots_m[rng.integers(len(hotspots_m), size=count)]
    return centres_m + rng.normal(0, _HOTSPOT_SPREAD_M, (count, 2))
