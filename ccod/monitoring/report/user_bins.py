"""What a map of SINR covers, and how it gathers users: as dots, in squares, or by serving cell."""

from abc import ABC, abstractmethod

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection

from ccod.monitoring.report.comparison import Comparison
from ccod.monitoring.report.geometry import sector_outlines, site_spacing_m
from ccod.radio.arrays import Floats, Ints, group_means
from ccod.radio.cells import Cells

MAX_CELLS_IN_DETAIL = 300
_MAX_DOTS = 500

Extent = tuple[float, float, float, float]  # west, east, south and north, in metres


class Bins(ABC):
    count: int
    caption: str
    groups: list[Ints]  # for each column, each user's bin, or `count` for none

    def means_db(self, comparison: Comparison, quantity: str) -> list[Floats]:
        return [
            group_means(group, level_db, column.users.weight, self.count + 1)[:-1]
            for column, group, level_db in zip(
                comparison.columns, self.groups, comparison.levels_db(quantity), strict=True
            )
        ]

    def change_db(self, comparison: Comparison, quantity: str) -> Floats:
        before_db, after_db = self.means_db(comparison, quantity)
        return after_db - before_db

    @abstractmethod
    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None: ...


def map_extent(cells: Cells, comparison: Comparison) -> tuple[Extent, float]:
    """The sites and the users near them, and the share of users who are too far off to show."""
    pad_m = 0.55 * site_spacing_m(cells)
    sites_m = np.column_stack([cells.x_m, cells.y_m])
    low_m, high_m = sites_m.min(axis=0) - pad_m, sites_m.max(axis=0) + pad_m
    users = comparison.columns[-1].users
    users_m = np.column_stack([users.x_m, users.y_m])
    located = np.isfinite(users_m).all(axis=1)
    if comparison.located:
        beyond_m = np.maximum(low_m - users_m[located], users_m[located] - high_m).max(axis=1)
        reach_m = max(0.4 * (high_m - low_m).max(), 2 * np.median(beyond_m))
        near_m = users_m[located][beyond_m <= reach_m]
        first_m, last_m = np.percentile(near_m, [0.2, 99.8], axis=0)
        low_m = np.minimum(low_m, first_m - pad_m / 3)
        high_m = np.maximum(high_m, last_m + pad_m / 3)
    middle_m, half_m = (low_m + high_m) / 2, (high_m - low_m) / 2
    # Neither too tall nor too flat for the page.
    half_m = np.maximum(half_m, half_m[::-1] * (0.8, 0.4))
    outside = (np.abs(users_m - middle_m) > half_m).any(axis=1) & comparison.located
    (west_m, south_m), (east_m, north_m) = middle_m - half_m, middle_m + half_m
    return (west_m, east_m, south_m, north_m), float(np.average(outside, weights=users.weight))


def choose_bins(cells: Cells, comparison: Comparison, extent: Extent) -> Bins:
    users = [column.users for column in comparison.columns]
    if not comparison.located:
        return Sectors(cells, comparison)
    if len(users[0]) <= _MAX_DOTS and (comparison.paired or len(users) == 1):
        return _Dots(comparison)
    return choose_squares(cells, comparison, extent)


def choose_squares(cells: Cells, comparison: Comparison, extent: Extent) -> "Squares":
    # Squares with too few users show noise: more so between two measurements, or from afar.
    enough = (3 if comparison.paired else 4) * (1 if len(cells) <= MAX_CELLS_IN_DETAIL else 4)
    for across in (160, 120, 90, 66, 48, 36, 26, 18):
        squares = Squares(comparison, extent, across)
        if squares.users_per_square >= enough:
            break
    return squares


class _Dots(Bins):
    def __init__(self, comparison: Comparison) -> None:
        self._users = comparison.columns[0].users
        self.count = len(self._users)
        self.caption = "Each coloured dot is a user, and each black one a site."
        self.groups = [np.arange(self.count)] * len(comparison.columns)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        fill = colours.to_rgba(np.ma.masked_invalid(values))
        size = float(np.clip(5000 / self.count, 16, 48))
        axes.scatter(
            self._users.x_m, self._users.y_m, size, fill, edgecolors="#555", linewidths=0.3
        )


class Squares(Bins):
    """Numbered row by row, from the south-west."""

    def __init__(self, comparison: Comparison, extent: Extent, across: int) -> None:
        west_m, east_m, south_m, north_m = extent
        side_m = (east_m - west_m) / across
        self.west_m, self.south_m, self.side_m, self.across = west_m, south_m, side_m, across
        self._shape = (int(np.ceil((north_m - south_m) / side_m)), across)
        self._extent = (west_m, east_m, south_m, south_m + side_m * self._shape[0])
        self.count = self._shape[0] * across
        self.caption = (
            f"Each square of {side_m:,.0f} m shows the mean of its users, and is white without any."
        )
        self._sampled = comparison.comparable and not comparison.paired
        if self._sampled:
            self.caption += " A change within two standard errors is grey."
        self.groups = []
        for column in comparison.columns:
            east = np.floor((column.users.x_m - west_m) / side_m)
            north = np.floor((column.users.y_m - south_m) / side_m)
            inside = (east >= 0) & (east < across) & (north >= 0) & (north < self._shape[0])
            self.groups.append(np.where(inside, north * across + east, self.count).astype(int))

    @property
    def users_per_square(self) -> float:
        counts = [np.bincount(group, minlength=self.count + 1)[:-1] for group in self.groups]
        return min(float(np.median(each[each > 0])) if each.any() else 0.0 for each in counts)

    def change_db(self, comparison: Comparison, quantity: str) -> Floats:
        change_db = super().change_db(comparison, quantity)
        if not self._sampled:
            return change_db
        variance = np.zeros(self.count)
        for group, level_db, means_db in zip(
            self.groups,
            comparison.levels_db(quantity),
            self.means_db(comparison, quantity),
            strict=True,
        ):
            known = np.isfinite(level_db) & (group < self.count)
            counts = np.bincount(group[known], minlength=self.count)
            squared = np.nansum((level_db[known] - means_db[group[known]]) ** 2)
            pooled = squared / max(int(known.sum() - (counts > 0).sum()), 1)
            variance += pooled / np.maximum(counts, 1)
        return np.where(np.abs(change_db) < 2 * np.sqrt(variance), 0, change_db)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        image = colours.to_rgba(np.ma.masked_invalid(values.reshape(self._shape)))
        axes.imshow(image, extent=self._extent, origin="lower", interpolation="nearest")


class Sectors(Bins):
    def __init__(self, cells: Cells, comparison: Comparison) -> None:
        self.count = len(cells)
        self.caption = (
            "The data has few locations or none, so each sector shows the mean of its cell's users."
        )
        self.groups = comparison.groups()
        self._outlines = sector_outlines(cells, 100, reach=0.5)

    def draw(self, axes: Axes, values: Floats, colours: ScalarMappable) -> None:
        fill = colours.to_rgba(np.ma.masked_invalid(values))
        edge = 0.4 * (self.count <= MAX_CELLS_IN_DETAIL)
        axes.add_collection(
            PolyCollection(
                list(self._outlines), facecolors=fill, edgecolors="#888", linewidths=edge
            )
        )
