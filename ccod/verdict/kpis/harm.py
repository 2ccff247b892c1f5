"""The KPI guards, for each changed cell with its neighbours and their layers."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from ccod.config.safety import KpiGuard
from ccod.radio.arrays import TINY, Bools, Floats, Ints
from ccod.radio.load import CONGESTED_ABOVE
from ccod.verdict import noise, thresholds
from ccod.verdict.kpis import guards
from ccod.verdict.kpis.guards import Guard
from ccod.verdict.kpis.load_matching import Difference, Spans
from ccod.verdict.scopes import Harm, Surroundings

_LOAD_SENSITIVITY = 1.0  # of ln(KPI) to ln(load), allowed for where no hours could be matched
_TRAFFIC = "traffic"
_TOOK_USERS = 1.1  # a cell's share of the traffic, against what it was
_PEAK_QUANTILE = 0.9  # of the hours: the busiest two or three of a day


class Worsening(NamedTuple):
    """One entry for each scope. Positive is worse."""

    before: Floats
    change: Floats
    error: Floats
    base: Floats

    def passes(self, guard: Guard, sigmas: Floats | float) -> Bools:
        least = np.maximum(guard.by, guard.by_share * np.abs(self.before))
        return self.change > np.maximum(least, sigmas * self.error)

    def described(self, guard: Guard, at: int, where: str) -> str:
        ends = self.before[at] + np.array([0, guard.sign * self.change[at]])
        before, after = map(guard.form.format, np.exp(ends) if guard.is_logarithm else ends)
        verb = "rose" if guard.sign > 0 else "fell"
        return f"{guard.label} {where} {verb} from {before} to {after} at equal load"


@dataclass(frozen=True, eq=False)
class KpiTests:
    spans: Spans
    around: Surroundings
    own: Sequence[KpiGuard] = ()
    looks: int = 1  # how often the same change is tested

    def harms(self) -> Iterator[tuple[str, Harm]]:
        """Each with the key of its KPI."""
        for guard in self._guards:
            if guard.key in self.spans:
                yield from ((guard.key, harm) for harm in self._worsened(guard))
        if guards.PRB_USE.key in self.spans and "congested" in self.spans:
            yield from ((guards.PRB_USE.key, harm) for harm in self._congested())
        yield from ((_TRAFFIC, harm) for harm in self._lost_traffic())

    def size_of(self, key: str, rows: Ints) -> float:
        """How much worse a KPI got in these cells, whatever the noise. NaN if unknown."""
        if key == _TRAFFIC and self.spans.traffic is not None:
            before, after = self.spans.shares_while_up()
            return float((before - after)[rows].sum())
        if key not in self.spans:
            return np.nan
        guard = next(it for it in (*self._guards, guards.PRB_USE) if it.key == key)
        scope = csr_array([np.isin(np.arange(len(self.around.cells)), rows) * 1.0])
        return float(self._worsening(guard, scope, (scope @ self.around.clusters).sign()).change[0])

    def throughput_gain(self) -> float | None:
        """The rise of the whole network's mean ln(throughput) in the busy hours, at equal load."""
        key, near = guards.THROUGHPUT.key, self.around.scopes[[0]]
        if key not in self.spans:
            return None
        found = self.spans.difference(key, near, near, busy_hours=True)
        users = self.spans.after.sums[key][1].sum(axis=0)
        gain = float(found.change[0] * users[self.around.near].sum() / users.sum())
        return gain if np.isfinite(gain) else None

    @property
    def _guards(self) -> list[Guard]:
        return [*guards.STANDARD, *map(guards.from_setting, self.own)]

    @cached_property
    def _rows(self) -> Ints:
        return np.flatnonzero(self.around.near)

    @cached_property
    def _singles(self) -> csr_array:
        return eye_array(len(self.around.cells), format="csr")[self._rows]

    @cached_property
    def _clusters(self) -> csr_array:
        return self.around.clusters[self._rows]

    def _worsened(self, guard: Guard) -> Iterator[Harm]:
        around, ids = self.around, self.around.cells.ids
        cell = self._worsening(guard, self._singles, self._clusters)
        shared = self._shared(guard, cell)
        cell = self._less(guard, cell, shared)
        is_moved = np.isin(self._rows, around.changed)
        # How far cells scatter beyond their errors. Moved ones do for a reason, so others go first.
        scores = cell.change / (cell.error + TINY)
        spread = max(noise.robust_spread(scores[~is_moved]) or noise.robust_spread(scores), 1)
        loss = np.zeros(len(ids))
        loss[self._rows] = np.nan_to_num(cell.change * cell.base)

        if guard.each_cell:
            # A moved cell is the likelier to be harmed, so it needs less proof.
            tests = len(around.changed), self.looks * len(self._rows)
            harmed = cell.passes(guard, spread * np.where(is_moved, *map(noise.sigmas_for, tests)))
            harmed &= ~self._came_with_users(guard, loss[self._rows], shared)
            if guard in guards.STANDARD:
                harmed &= self._adds_failures(guard, cell)
            for at in np.flatnonzero(harmed).tolist():
                row = self._rows[at]
                said = cell.described(guard, at, f"of {ids[row]}")
                yield Harm(np.array([row]), said, by_themselves=is_moved[at])
            if harmed.any():
                return
        whole = self._less(guard, self._worsening(guard, around.scopes), shared)
        sigmas = noise.sigmas_for(self.looks * around.scopes.shape[0])
        harmed = whole.passes(guard, sigmas * (spread if guard.each_cell else 1))
        for scope, rows, is_spread in around.victims(harmed, loss):
            yield Harm(rows, whole.described(guard, scope, around.name_of(scope)), is_spread)

    def _came_with_users(self, guard: Guard, excess: Floats, shared: float) -> Bools:
        """The cells whose traffic grew, and whose excess of failures the cluster clearly lacks."""
        cluster = self._less(guard, self._worsening(guard, self._clusters), shared)
        came = (cluster.change + 2 * cluster.error) * cluster.base < excess / 2
        if self.spans.traffic is not None:
            before, after = self.spans.shares_while_up()
            came &= (after > _TOOK_USERS * before)[self._rows]
        return came

    def _adds_failures(self, guard: Guard, cell: Worsening) -> Bools:
        """A cell that is tilted out of use keeps its poorest users, and its rate rises for that.

        So in a small cell the number must rise too, by as much as would count in a usual one.
        """
        if self.spans.traffic is None:
            return np.ones(len(self._rows), dtype=bool)
        before, after = np.nan_to_num(self.spans.shares_while_up())
        usual = thresholds.MIN_USUAL_SHARE * (self._clusters @ after) / self._clusters.sum(axis=1)
        before, after = before[self._rows], after[self._rows]
        are_more = (cell.before + cell.change) * after > cell.before * before
        return (after >= usual) | (are_more & (cell.change * after > guard.by * usual))

    def _congested(self) -> Iterator[Harm]:
        """A cell pushed past the limit, unless that freed as much traffic elsewhere."""
        guard = guards.PRB_USE
        cell = self._worsening(guard, self._singles, self._clusters, busy_hours=True)
        used = np.nan_to_num(self.spans.after.rate(guard.key)[:, self._rows])
        peak = np.quantile(used, _PEAK_QUANTILE, axis=0)
        pushed = (peak > CONGESTED_ABOVE) & (peak - cell.change < CONGESTED_ABOVE)
        pushed &= cell.passes(guard, noise.sigmas_for(self.looks * len(self._rows)))
        pushed &= self.spans.difference("congested", self._clusters, self._clusters).change > 0
        if guards.THROUGHPUT.key in self.spans:
            pushed &= ~(self._worsening(guards.THROUGHPUT, self._clusters).change < 0)
        for at in np.flatnonzero(pushed).tolist():
            name = self.around.cells.ids[self._rows[at]]
            said = f"{name} was pushed into congestion, to {peak[at]:.0%} at its peak"
            yield Harm(self._rows[[at]], f"{said}: {cell.described(guard, at, 'in busy hours')}")

    def _lost_traffic(self) -> Iterator[Harm]:
        """A changed cell's traffic that nobody took up."""
        around = self.around
        for row, before, after in self.spans.shares_around(around.changed, around.clusters):
            if after[row] < thresholds.KEPT_TRAFFIC * before[row] and around.is_unclaimed(
                row, before, after, self.looks
            ):
                said = f"{around.cells.ids[row]} lost {1 - after[row] / before[row]:.0%} of its"
                yield Harm(np.array([row]), f"{said} traffic, and nobody took it up", True)

    def _worsening(
        self,
        guard: Guard,
        scopes: csr_array,
        around: csr_array | None = None,
        *,
        busy_hours: bool = False,
    ) -> Worsening:
        around = scopes if around is None else around
        found = self.spans.difference(guard.key, scopes, around, busy_hours=busy_hours)
        error = self._error(guard, found, scopes)
        return Worsening(found.before, guard.sign * found.change, error, found.base)

    def _error(self, guard: Guard, found: Difference, scopes: csr_array) -> Floats:
        """The scatter of the hours or counting noise, and what no number of hours averages out."""
        variance = found.error**2
        if guard.counts_events:
            rate = np.abs(found.before + found.change / 2)
            rate = np.where(rate < 1, rate * (1 - rate), rate)
            variance = np.maximum(variance, rate * found.inverse_counts + found.inverse_counts**2)
        base = self.spans.before.sums[guard.key][1].sum(axis=0, dtype=float)
        inverse_cells = scopes @ base**2 / np.maximum(scopes @ base, TINY) ** 2
        inverse_spans = self.spans.inverse_days + found.inverse_hours
        relative = guard.drift**2 * inverse_cells * inverse_spans
        relative += (_LOAD_SENSITIVITY * found.unmatched_load) ** 2
        return np.sqrt(variance + relative * (1 if guard.is_logarithm else found.before**2))

    def _shared(self, guard: Guard, cell: Worsening) -> float:
        """The worsening, against the value before, of the cells that the change did not reach."""
        far = ~self.around.near & (self.spans.after.sums[guard.key][1].sum(axis=0) > 0)
        if far.sum() >= thresholds.MIN_CONTROL_CELLS:
            cell, is_witness = (
                self._worsening(guard, csr_array([far * 1.0])),
                np.ones(1, dtype=bool),
            )
        elif guard.each_cell:  # a move reaches a few neighbours' failures, and not most cells'
            is_witness = ~np.isin(self._rows, self.around.changed)
        else:
            return 0
        scale = 1 if guard.is_logarithm else np.abs(cell.before) + TINY
        shares = (cell.change / scale)[is_witness & np.isfinite(cell.change)]
        return max(float(np.median(shares)), 0) if len(shares) else 0

    @staticmethod
    def _less(guard: Guard, found: Worsening, shared: float) -> Worsening:
        anyway = shared * (1 if guard.is_logarithm else np.abs(found.before))
        return found._replace(
            before=found.before + guard.sign * anyway, change=found.change - anyway
        )
