"""What a move may do to RSRP, by the nominal pattern alone."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import PatternShape
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.reports import NO_CELL, Reports

# Typical places of a cell's users: distances against its reach, and bearings from its azimuth.
_REACHES, _BEARINGS_DEG = (grid.ravel() for grid in np.meshgrid([0.4, 0.7, 1, 2], [0, 25, 50]))
# Paths leave anywhere from below the straight line to just under the roofs. These lie close enough
# for one to meet any null in between, and a uniform array under few paths has the deepest nulls.
_FLATTENINGS = np.linspace(-0.25, 0.8, 8, dtype=np.float32)
_SHARP_NULLS, _PATH_SPREAD_DEG = PatternShape(ripple=50, v_floor=0.001), np.ones(1, np.float32)


@dataclass(frozen=True, eq=False)
class ExpectedChange:
    """From the last measurement but one to the last, for every cell that differs."""

    evidence: Evidence

    @cached_property
    def _propagation(self) -> Propagation:
        return replace(
            Propagation.prior(self.evidence.cells, self.evidence.budget), shape=_SHARP_NULLS
        )

    @cached_property
    def _differs(self) -> Bools:
        before, after = self.evidence.history[-2:]
        return (before.settings != after.settings).any(axis=1)

    @cached_property
    def typical_db(self) -> Floats:
        """The mean and the spread, by cells, over typical places and departure angles."""
        cells, rows = self.evidence.cells, np.flatnonzero(self._differs)
        cell = np.repeat(rows, len(_REACHES))
        range_m = np.outer(self._propagation.reach_m[rows], _REACHES).ravel()
        azimuth = np.radians(np.add.outer(cells.azimuth_deg[rows], _BEARINGS_DEG)).ravel()
        x_m = cells.x_m[cell] + range_m * np.sin(azimuth)
        y_m = cells.y_m[cell] + range_m * np.cos(azimuth)
        each_db = self._at(cell, x_m, y_m).reshape(len(rows), len(_REACHES) * len(_FLATTENINGS))
        typical_db = np.zeros((2, len(cells)))
        typical_db[:, rows] = each_db.mean(axis=1), each_db.std(axis=1)
        return typical_db

    def of_links(self, reports: Reports) -> tuple[Floats, Floats]:
        """Reports by links: the mean change, and its spread over the departure angles."""
        change_db, open_db = self.typical_db[:, reports.cell]
        located = np.isfinite(reports.x_m + reports.y_m)[:, None]
        links = np.nonzero(located & self._differs[reports.cell] & (reports.cell != NO_CELL))
        each_db = self._at(reports.cell[links], reports.x_m[links[0]], reports.y_m[links[0]])
        change_db[links], open_db[links] = each_db.mean(axis=1), each_db.std(axis=1)
        return change_db, open_db

    def _at(self, cell: Ints, x_m: Floats, y_m: Floats) -> Floats:
        """Links by departure angles."""
        sight = Sight.between(self.evidence.cells, cell[:, None], x_m, y_m)
        paths = self._propagation.departures(sight, _FLATTENINGS, _PATH_SPREAD_DEG)
        before, after = (
            self._propagation.sent_dbm(sight.cell, paths, settings.astype(np.float32)[sight.cell])
            for settings in (past.settings for past in self.evidence.history[-2:])
        )
        return after - before
