"""The settings that one step can reach. The planner searches it and the limiter enforces it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import TOLERANCE, WIDTHS, by_parameter
from ccod.radio.protected import ProtectedPlace


@dataclass(frozen=True, eq=False)
class Moves:
    """What one antenna may do. A move is a difference from the live settings, shared by its cells.

    Each parameter either stays, or moves to a point `least + k * resolution` up to `most`.
    """

    rows: Ints
    least: Floats
    most: Floats
    resolution: Floats
    shapes: Floats | None  # the allowed moves of both beamwidths, staying put among them

    @property
    def possible(self) -> bool:
        return bool(self.least.any() or self.most.any())

    def nearest(self, wanted: Floats) -> Floats:
        """The allowed move closest to each wanted one (last axis). What is not finite stays."""
        wanted = np.where(np.isfinite(wanted), wanted, 0.0)
        inside = np.clip(wanted, self.least, self.most)
        move = self.least + np.rint((inside - self.least) / self.resolution) * self.resolution
        stays = np.abs(wanted) < np.abs(wanted - move) + TOLERANCE
        # Far outside the range both distances round to the same number.
        stays &= np.abs(wanted) <= np.abs(move) + TOLERANCE
        move = np.where(stays | (np.sign(wanted) != np.sign(move)), 0.0, move)
        if self.shapes is not None:
            distance = np.abs(inside[..., None, WIDTHS] - self.shapes).sum(axis=-1)
            move[..., WIDTHS] = self.shapes[distance.argmin(axis=-1)]
        return move


@dataclass(frozen=True, eq=False)
class Region:
    """`lower` and `upper` are cells by parameters, and equal where a setting must stay."""

    cells: Cells
    live: Floats
    lower: Floats
    upper: Floats
    max_step: Floats  # one for each parameter
    max_cells: int
    # The smallest move worth planning. A rollback may be smaller, so the limiter does not ask.
    min_step: Floats = field(default_factory=lambda: by_parameter(0))
    protected: Sequence[ProtectedPlace] = ()  # the planner's to keep, since that takes a model
    share_of_whole: float | None = None  # `share_per_round` of the network that this was cut from

    @classmethod
    def within_bounds(cls, cells: Cells, live: Floats, max_step: Floats, max_cells: int) -> Self:
        """All that the cell table allows."""
        lower, upper = cells.lower.copy(), cells.upper.copy()
        for cell_id, shapes in cells.beam_shapes.items():
            widths_deg = np.array([shape[1:] for shape in shapes])
            lower[cells.index[cell_id], WIDTHS] = widths_deg.min(axis=0)
            upper[cells.index[cell_id], WIDTHS] = widths_deg.max(axis=0)
        free = cells.tunable & ~cells.locked[:, None]
        lower, upper = np.where(free, lower, live), np.where(free, upper, live)
        return cls(cells, live, lower, upper, max_step, max_cells)

    @property
    def share_per_round(self) -> float:
        """How much of the whole network may move in one round."""
        return self.share_of_whole or min(self.max_cells / len(self.live), 1)

    def holding(self, rows: Ints) -> Self:
        """The same region with some cells, and so their antennas, held still."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[rows] = upper[rows] = self.live[rows]
        return replace(self, lower=lower, upper=upper)

    def take(self, rows: Ints) -> Self:
        """The region of some cells only. An antenna that this splits is held still."""
        outside = np.delete(self.cells.antenna, rows)
        whole = self.holding(np.flatnonzero(np.isin(self.cells.antenna, outside)))
        return replace(
            self,
            cells=self.cells.take(rows),
            live=self.live[rows],
            lower=whole.lower[rows],
            upper=whole.upper[rows],
            share_of_whole=self.share_per_round,
        )

    @cached_property
    def antennas(self) -> list[Moves]:
        """The antennas that can move, in the order of their numbers."""
        order = np.argsort(self.cells.antenna, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(self.cells.antenna[order])) + 1)
        free = np.any(self.upper > self.lower, axis=1)
        moves = (self._moves(rows) for rows in groups if len(rows) and free[rows].all())
        return [antenna for antenna in moves if antenna.possible]

    def _moves(self, rows: Ints) -> Moves:
        live, own_resolution = self.live[rows], self.cells.resolution[rows]
        least = np.maximum((self.lower[rows] - live).max(axis=0), -self.max_step)
        most = np.minimum((self.upper[rows] - live).min(axis=0), self.max_step)
        shapes = self._shape_moves(rows, least[WIDTHS], most[WIDTHS])

        live = live - self.cells.grid_origin(live, rows)
        resolution = own_resolution.max(axis=0)
        leader = live[own_resolution.argmax(axis=0), np.arange(live.shape[1])]
        least = np.ceil((leader + least) / resolution - TOLERANCE) * resolution - leader
        most = np.floor((leader + most) / resolution + TOLERANCE) * resolution - leader
        # One shared move must put every cell of the antenna on its own grid.
        steps = np.stack([live + least, live + least + resolution]) / own_resolution
        aligned = (np.abs(steps - np.rint(steps)) < 1e-4).all(axis=(0, 1))
        free = aligned & (least <= most) & (self.upper[rows] > self.lower[rows]).all(axis=0)
        least, most = np.where(free, least, 0).round(9), np.where(free, most, 0).round(9)
        if shapes is not None:
            least[WIDTHS], most[WIDTHS] = shapes.min(axis=0), shapes.max(axis=0)
        return Moves(rows, least, most, resolution, shapes)

    def _shape_moves(self, rows: Ints, least: Floats, most: Floats) -> Floats | None:
        offered = [
            {
                tuple((np.array(shape[1:]) - self.live[row, WIDTHS]).round(6))
                for shape in self.cells.beam_shapes[self.cells.ids[row]]
            }
            for row in rows
            if self.cells.ids[row] in self.cells.beam_shapes
        ]
        if not offered:
            return None
        moves = np.array([(0.0, 0.0), *sorted(set.intersection(*offered))])
        allowed = np.all((moves >= least - TOLERANCE) & (moves <= most + TOLERANCE), axis=1)
        return moves[allowed | ~moves.any(axis=1)]
