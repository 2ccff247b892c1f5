"""Maps of SINR before and after: by place where users have one, else by serving cell."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ccod.monitoring.comparison import Comparison, group_means
from ccod.monitoring.drawing import data_url, new_figure
from ccod.monitoring.sector_map import site_spacing_m, stack_scales
from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells

_WIDTH_IN = 11.0
_MAX_DOTS = 500
_MAX_CELLS_IN_DETAIL = 300
_SINR_STEPS_DB = np.array([-5, 0, 5, 10, 15, 20])  # from the outage threshold
_SINR_COLOURS = ["#a50f15", "#f0623e", "#fde79c", "#bfe3b4", "#6cc3b9", "#2b8cbe", "#1c4587"]
_CHANGE_STEPS_DB = [-6, -3, -1.5, -0.5, 0.5, 1.5, 3, 6]

Extent = tuple[float, float, float, float]  # west, east, south and north, in metres


@dataclass(frozen=True)
class SinrMaps:
    url: str
    caption: str


class _Places(Protocol):
    """A way to gather users into the marks of a map."""

    count: int
    caption: str
    groups: list[Ints]  # for each column, each user's mark, or `count` for none

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None: ...


def draw_sinr_maps(cells: Cells, comparison: Comparison) -> SinrMaps:
    extent = _extent(cells, comparison)
    places = _choose_places(cells, comparison, extent)
    level_colours, change_colours = _colours(comparison.threshold_db)
    panels = len(comparison.columns) + comparison.comparable
    panel_in = min(_WIDTH_IN / panels, 5.5) - 0.1
    shape = (extent[3] - extent[2]) / (extent[1] - extent[0])
    row_in = panel_in * shape + 0.35
    height_in = row_in * len(comparison.links) + 0.7
    with new_figure(_WIDTH_IN, height_in) as figure:

        def add_axes(left_in: float, top_in: float, wide_in: float, high_in: float) -> Axes:
            bottom = 1 - (top_in + high_in) / height_in
            return figure.add_axes(
                (left_in / _WIDTH_IN, bottom, wide_in / _WIDTH_IN, high_in / height_in)
            )

        lefts_in = 0.05 + np.arange(panels) * (panel_in + 0.1)
        for row, (link, name) in enumerate(comparison.links.items()):
            means_db = [
                group_means(group, sinr_db, column.users.weight, places.count + 1)[:-1]
                for column, group, sinr_db in zip(
                    comparison.columns, places.groups, comparison.sinr_db(link), strict=True
                )
            ]
            layers = [
                (column.title, values, level_colours)
                for column, values in zip(comparison.columns, means_db, strict=True)
            ]
            if comparison.comparable:
                title = f"Change ({comparison.columns[0].basis})"
                layers.append((title, means_db[1] - means_db[0], change_colours))
            for left_in, (title, values, colours) in zip(lefts_in, layers, strict=True):
                axes = add_axes(left_in, row * row_in + 0.3, panel_in, panel_in * shape)
                places.draw(axes, values, colours)
                _finish(axes, cells, extent, f"{name} · {title}")
        bar_top_in = height_in - 0.6
        levels = add_axes(0.25, bar_top_in, panel_in - 0.4, 0.1)
        _add_scale(figure, levels, level_colours, "SINR, dB (red is outage)")
        if comparison.comparable:
            changes = add_axes(lefts_in[-1] + 0.2, bar_top_in, panel_in - 0.4, 0.1)
            _add_scale(figure, changes, change_colours, "Change, dB (blue is better)")
        width_km = (extent[1] - extent[0]) / 1000
        caption = f"{places.caption} North is up, and each map is {width_km:,.1f} km wide."
        return SinrMaps(data_url(figure, "png"), caption)


def _colours(threshold_db: float) -> tuple[ScalarMappable, ScalarMappable]:
    changes = colormaps["RdBu"](np.linspace(0.03, 0.97, len(_CHANGE_STEPS_DB) + 1))
    changes[len(changes) // 2] = (0.87, 0.88, 0.89, 1)
    level_norm = BoundaryNorm(_SINR_STEPS_DB + threshold_db, len(_SINR_COLOURS), extend="both")
    change_norm = BoundaryNorm(_CHANGE_STEPS_DB, len(changes), extend="both")
    return (
        ScalarMappable(level_norm, ListedColormap(_SINR_COLOURS)),
        ScalarMappable(change_norm, ListedColormap(changes)),
    )


def _add_scale(figure: Figure, axes: Axes, colours: ScalarMappable, label: str) -> None:
    ticks = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))
    figure.colorbar(colours, cax=axes, orientation="horizontal", label=label, format=ticks)
    axes.tick_params(labelsize=9, length=2)


def _finish(axes: Axes, cells: Cells, extent: Extent, title: str) -> None:
    if len(cells) <= _MAX_CELLS_IN_DETAIL:
        size = 5 + min(400 / len(cells), 13)
        axes.scatter(cells.x_m, cells.y_m, size, "black", edgecolors="white", linewidths=0.5)
    axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])
    axes.set_title(title, fontsize=9, pad=4)
    axes.spines[:].set_visible(True)


def _extent(cells: Cells, comparison: Comparison) -> Extent:
    """The sites and nearly all users, so that one stray position does not shrink the map."""
    pad_m = 0.55 * site_spacing_m(cells)
    limits = []
    for name in ("x_m", "y_m"):
        sites_m = getattr(cells, name)
        users_m = np.concatenate([getattr(column.users, name) for column in comparison.columns])
        low_m, high_m = sites_m.min() - pad_m, sites_m.max() + pad_m
        if np.isfinite(users_m).any():
            first_m, last_m = np.nanpercentile(users_m, [0.2, 99.8], method="nearest")
            reach_m = max(high_m - low_m, 3000)
            low_m = min(low_m, max(first_m - pad_m / 3, low_m - reach_m))
            high_m = max(high_m, min(last_m + pad_m / 3, high_m + reach_m))
        limits.append((float(low_m + high_m) / 2, float(high_m - low_m) / 2))
    (x_m, half_width_m), (y_m, half_height_m) = limits
    half_width_m = max(half_width_m, half_height_m / 1.25)
    half_height_m = max(half_height_m, half_width_m * 0.4)
    return x_m - half_width_m, x_m + half_width_m, y_m - half_height_m, y_m + half_height_m


def _choose_places(cells: Cells, comparison: Comparison, extent: Extent) -> _Places:
    users = [column.users for column in comparison.columns]
    if min(np.isfinite(each.x_m + each.y_m).mean() for each in users) < 0.2:
        return _Sectors(cells, comparison)
    if len(users[0]) <= _MAX_DOTS and (comparison.paired or len(users) == 1):
        return _Dots(comparison)
    # Squares with too few users show noise: more so between two measurements, or from afar.
    enough = (2.5 if comparison.paired else 6) * (1 if len(cells) <= _MAX_CELLS_IN_DETAIL else 4)
    for across in (160, 120, 90, 66, 48, 36, 26, 18):
        squares = _Squares(comparison, extent, across)
        if squares.users_per_square >= enough:
            break
    return squares


class _Dots:
    def __init__(self, comparison: Comparison) -> None:
        self._users = comparison.columns[0].users
        self.count = len(self._users)
        self.caption = "Each coloured dot is a user, and each black one a site."
        self.groups: list[Ints] = [np.arange(self.count)] * len(comparison.columns)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        fill = colours.to_rgba(np.ma.masked_invalid(values))
        size = float(np.clip(5000 / self.count, 16, 48))
        axes.scatter(
            self._users.x_m, self._users.y_m, size, fill, edgecolors="#555", linewidths=0.3
        )


class _Squares:
    def __init__(self, comparison: Comparison, extent: Extent, across: int) -> None:
        west_m, east_m, south_m, north_m = extent
        side_m = (east_m - west_m) / across
        self._shape = (int(np.ceil((north_m - south_m) / side_m)), across)
        self._extent = (west_m, east_m, south_m, south_m + side_m * self._shape[0])
        self.count = self._shape[0] * across
        self.caption = (
            f"Each square of {side_m:,.0f} m shows the mean of its users, and is white without any."
        )
        self.groups: list[Ints] = []
        for column in comparison.columns:
            east = np.floor((column.users.x_m - west_m) / side_m)
            north = np.floor((column.users.y_m - south_m) / side_m)
            inside = (east >= 0) & (east < across) & (north >= 0) & (north < self._shape[0])
            self.groups.append(np.where(inside, north * across + east, self.count).astype(int))

    @property
    def users_per_square(self) -> float:
        counts = [np.bincount(group, minlength=self.count + 1)[:-1] for group in self.groups]
        return min(float(each.sum()) / max(int((each > 0).sum()), 1) for each in counts)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        image = colours.to_rgba(np.ma.masked_invalid(values.reshape(self._shape)))
        axes.imshow(image, extent=self._extent, origin="lower", interpolation="nearest")


class _Sectors:
    def __init__(self, cells: Cells, comparison: Comparison) -> None:
        self.count = len(cells)
        self.caption = (
            "The data has few locations or none, so each sector shows the mean of its cell's users."
        )
        self.groups = comparison.groups()
        radius_m = 0.5 * site_spacing_m(cells) * stack_scales(cells)[:, None]
        arc = np.radians(cells.azimuth_deg[:, None] + np.linspace(-50, 50, 9))
        site = np.column_stack([cells.x_m, cells.y_m])[:, None]
        rim = site + np.stack([radius_m * np.sin(arc), radius_m * np.cos(arc)], axis=-1)
        self._outlines = np.concatenate([site, rim], axis=1)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        fill = colours.to_rgba(np.ma.masked_invalid(values))
        edge = 0.4 * (self.count <= _MAX_CELLS_IN_DETAIL)
        axes.add_collection(
            PolyCollection(
                list(self._outlines), facecolors=fill, edgecolors="#888", linewidths=edge
            )
        )
