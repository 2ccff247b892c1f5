"""Cuts a large network into parts that can be modelled apart."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.users.people import with_held_out
from ccod.radio.arrays import Bools, Ints
from ccod.radio.cells import Cells
from ccod.radio.measured import measure
from ccod.radio.neighbours import nearest_to
from ccod.radio.objective import Users
from ccod.radio.observation import Observation
from ccod.radio.region import Region
from ccod.radio.reports import NO_CELL, Reports
from ccod.search.antenna_search import Move
from ccod.search.plan import Plan

_NEIGHBOURS = 24
# Users who hear none of a part's cells matter only in the sums of the uplink.
_BYSTANDERS_PER_CELL = 12
_MOST_TO_CUT_OUT = 1 / 8  # of the cells: with their neighbours, more are most of the network


@dataclass(frozen=True, eq=False)
class Part:
    """Some cells, with the neighbours and users that they affect, as a network of its own."""

    rows: Ints  # of the whole network
    own: Bools  # the cells that the part is about, among `rows`
    served: Bools  # the cells whose users it holds, in the whole network
    evidence: Evidence
    share: float  # of the network's users

    @classmethod
    def whole(cls, evidence: Evidence) -> Self:
        every = np.ones(len(evidence.cells), dtype=bool)
        return cls(np.flatnonzero(every), every, every, evidence, 1.0)

    def region(self, whole: Region) -> Region:
        return whole.take(self.rows).holding(np.flatnonzero(~self.own))

    def local(self, moves: Mapping[int, Move]) -> dict[int, Move]:
        """Those of its own cells."""
        own = dict(
            zip(self.rows[self.own].tolist(), np.flatnonzero(self.own).tolist(), strict=True)
        )
        return {own[row]: move.scaled(1 / self.share) for row, move in moves.items() if row in own}

    def widened(self, plan: Plan, whole: Evidence) -> Plan:
        """Its plan as one of the whole network, whose other users stay as they were measured."""
        if self.evidence is whole:
            return plan
        settings = whole.latest.settings.copy()
        settings[self.rows] = plan.settings
        others = measured_users(whole)
        others = others.take(~self.served[others.serving])
        before, after = (
            Users.concatenate([replace(users, serving=self.rows[users.serving]), others])
            for users in (plan.before, plan.after)
        )
        gain = plan.gain.scaled(self.share)
        return replace(plan, settings=settings, gain=gain, before=before, after=after)


def measured_users(evidence: Evidence) -> Users:
    return measure(evidence.cells, evidence.latest, evidence.objective, evidence.budget).users


def reach_everywhere(evidence: Evidence, moving_cells: int) -> bool:
    """Whether so many cells affect too much of the network for a part to be worth cutting out."""
    count = len(evidence.cells)
    return count <= evidence.options.cells_per_part or moving_cells > _MOST_TO_CUT_OUT * count


def around(evidence: Evidence, rows: Ints) -> Part | None:
    """All that changing these cells' antennas affects. None if no user was measured there."""
    cells = evidence.cells
    rows = np.flatnonzero(np.isin(cells.antenna, cells.antenna[rows]))
    if reach_everywhere(evidence, len(rows)):
        return Part.whole(evidence)
    return Cutter(evidence).part(rows)


def split(cells: Cells, most: int) -> list[Ints]:
    """Halve the map along its longer side until each part is small. Antennas stay whole."""
    _, first, antenna = np.unique(cells.antenna, return_index=True, return_inverse=True)
    places_m = np.column_stack([cells.x_m, cells.y_m])[first][antenna]

    def cut(rows: Ints, count: int) -> list[Ints]:
        if count == 1 or not len(rows):
            return [np.sort(rows)] if len(rows) else []
        along_m = places_m[rows, np.ptp(places_m[rows], axis=0).argmax()]
        rows = rows[np.lexsort((antenna[rows], along_m))]
        before = np.isin(antenna[rows], antenna[rows[: len(rows) * (count // 2) // count]])
        return cut(rows[before], count // 2) + cut(rows[~before], count - count // 2)

    return cut(np.arange(len(cells)), -(-len(cells) // most))


class Cutter:
    def __init__(self, evidence: Evidence) -> None:
        cells = evidence.cells
        self._evidence = evidence
        self._neighbours = nearest_to(cells, cells.x_m, cells.y_m, cells.carrier, _NEIGHBOURS)

    def part(self, own_rows: Ints, *, full_rounds: int | None = None) -> Part | None:
        """None if no user was measured near these cells.

        All but the latest `full_rounds` keep only enough reports to teach the pattern.
        """
        evidence, latest = self._evidence, self._evidence.latest
        own = self._marked(own_rows)
        served = own | self._marked(self._neighbours[own_rows])
        if latest.reports is not None:
            served |= self._marked(latest.reports.serving[_hears(latest.reports, own)])
        sampled = len(evidence.history) - full_rounds if full_rounds else 0
        excerpts = [
            self._excerpt(past, own & (number >= sampled), served)
            for number, past in enumerate(evidence.history)
        ]
        if not len(excerpts[-1].data) or excerpts[-1].data.KIND != latest.data.KIND:
            return None
        heard = [self._marked(excerpt.data.cell) for excerpt in excerpts]
        rows = np.flatnonzero(np.any([served, *heard], axis=0)[:-1])
        new_row = np.full(len(evidence.cells), NO_CELL)
        new_row[rows] = np.arange(len(rows))
        history = [
            Observation(past.settings[rows], *(table.renumbered(new_row) for table in past.tables))
            for past in excerpts
        ]
        return Part(
            rows,
            own[rows],
            served[:-1],
            replace(
                evidence,
                cells=evidence.cells.take(rows),
                history=history,
                original=evidence.coverage_baseline[rows],
                unreported=evidence.unreported[rows],
            ),
            float(excerpts[-1].data.weight.sum() / latest.data.weight.sum()),
        )

    def _marked(self, rows: Ints) -> Bools:
        """A flag for each cell, and a false one at the end for `NO_CELL` to look up."""
        flags = np.zeros(len(self._evidence.cells) + 1, dtype=bool)
        flags[rows] = True
        flags[NO_CELL] = False
        return flags

    def _excerpt(self, past: Observation, own: Bools, served: Bools) -> Observation:
        reports, counters, handovers = past.reports, past.counters, past.handovers
        if reports is not None:
            reports = with_held_out(reports).take(np.flatnonzero(served[reports.serving]))
            if not self._evidence.stationary_users:
                hears = _hears(reports, own)
                bystanders = reports.take(~hears).thinned(_BYSTANDERS_PER_CELL)
                reports = Reports.concatenate([reports.take(hears), bystanders])
        counters = counters and counters.take(served[counters.cell])
        return Observation(past.settings, reports, counters, handovers)


def _hears(reports: Reports, flags: Bools) -> Bools:
    return np.logical_or.reduce([flags.take(column) for column in reports.cell.T])
