"""The sets of cells in which harm is looked for: rows of a matrix with a column for each cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.spatial import KDTree

from ccod.radio.arrays import Bools, Floats, Ints, wrap_deg
from ccod.radio.cells import Cells
from ccod.radio.neighbours import SITE_RADIUS_M, nearest_cells
from ccod.verdict import noise, thresholds

_SAME_SECTOR_DEG = 60


class Harm(NamedTuple):
    cells: Ints  # whose users suffered
    evidence: str
    by_themselves: bool = False  # their own moves did it, and none of their neighbours'


@dataclass(frozen=True, eq=False)
class Surroundings:
    """Of the `changed` rows."""

    cells: Cells
    changed: Ints

    @cached_property
    def clusters(self) -> csr_array:
        """Each cell with its nearest on its carrier, and the other layers of all their sectors."""
        cells, count = self.cells, len(self.cells)
        near = nearest_cells(cells, np.arange(count))
        sites = KDTree(np.column_stack([cells.x_m, cells.y_m]))
        one, other = sites.query_pairs(SITE_RADIUS_M, output_type="ndarray").T
        is_layer = cells.carrier[one] != cells.carrier[other]
        turn_deg = wrap_deg(cells.azimuth_deg[one] - cells.azimuth_deg[other])
        is_layer &= np.abs(turn_deg) < _SAME_SECTOR_DEG
        layers = _linking(one[is_layer], other[is_layer], count)
        neighbours = _linking(np.repeat(near[:, 0], near.shape[1]), near.ravel(), count)
        return (neighbours @ (layers + layers.T + eye_array(count))).sign()

    @cached_property
    def near(self) -> Bools:
        """The cells in the cluster of a changed one. The others show what happened anyway."""
        return self.clusters[self.changed].sum(axis=0) > 0

    @cached_property
    def scopes(self) -> csr_array:
        """All that is near the change, then each changed cell's cluster."""
        return csr_array(vstack([csr_array([self.near * 1.0]), self.clusters[self.changed]]))

    def name_of(self, scope: int) -> str:
        return f"around {self.cells.ids[self.changed[scope - 1]]}" if scope else "near the change"

    def is_unclaimed(self, row: int, before: Floats, after: Floats, looks: int = 1) -> bool:
        """Whether what `row` lost is missing from its cluster too. Both are traffic by cell."""
        usual = with_usual_traffic(before) & (after > 0)
        usual[row] = False
        if usual.sum() < 2:
            return False
        inside = self.clusters[[row]].toarray()[0] > 0
        growth = np.log(after[usual] / before[usual])
        drift = max(noise.robust_spread(growth), thresholds.CELL_TRAFFIC_DRIFT)
        # Where few cells lie outside the cluster, the typical one inside shows the day's level.
        level, witnesses = np.exp(np.median(growth)), usual
        if (usual & ~inside).sum() >= thresholds.MIN_CONTROL_CELLS:
            witnesses = usual & ~inside
            level = after[witnesses].sum() / before[witnesses].sum()
        lost = before - after / level
        inverse_cells = sum(
            (before[it] ** 2).sum() / before[it].sum() ** 2 for it in (inside, witnesses)
        )
        error = drift * before[inside].sum() * np.sqrt(inverse_cells)
        least = max(thresholds.UNCLAIMED_SHARE * lost[row], thresholds.UNCLAIMED_SIGMAS * error)
        is_loss = lost[row] > noise.sigmas_for(looks * len(self.changed)) * drift * before[row]
        # A loss too small to show in its cluster cannot be the cause of a deficit there.
        return bool(is_loss and min(lost[row], lost[inside].sum()) > least)

    def victims(self, harmed: Bools, loss: Floats) -> Iterator[tuple[int, Ints, bool]]:
        """Harmed scopes, the worst first, each with the few cells that hold most of its `loss`.

        The flag says that the loss is spread, and the cells are all of the scope's. A scope is
        skipped if the cells given already hold most of its loss.
        """
        loss, given = np.nan_to_num(loss), np.zeros(len(loss), dtype=bool)
        totals = self.scopes @ loss
        for scope in sorted(np.flatnonzero(harmed).tolist(), key=lambda it: -totals[it]):
            rows = self.scopes[[scope]].indices
            if given[rows].any() and loss[rows] @ given[rows] >= totals[scope] / 2:
                continue
            rows = rows[np.argsort(-loss[rows], kind="stable")]
            most = np.cumsum(loss[rows]) >= thresholds.MOST_OF_A_LOSS * totals[scope]
            count = int(most.argmax()) + 1
            is_spread = totals[scope] <= 0 or count > thresholds.FEW_CELLS_SHARE * len(rows)
            rows = rows if is_spread else rows[:count]
            given[rows] = True
            yield scope, rows, is_spread


def with_usual_traffic(traffic: Floats) -> Bools:
    """By cell. In the smaller ones it swings too much to tell anything."""
    return traffic > thresholds.MIN_USUAL_SHARE * traffic[traffic > 0].mean()


def _linking(one: Ints, other: Ints, count: int) -> csr_array:
    return csr_array((np.ones(len(one)), (one, other)), (count, count))
