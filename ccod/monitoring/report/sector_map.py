"""The geometry of the report's map of sectors, in the pixels of an SVG drawing."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.parameters import H_HPBW, TOLERANCE

WIDTH_PX = 1100
_MAX_HEIGHT_PX = 720
_MARGIN_PX = 80
_LETTER_WIDTH_PX, _LINE_HEIGHT_PX = 7.2, 15.0
_MAX_LABELS = 80
_MAX_CROWDED_NAMES = 20
_MAX_UNCHANGED_WITH_NAMES = 3000


@dataclass(frozen=True)
class Mark:
    """How a changed cell is drawn."""

    kind: str  # down, up or other
    label: str
    tooltip: str
    number: int  # its row in the table of changes


@dataclass(frozen=True)
class Sector:
    path: str
    tooltip: str | None
    mark: Mark | None = None
    previous_path: str | None = None  # where the horizontal beamwidth changes


@dataclass(frozen=True)
class Label:
    text: str
    x_px: float
    y_px: float
    changed: bool


@dataclass(frozen=True)
class SectorMap:
    height_px: int
    unchanged: list[Sector]
    changed: list[Sector]
    labels: list[Label]
    numbered: bool
    scale_px: float
    scale_text: str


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


def draw_sectors(
    cells: Cells, before: Floats, after: Floats, marks: Mapping[int, Mark]
) -> SectorMap:
    """`marks` is keyed by rows of the cell table, the most important first."""
    spacing_m = site_spacing_m(cells)
    width_m, height_m = np.ptp(cells.x_m) + 0.6 * spacing_m, np.ptp(cells.y_m) + 0.6 * spacing_m
    px_per_m = min((WIDTH_PX - 2 * _MARGIN_PX) / width_m, (_MAX_HEIGHT_PX - _MARGIN_PX) / height_m)
    height_px = max(240, round(height_m * px_per_m) + _MARGIN_PX)
    x_px = WIDTH_PX / 2 + (cells.x_m - _middle(cells.x_m)) * px_per_m
    y_px = height_px / 2 - (cells.y_m - _middle(cells.y_m)) * px_per_m
    full_radius_px = float(np.clip(0.42 * spacing_m * px_per_m, 2, 52))
    scale = stack_scales(cells)
    radius_px = full_radius_px * scale
    # On a large network the few cells that change must still catch the eye.
    if len(marks) < len(cells) / 4:
        radius_px[list(marks)] = max(full_radius_px, 15) * scale[list(marks)]

    def wedge(row: int, settings: Floats) -> str:
        azimuth_deg, width_deg = cells.azimuth_deg[row], settings[row, H_HPBW]
        return _wedge(x_px[row], y_px[row], radius_px[row], azimuth_deg, width_deg)

    widened = np.abs(after[:, H_HPBW] - before[:, H_HPBW]) > TOLERANCE
    changed = [
        Sector(
            wedge(row, after),
            marks[row].tooltip,
            marks[row],
            wedge(row, before) if widened[row] and radius_px[row] >= 24 else None,
        )
        for row in sorted(marks, key=lambda row: -scale[row])
    ]
    still = [row for row in range(len(cells)) if row not in marks]
    unchanged = [Sector(wedge(row, after), cells.ids[row]) for row in still]
    if len(still) > _MAX_UNCHANGED_WITH_NAMES:
        unchanged = [Sector("".join(sector.path for sector in unchanged), None)]

    # Beside many small sectors, a long label could belong to any of them.
    numbered = len(marks) > _MAX_CROWDED_NAMES and len(cells) > _MAX_LABELS
    texts = {
        row: str(mark.number) if numbered else mark.label
        for row, mark in list(marks.items())[:_MAX_LABELS]
    }
    if len(cells) <= _MAX_LABELS:
        texts |= {row: shortened(cells.ids[row]) for row in still}
    placer, reach_px = _Placer(height_px), radius_px / scale
    for row in texts.keys() & marks.keys():
        east_px, south_px = _towards(cells.azimuth_deg[row], 0.6 * radius_px[row])
        placer.keep_clear(x_px[row] + east_px, y_px[row] + south_px, 0.3 * radius_px[row])
    labels = [
        Label(text, *place, row in marks)
        for row, text in texts.items()
        if (
            place := placer.place(text, x_px[row], y_px[row], reach_px[row], cells.azimuth_deg[row])
        )
    ]
    scale_m = _round_length_m(160 / px_per_m)
    scale_text = f"{scale_m / 1000:g} km" if scale_m >= 1000 else f"{scale_m:g} m"
    return SectorMap(
        height_px, unchanged, changed, labels, numbered, scale_m * px_per_m, scale_text
    )


def shortened(cell_id: str) -> str:
    """Long ids tend to differ at their end."""
    return cell_id if len(cell_id) <= 16 else "…" + cell_id[-15:]


def _middle(values: Floats) -> float:
    return float(values.min() + values.max()) / 2


def _round_length_m(longest_m: float) -> float:
    decade = 10 ** math.floor(math.log10(longest_m))
    return max(step * decade for step in (1, 2, 5) if step * decade <= longest_m)


def _towards(azimuth_deg: float, length_px: float) -> tuple[float, float]:
    """Azimuth runs clockwise from north, and a drawing's y runs down."""
    azimuth = math.radians(azimuth_deg)
    return length_px * math.sin(azimuth), -length_px * math.cos(azimuth)


def _wedge(x_px: float, y_px: float, radius_px: float, azimuth_deg: float, width_deg: float) -> str:
    width_deg = min(max(width_deg, 8), 350)
    left_x, left_y = _towards(azimuth_deg - width_deg / 2, radius_px)
    right_x, right_y = _towards(azimuth_deg + width_deg / 2, radius_px)
    return (
        f"M{x_px:.1f} {y_px:.1f}l{left_x:.1f} {left_y:.1f}"
        f"a{radius_px:.1f} {radius_px:.1f} 0 {int(width_deg > 180)} 1 "
        f"{right_x - left_x:.1f} {right_y - left_y:.1f}z"
    )


class _Placer:
    """Puts each label just ahead of its sector, or nowhere if that would cover another."""

    def __init__(self, height_px: int) -> None:
        self._height_px = height_px
        self._taken: list[tuple[float, float, float]] = []

    def keep_clear(self, x_px: float, y_px: float, half_px: float) -> None:
        self._taken.append((x_px, y_px, half_px))

    def place(
        self, text: str, x_px: float, y_px: float, radius_px: float, azimuth_deg: float
    ) -> tuple[float, float] | None:
        half_px = len(text) * _LETTER_WIDTH_PX / 2
        for step_x, step_y in self._steps(half_px, radius_px, azimuth_deg):
            x, y = min(max(x_px + step_x, half_px), WIDTH_PX - half_px), y_px + step_y
            free = all(
                abs(x - other_x) > half_px + other_half or abs(y - other_y) >= _LINE_HEIGHT_PX - 1
                for other_x, other_y, other_half in self._taken
            )
            if free and _LINE_HEIGHT_PX / 2 <= y <= self._height_px - _LINE_HEIGHT_PX / 2:
                self.keep_clear(x, y, half_px)
                return x, y
        return None

    @staticmethod
    def _steps(
        half_px: float, radius_px: float, azimuth_deg: float
    ) -> Iterator[tuple[float, float]]:
        for turn_deg, lines in ((0, 0), (0, 1), (0, -1), (25, 0), (-25, 0), (45, 0), (-45, 0)):
            east, south = _towards(azimuth_deg + turn_deg, 1)
            yield (
                east * (radius_px + 5 + half_px),
                south * (radius_px + 9) + lines * _LINE_HEIGHT_PX,
            )
