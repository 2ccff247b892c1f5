"""What a move should do to RSRP, by the nominal pattern alone.

The planner's model has already learned from the measurement that is being judged, and would
explain a fault away.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.reports import NO_CELL, Reports
from ccod.verdict import thresholds

# Typical places of a cell's users: distances against its reach, and bearings from its azimuth.
_REACHES, _BEARINGS_DEG = (grid.ravel() for grid in np.meshgrid([0.4, 0.7, 1, 2], [0, 25, 50]))


@dataclass(frozen=True, eq=False)
class ExpectedChange:
    """From the last measurement but one to the last, for every cell that differs."""

    evidence: Evidence

    @cached_property
    def _propagation(self) -> Propagation:
        return Propagation.prior(self.evidence.cells, self.evidence.budget)

    @cached_property
    def _differs(self) -> Bools:
        before, after = self.evidence.history[-2:]
        return (before.settings != after.settings).any(axis=1)

    @cached_property
    def typical_db(self) -> Floats:
        """Cells by typical places and departure angles."""
        cells, rows = self.evidence.cells, np.flatnonzero(self._differs)
        cell = np.repeat(rows, len(_REACHES))
        range_m = np.outer(self._propagation.reach_m[rows], _REACHES).ravel()
        azimuth = np.radians(np.add.outer(cells.azimuth_deg[rows], _BEARINGS_DEG)).ravel()
        x_m = cells.x_m[cell] + range_m * np.sin(azimuth)
        y_m = cells.y_m[cell] + range_m * np.cos(azimuth)
        typical_db = np.zeros((len(cells), 2 * len(_REACHES)))
        typical_db[rows] = self._at(cell, x_m, y_m).T.reshape(len(rows), typical_db.shape[1])
        return typical_db

    def of_links(self, reports: Reports) -> tuple[Floats, Floats]:
        """Reports by links: the change, and half of what the departure angle leaves open."""
        change_db = self.typical_db.mean(axis=1)[reports.cell]
        open_db = self.typical_db.std(axis=1)[reports.cell]
        located = np.isfinite(reports.x_m + reports.y_m)[:, None]
        links = np.nonzero(located & self._differs[reports.cell] & (reports.cell != NO_CELL))
        flat_db, steep_db = self._at(
            reports.cell[links], reports.x_m[links[0]], reports.y_m[links[0]]
        )
        change_db[links], open_db[links] = (steep_db + flat_db) / 2, (steep_db - flat_db) / 2
        return change_db, open_db

    def _at(self, cell: Ints, x_m: Floats, y_m: Floats) -> Floats:
        """Departure angles by links."""
        sight = Sight.between(self.evidence.cells, cell[:, None], x_m, y_m)
        before, after = (
            past.settings.astype(np.float32)[sight.cell] for past in self.evidence.history[-2:]
        )
        beam_dbm = self._propagation.beam_dbm
        bent = [replace(sight, drop_m=it * sight.drop_m) for it in thresholds.DEPARTURE_SHARES]
        return np.array([beam_dbm(it, after) - beam_dbm(it, before) for it in bent])[..., 0]
