"""A region's settings as the flat vectors that evolution and Gaussian processes work on."""

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.region import Moves, Region


class SearchSpace:
    """A point holds each cell's move from the live settings, in units of that parameter's range.

    Parameters that no cell can move are left out. The region must have an antenna that can move.
    """

    def __init__(self, region: Region) -> None:
        self._region = region
        least, most = np.zeros((2, *region.live.shape))
        resolution = np.ones_like(least)
        self._leader = np.arange(len(least))
        for antenna in region.antennas:
            rows = antenna.rows
            least[rows], most[rows] = antenna.least, antenna.most
            resolution[rows] = antenna.resolution
            self._leader[rows] = rows[0]
        span = (np.maximum(most, 0) - np.minimum(least, 0)).max(axis=0)
        self._tuned = np.flatnonzero(span > 0)
        least, most, resolution = np.take([least, most, resolution], self._tuned, axis=2)
        # Cells by parameters, since numpy is slow to broadcast a row of three.
        self._span = np.tile(span[self._tuned], (len(least), 1))
        # The moves of all cells at once: `Moves.nearest` treats each entry on its own.
        self._grid = Moves(self._leader, least, most, resolution, None)
        self.lower, self.upper = self._flat(least), self._flat(most)

    def random(self, count: int, rng: np.random.Generator) -> Floats:
        return self.nearest(rng.uniform(self.lower, self.upper, (count, len(self.lower))))

    def nearest(self, points: Floats) -> Floats:
        """The closest points that the region allows, for rows of points."""
        by_cell = points.reshape(len(points), -1, len(self._tuned))
        wanted = by_cell.take(self._leader, axis=1) * self._span
        moves = self._grid.nearest(wanted)
        for antenna in self._region.antennas:
            if antenna.shapes is not None:
                shaped = antenna.nearest(self._all_parameters(wanted[:, antenna.rows]))
                moves[:, antenna.rows] = shaped[..., self._tuned]
        if self._region.max_cells < len(self._leader):
            moves[~self._among_largest(moves)] = 0
        return self._flat(moves)

    def settings(self, points: Floats) -> Floats:
        moves = points.reshape(*points.shape[:-1], -1, len(self._tuned)) * self._span
        moves = self._all_parameters(moves)
        return np.where(moves == 0, self._region.live, (self._region.live + moves).round(9))

    def columns(self, rows: Ints) -> Ints:
        """Where in a point the parameters of some cells are. The last axis holds the cells."""
        width = len(self._tuned)
        return (rows[..., None] * width + np.arange(width)).reshape(*rows.shape[:-1], -1)

    def _among_largest(self, moves: Floats) -> Bools:
        """The cells of the antennas that move most, as many as one step may change."""
        size = np.abs(moves / self._span).sum(axis=2)
        order = np.lexsort((np.broadcast_to(self._leader, size.shape), -size))
        late = self._leader[order[:, self._region.max_cells :]]
        kept = np.ones(size.shape, dtype=bool)
        np.put_along_axis(kept, late, False, axis=1)
        return kept[:, self._leader]

    def _flat(self, moves: Floats) -> Floats:
        return (moves / self._span).reshape(*moves.shape[:-2], -1)

    def _all_parameters(self, tuned: Floats) -> Floats:
        moves = np.zeros((*tuned.shape[:-1], self._region.live.shape[1]))
        moves[..., self._tuned] = tuned
        return moves
