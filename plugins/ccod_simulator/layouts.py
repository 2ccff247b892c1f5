"""Cell tables to simulate. Settings and bounds are those of Table I of Tekgul et al."""

import math
from dataclasses import replace

import numpy as np

from ccod.plugin_api import Cells
from ccod.plugin_api._simulator import DEFAULT_RESOLUTION, POWER, TILT, Floats
from ccod_simulator.area import Area

PAPER_USERS = {"paper1": 62, "paper2": 200}

_SPACING_M = 500.0
_MIN_SMALL_CELL_DISTANCE_M = 10.0


def named(layout: str, sites: int | None, seed: int) -> Cells:
    """A layout by the name that the commands give it."""
    if layout == "hexagonal":
        return hexagonal(sites or 19, seed=seed)
    return {"paper1": paper1, "paper2": paper2, "fifteen-sectors": fifteen_sectors}[layout](seed)


def paper1(seed: int = 0) -> Cells:
    """Layout 1: 7 three-sector sites on a hexagonal grid and 11 small cells, 32 cells in all."""
    return hexagonal(7, small_cells=11, seed=seed)


def paper2(seed: int = 0, spacing_m: float = _SPACING_M) -> Cells:
    """Layout 2: 19 irregular sites and 20 small cells, 77 in all. The paper's sites are private."""
    rng = np.random.default_rng([seed, 2])
    sites_m = spacing_m * (_hexagonal_grid(19) + rng.uniform(-0.3, 0.3, (19, 2)))
    return _network(sites_m, 20, rng)


def hexagonal(
    sites: int, small_cells: int = 0, seed: int = 0, spacing_m: float = _SPACING_M
) -> Cells:
    """Three-sector sites, filling a hexagonal grid from its centre."""
    return _network(
        spacing_m * _hexagonal_grid(sites), small_cells, np.random.default_rng([seed, 1])
    )


def fifteen_sectors(seed: int = 0) -> Cells:
    """Five sites with whole degrees of tilt and power to tune, after Dreifuerst et al."""
    rng = np.random.default_rng([seed, 3])
    quincunx = np.array([(0, 0), (1, 1), (1, -1), (-1, -1), (-1, 1)]) / math.sqrt(2)
    cells = _network(_SPACING_M * (quincunx + rng.uniform(-0.15, 0.15, (5, 2))), 0, rng)
    settings, resolution = cells.settings.copy(), cells.resolution.copy()
    settings[:, [TILT, POWER]] = 5, 40
    resolution[:, TILT] = 1
    lower, upper = settings.copy(), settings.copy()
    lower[:, [TILT, POWER]] = 0, 30
    upper[:, [TILT, POWER]] = 10, 50
    return replace(cells, settings=settings, lower=lower, upper=upper, resolution=resolution)


def _hexagonal_grid(count: int) -> Floats:
    """The points nearest the origin, one apart. Each has a neighbour due north."""
    reach = math.isqrt(count) + 1
    across, up = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    east, north = across * math.sqrt(3) / 2, up + across / 2
    order = np.lexsort((np.arctan2(east, north), np.hypot(east, north).round(6)))
    return np.column_stack([east, north])[order[:count]]


def _network(sites_m: Floats, small_count: int, rng: np.random.Generator) -> Cells:
    macro_count, count = 3 * len(sites_m), 3 * len(sites_m) + small_count
    is_macro = np.arange(count) < macro_count
    small_m = Area(sites_m, _MIN_SMALL_CELL_DISTANCE_M).uniform(small_count, rng)
    x_m, y_m = np.concatenate([np.repeat(sites_m, 3, axis=0), small_m]).round(1).T
    ids = [f"M{row // 3 + 1}{'ABC'[row % 3]}" for row in range(macro_count)]

    def with_power(tilt_deg: float, v_hpbw_deg: float, h_hpbw_deg: float) -> Floats:
        shape = np.tile([tilt_deg, v_hpbw_deg, h_hpbw_deg], (count, 1))
        return np.column_stack([shape, np.where(is_macro, 43.0, 30.0)])

    return Cells(
        ids=(*ids, *(f"S{number + 1}" for number in range(small_count))),
        x_m=x_m,
        y_m=y_m,
        height_m=np.where(is_macro, 25.0, 10.0),
        azimuth_deg=np.where(is_macro, np.arange(count) % 3 * 120.0, rng.integers(360, size=count)),
        mechanical_tilt_deg=np.zeros(count),
        frequency_mhz=np.full(count, 2000.0),
        pci=np.arange(count) % 504,
        locked=np.zeros(count, dtype=bool),
        antenna=np.arange(count),
        settings=with_power(12, 10, 70),
        stated=np.ones((count, len(DEFAULT_RESOLUTION)), dtype=bool),
        lower=with_power(0, 1, 5),
        upper=with_power(25, 65, 100),
        resolution=np.tile(DEFAULT_RESOLUTION, (count, 1)),
    )
