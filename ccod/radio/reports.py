"""Users' measurement reports."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.rows import NO_CELL, Measurements

__all__ = ["MAX_HEARD", "NO_CELL", "Reports"]

MAX_HEARD = 32


@dataclass(frozen=True, eq=False)
class Reports(Measurements):
    """One row for each report. NaN stands for what a report did not say.

    `cell` (rows of the cell table) and `rsrp_dbm` have a column for each cell heard, `MAX_HEARD`
    at most: the serving cell first, then the rest by falling RSRP, padded with `NO_CELL` and NaN.
    """

    KIND: ClassVar[str] = "reports"
    NOUN: ClassVar[str] = "report"

    time_s: Floats  # float64, since the epoch
    user: Ints  # int64: the same for one stationary user in every round, else 0
    x_m: Floats
    y_m: Floats
    weight: Floats
    dl_sinr_db: Floats
    ul_sinr_db: Floats
    cell: Ints  # int32
    rsrp_dbm: Floats  # float32, per resource element

    @property
    def serving(self) -> Ints:
        return self.cell[:, 0]

    @property
    def serving_rsrp_dbm(self) -> Floats:
        return self.rsrp_dbm[:, 0]

    @property
    def start_s(self) -> Floats:
        return self.time_s

    @property
    def altitude_m(self) -> Floats:
        """Of the user, on the datum of the cells' `ground_elevation_m`."""
        return self.column("altitude_m")

    @property
    def readings(self) -> Floats:
        """How many readings each row stands for: one, whatever its weight."""
        return np.ones(len(self))

    @property
    def usable(self) -> Bools:
        return np.isfinite(self.serving_rsrp_dbm) & np.isfinite(self.weight) & (self.weight > 0)

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        width = max(part.cell.shape[1] for part in parts)
        return super().concatenate([part.with_width(width) for part in parts])

    def rsrp_of(self, cell: Ints) -> Floats:
        """Each report's RSRP of its own row of `cell`, and NaN for a cell that it did not hear."""
        rsrp_dbm = np.full(cell.shape, np.nan, dtype=np.float32)
        for heard, heard_dbm in zip(self.cell.T, self.rsrp_dbm.T, strict=True):
            np.copyto(rsrp_dbm, heard_dbm[:, None], where=cell == heard[:, None])
        return rsrp_dbm

    def with_width(self, width: int) -> Self:
        """The same reports, cut or padded to `width` cells each."""
        padding = ((0, 0), (0, width - self.cell.shape[1]))
        if padding[1][1] == 0:
            return self
        if padding[1][1] < 0:
            return replace(self, cell=self.cell[:, :width], rsrp_dbm=self.rsrp_dbm[:, :width])
        return replace(
            self,
            cell=np.pad(self.cell, padding, constant_values=NO_CELL),
            rsrp_dbm=np.pad(self.rsrp_dbm, padding, constant_values=np.nan),
        )

    def renumbered(self, new_row: Ints) -> Self:
        """For another cell table, where `new_row` is `NO_CELL` for the cells that it lacks."""
        lookup = np.append(new_row, NO_CELL).astype(np.int32)
        kept = self.take(lookup[self.serving] != NO_CELL)
        cell = lookup[kept.cell]
        order = np.argsort(cell == NO_CELL, axis=1, kind="stable")
        rsrp_dbm = np.where(cell == NO_CELL, np.float32("nan"), kept.rsrp_dbm)
        return replace(
            kept,
            cell=np.take_along_axis(cell, order, axis=1),
            rsrp_dbm=np.take_along_axis(rsrp_dbm, order, axis=1),
        )

    def thinned(self, max_per_cell: int, seed: int = 0) -> Self:
        """A random sample of each serving cell's reports, which carries the weight of them all."""
        counts = np.bincount(self.serving)
        if counts.max(initial=0) <= max_per_cell:
            return self
        # Drawing in proportion to weight keeps the sample fair when it is thinned again.
        priority = self.weight / np.random.default_rng(seed).random(len(self))
        order = np.lexsort((-priority, self.serving))
        first = np.cumsum(counts) - counts
        crowded = counts > max_per_cell
        cutoff = np.zeros(len(counts))
        cutoff[crowded] = priority[order[first[crowded] + max_per_cell]]
        rank = np.arange(len(self)) - first[self.serving[order]]
        kept = self.take(np.sort(order[rank < max_per_cell]))
        weight = np.maximum(kept.weight, cutoff[kept.serving])
        scale = np.bincount(self.serving, self.weight) / np.maximum(
            np.bincount(kept.serving, weight), 1e-30
        )
        return replace(kept, weight=weight * scale[kept.serving])
