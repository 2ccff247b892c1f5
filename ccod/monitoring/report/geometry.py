"""How large sectors are drawn, on any map."""

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells

SECTOR_REACH = 0.42  # of the spacing of sites, so that neighbours do not overlap


def site_spacing_m(cells: Cells) -> float:
    """The usual distance from a site to its nearest neighbour."""
    # Antennas on one roof are often listed a few metres apart.
    sites = np.unique(np.column_stack([cells.x_m, cells.y_m]).round(), axis=0)
    sample = sites[:: max(1, len(sites) // 200)]
    distance_m = np.linalg.norm(sample[:, None] - sites, axis=2)
    nearest_m = np.where(distance_m > 40, distance_m, np.inf).min(axis=1)
    return float(np.median(nearest_m)) if np.isfinite(nearest_m).all() else 500.0


def stack_scales(cells: Cells) -> Floats:
    """A radius for each cell, from 1 down, so that cells facing one way from one mast all show."""
    facing = np.column_stack([cells.x_m / 20, cells.y_m / 20, cells.azimuth_deg % 360 / 20])
    _, stack, size = np.unique(facing.round(), axis=0, return_inverse=True, return_counts=True)
    order = np.argsort(stack, kind="stable")
    depth = np.empty(len(cells))
    depth[order] = np.arange(len(cells)) - (np.cumsum(size) - size)[stack[order]]
    return 1 - 0.7 * depth / size[stack]


def sector_outlines(cells: Cells, width_deg: Floats | float, reach: float) -> Floats:
    """Cells by corners by (x_m, y_m), anticlockwise from the site. `reach` is in site spacings."""
    radius_m = reach * site_spacing_m(cells) * stack_scales(cells)[:, None]
    turn_deg = np.outer(np.clip(width_deg, 8, 350), np.linspace(0.5, -0.5, 9))
    arc = np.radians(cells.azimuth_deg[:, None] + turn_deg)
    site = np.column_stack([cells.x_m, cells.y_m])[:, None]
    rim = site + np.stack([radius_m * np.sin(arc), radius_m * np.cos(arc)], axis=-1)
    return np.concatenate([site, rim], axis=1)
