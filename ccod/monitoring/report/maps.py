"""Maps before and after, and of the change: of SINR on each link, and of throughput."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter

from ccod.monitoring.report import colours
from ccod.monitoring.report.colours import Scale
from ccod.monitoring.report.comparison import THROUGHPUT, Comparison
from ccod.monitoring.report.drawing import data_url, new_figure
from ccod.monitoring.report.tables import percent
from ccod.monitoring.report.user_bins import MAX_CELLS_IN_DETAIL, Extent, choose_bins, map_extent
from ccod.radio.arrays import Floats, from_db
from ccod.radio.cells import Cells

_WIDTH_IN = 11.0


@dataclass(frozen=True)
class Maps:
    url: str
    caption: str


@dataclass(frozen=True)
class _Legend:
    scale: Scale
    label: str
    from_db: Callable[[Floats], Floats] = np.asarray  # to the scale's unit

    @property
    def colours(self) -> ScalarMappable:
        norm = BoundaryNorm(self.scale.steps, len(self.scale.colours), extend="both")
        return ScalarMappable(norm, ListedColormap(self.scale.colours))


def draw_sinr_maps(cells: Cells, comparison: Comparison) -> Maps:
    level = _Legend(
        colours.sinr_scale(comparison.objective.threshold_db), "SINR, dB (red is outage)"
    )
    change = _Legend(colours.SINR_CHANGE, "Change, dB (blue is better)")
    return _draw(cells, comparison, comparison.links, level, change)


def draw_throughput_maps(cells: Cells, comparison: Comparison) -> Maps:
    level = _Legend(colours.THROUGHPUT, "Mbit/s at the busy hour (geometric mean)", from_db)
    change = _Legend(
        colours.THROUGHPUT_CHANGE, "Change, % (blue is better)", lambda db: 100 * (from_db(db) - 1)
    )
    return _draw(cells, comparison, {THROUGHPUT: "Throughput"}, level, change)


def _draw(
    cells: Cells, comparison: Comparison, names: dict[str, str], level: _Legend, change: _Legend
) -> Maps:
    """A row for each quantity of `names`."""
    extent, share_outside = map_extent(cells, comparison)
    bins = choose_bins(cells, comparison, extent)
    panels = len(comparison.columns) + comparison.comparable
    panel_in = min(_WIDTH_IN / panels, 5.5) - 0.1
    shape = (extent[3] - extent[2]) / (extent[1] - extent[0])
    row_in = panel_in * shape + 0.35
    height_in = row_in * len(names) + 0.7
    with new_figure(_WIDTH_IN, height_in) as figure:

        def add_axes(left_in: float, top_in: float, wide_in: float, high_in: float) -> Axes:
            bottom = 1 - (top_in + high_in) / height_in
            return figure.add_axes(
                (left_in / _WIDTH_IN, bottom, wide_in / _WIDTH_IN, high_in / height_in)
            )

        lefts_in = 0.05 + np.arange(panels) * (panel_in + 0.1)
        for row, (quantity, name) in enumerate(names.items()):
            means_db = bins.means_db(comparison, quantity)
            layers = [
                (column.title, values, level)
                for column, values in zip(comparison.columns, means_db, strict=True)
            ]
            if comparison.comparable:
                title = f"Change ({comparison.columns[0].basis})"
                layers.append((title, bins.change_db(comparison, quantity), change))
            for left_in, (title, values_db, legend) in zip(lefts_in, layers, strict=True):
                axes = add_axes(left_in, row * row_in + 0.3, panel_in, panel_in * shape)
                bins.draw(axes, legend.from_db(values_db), legend.colours)
                _finish(axes, cells, extent, f"{name} · {title}")
        bar_top_in = height_in - 0.6
        levels = add_axes(0.25, bar_top_in, panel_in - 0.4, 0.1)
        _add_scale(figure, levels, level)
        if comparison.comparable:
            changes = add_axes(lefts_in[-1] + 0.2, bar_top_in, panel_in - 0.4, 0.1)
            _add_scale(figure, changes, change)
        url = data_url(figure, "png")
    width_km = (extent[1] - extent[0]) / 1000
    caption = f"{bins.caption} North is up, and each map is {width_km:,.1f} km wide."
    if share_outside >= 0.01:
        caption += f" {percent(share_outside)} of the users are further out."
    return Maps(url, caption)


def _add_scale(figure: Figure, axes: Axes, legend: _Legend) -> None:
    ticks = FuncFormatter(lambda value, _: f"{value:g}".replace("-", "−"))
    figure.colorbar(
        legend.colours, cax=axes, orientation="horizontal", label=legend.label, format=ticks
    )
    axes.tick_params(labelsize=9, length=2)


def _finish(axes: Axes, cells: Cells, extent: Extent, title: str) -> None:
    if len(cells) <= MAX_CELLS_IN_DETAIL:
        size = 5 + min(400 / len(cells), 13)
        axes.scatter(cells.x_m, cells.y_m, size, "black", edgecolors="white", linewidths=0.5)
    axes.set(xlim=extent[:2], ylim=extent[2:], xticks=[], yticks=[])
    axes.set_title(title, fontsize=9, pad=4)
    axes.spines[:].set_visible(True)
