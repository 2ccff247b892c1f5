"""Compares a KPI before and after at equal offered load, so that a busy day changes nothing."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from ccod.radio.arrays import TINY, Bools, Floats, Ints, to_db
from ccod.verdict import thresholds
from ccod.verdict.kpis.hours import DAY_HOURS, TRAFFIC, HourlyKpis

_MIN_MATCHED_HOURS = 4  # on each side, to fit the KPI's rise with load
_LOAD_SLACK = 1.05  # an hour this far outside the other side's loads still has a match


class Difference(NamedTuple):
    """One entry for each scope, and NaN where a side has nothing to compare."""

    before: Floats
    change: Floats
    error: Floats  # from the scatter of the hours alone
    base: Floats  # the denominator after, summed
    inverse_counts: Floats  # 1 / base, added over the two sides
    inverse_hours: Floats
    unmatched_load: Floats  # ln(load after / load before), where no hours could be matched


@dataclass(frozen=True, eq=False)
class Spans:
    """The hours before and after. A `moved` cell that stays silent is not taken to sleep."""

    before: HourlyKpis
    after: HourlyKpis
    moved: Ints

    def __contains__(self, name: str) -> bool:
        return name in self.before.sums and name in self.after.sums

    @cached_property
    def is_after(self) -> Bools:
        return np.repeat([False, True], [len(self.before), len(self.after)])

    @cached_property
    def inverse_days(self) -> float:
        """1 / days, added over the two sides. Hours that run past midnight are still one day."""
        sides = (self.before.hour, self.after.hour)
        return sum(1 / len(np.unique((hour - hour[0]) // DAY_HOURS)) for hour in sides)

    @cached_property
    def traffic(self) -> Floats | None:
        """Hours by cells, in any unit. NaN where a cell gave no row."""
        name = next((name for name in TRAFFIC if name in self), None)
        return np.vstack([self.before.rate(name), self.after.rate(name)]) if name else None

    @cached_property
    def _usual_traffic(self) -> Floats:
        """Hours by cells: the mean while it has any, on that side or else on the other."""
        assert self.traffic is not None
        before, after = (
            np.nansum(it, axis=0) / np.maximum((it > 0).sum(axis=0), 1)
            for it in (self.traffic[~self.is_after], self.traffic[self.is_after])
        )
        own = np.where(self.is_after[:, None], after, before)
        return np.where(own > 0, own, before + after)

    @cached_property
    def _out(self) -> Bools:
        """Hours by cells: down, asleep or missing from the feed."""
        assert self.traffic is not None
        out = ~(self.traffic > 0)
        dead = self.moved[(self.traffic[self.is_after][:, self.moved] == 0).all(axis=0)]
        out[np.ix_(self.is_after, dead)] = False
        for side, hours in ((~self.is_after, self.before), (self.is_after, self.after)):
            if "downtime_s" in hours.sums:
                out[side] |= hours.sums["downtime_s"][0] > 0
        return out

    @cached_property
    def _excess_out(self) -> Floats:
        return (self._out - thresholds.OUT_SHARE) * self._usual_traffic

    @property
    def load_rise_db(self) -> float:
        """Of the whole network's traffic. Interference may have risen by as much."""
        if self.traffic is None:
            return 0
        total = np.nansum(self.traffic, axis=1) + TINY
        return max(float(to_db(total[self.is_after].mean() / total[~self.is_after].mean())), 0)

    def shares_while_up(self) -> list[Floats]:
        """Before and after: each cell's share of the traffic, and NaN if it was always out."""
        assert self.traffic is not None
        own = np.nan_to_num(self.traffic) * ~self._out
        total = own.sum(axis=1, keepdims=True) * ~self._out
        sums = [
            (own[it].sum(axis=0), total[it].sum(axis=0)) for it in (~self.is_after, self.is_after)
        ]
        return [part / np.where(whole > 0, whole, np.nan) for part, whole in sums]

    def shares_around(
        self, rows: Ints, clusters: csr_array
    ) -> Iterator[tuple[int, Floats, Floats]]:
        """Each row, with all cells' shares before and after, in the whole hours of its cluster."""
        if self.traffic is None:
            return
        traffic = np.nan_to_num(self.traffic)
        for row, counted in zip(rows.tolist(), self.whole_hours(clusters[rows]).T, strict=True):
            before, after = (traffic[counted & it].sum(0) for it in (~self.is_after, self.is_after))
            if before.any() and after.any():
                yield row, before / before.sum(), after / after.sum()

    def whole_hours(self, scopes: csr_array) -> Bools:
        """Hours by scopes: those in which no cell that matters to the scope was out."""
        if self.traffic is None:
            return np.ones((len(self.is_after), scopes.shape[0]), dtype=bool)
        return self._excess_out @ scopes.T <= 0

    def difference(
        self, name: str, scopes: csr_array, around: csr_array, *, busy_hours: bool = False
    ) -> Difference:
        """In each of `scopes`. Its row of `around` gives the load, and says which hours count."""
        summed, base = (
            np.vstack([self.before.sums[name][part], self.after.sums[name][part]]) @ scopes.T
            for part in range(2)
        )
        weight, load = base * self.whole_hours(around), np.ones(base.shape)
        if self.traffic is not None:
            load = np.nan_to_num(self.traffic) @ around.T + TINY
        values = summed / np.maximum(base, TINY)
        return _regression(values, weight, load, self.is_after, busy_hours)


def _regression(
    values: Floats, weight: Floats, load: Floats, is_after: Bools, busy_hours: bool
) -> Difference:
    """Analysis of covariance, by weighted least squares: a parabola in load, and a step."""
    sides = np.array([~is_after, is_after], dtype=float)
    matched = _at_shared_loads(weight > 0, load, is_after, busy_hours)
    is_matched = (sides @ matched).min(axis=0) >= _MIN_MATCHED_HOURS
    weight = weight * (matched | ~is_matched)
    totals, hours = sides @ weight, sides @ (weight > 0)
    totals = np.where(totals.min(axis=0) > 0, totals, np.nan)
    share = weight / np.maximum(weight.sum(axis=0), TINY)

    relative = (load / np.maximum((share * load).sum(axis=0), TINY) - 1) * is_matched
    step = np.broadcast_to(is_after[:, None], load.shape)
    terms = np.stack([step, np.ones(load.shape), relative, relative**2], axis=-1).swapaxes(0, 1)
    weighted = (terms * share.T[..., None]).swapaxes(1, 2)
    inverse = np.linalg.inv(weighted @ terms + 1e-9 * np.eye(terms.shape[2]))
    fit = inverse @ (weighted @ values.T[..., None])
    residual = values - (terms @ fit)[..., 0].T
    # From the hours before alone, or harm that strikes in some hours would pass for noise.
    freedom = np.maximum(hours[0] - 1 - is_matched, 1)
    error = np.sqrt(sides[0] @ (share * residual**2) / freedom * np.abs(inverse[:, 0, 0]))

    mean_load = sides @ (weight * load) / totals
    return Difference(
        before=sides[0] @ (weight * values) / totals[0],
        change=fit[:, 0, 0] + 0 * totals[0],
        error=error,
        base=totals[1],
        inverse_counts=(1 / totals).sum(axis=0),
        inverse_hours=(1 / np.maximum(hours, 1)).sum(axis=0),
        unmatched_load=np.log(mean_load[1] / mean_load[0]) * ~is_matched,
    )


def _at_shared_loads(counts: Bools, load: Floats, is_after: Bools, busy_hours: bool) -> Bools:
    """Hours by scopes: those whose load the other side has too."""
    sides = [counts & side[:, None] for side in (~is_after, is_after)]
    low = np.max([load.min(axis=0, where=it, initial=np.inf) for it in sides], 0) / _LOAD_SLACK
    high = np.min([load.max(axis=0, where=it, initial=0) for it in sides], 0) * _LOAD_SLACK
    if busy_hours:
        low = np.maximum(low, thresholds.BUSY_LOAD_SHARE * high)
    return counts & (load >= low) & (load <= high)
