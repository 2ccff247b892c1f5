"""Two measurements compared like with like: by user, else by place, else by serving cell."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Bools, Floats, Ints, effective_counts, group_means, logistic
from ccod.radio.cells import Cells
from ccod.radio.measured import (
    derived_dl_sinr_db,
    derived_ul_sinr_db,
    interferers,
)
from ccod.radio.measured_counters import CELL_SINR_SPREAD_DB
from ccod.radio.objective import DL, UL, Objective
from ccod.radio.observation import Data, Observation
from ccod.radio.rows import Rows
from ccod.verdict import thresholds
from ccod.verdict.place_groups import group_by_place, mostly_located

# Columns beside the two links: the objective in dB, and the share of users who cannot connect.
OVERALL, OUTAGE = UL + 1, UL + 2
LINK_NAMES = {DL: "downlink", UL: "uplink"}
Pairing = Literal["user", "place", "cell"]
# A cell's mean SINR stands for users on both sides of it, as a logistic curve of this scale does.
MEAN_SOFTNESS_DB = CELL_SINR_SPREAD_DB / 1.7

_REPORTS_PER_PLACE = 8
_MAX_FAR_REPORTS = 50_000
_OUTAGE_SPREAD = 0.3  # of a user being in outage or not, where a tenth are
_HOUR_S = 3600
_LONG_PERIOD_S = 6 * _HOUR_S


@dataclass(frozen=True, eq=False)
class Sample(Rows):
    """One side of a comparison: a row for each report, or for each cell and period."""

    serving: Ints
    user: Ints
    x_m: Floats
    y_m: Floats
    hour: Ints  # of the day, or -1 for a period too long to have one
    weight: Floats
    samples: Floats  # how many readings the row stands for
    levels_db: Floats  # rows by DL and UL, and later by OVERALL and OUTAGE too


@dataclass(frozen=True, eq=False)
class Strata(Rows):
    """Groups within which users are alike, each with what changed for them."""

    home: Ints  # the cell that served the group before
    before_share: Floats
    after_share: Floats
    before_count: Floats  # effective, given the weights
    after_count: Floats
    before: Floats  # strata by DL, UL, OVERALL and OUTAGE; NaN where a side has nobody
    change: Floats
    variance: Floats

    def shares(self, cell_count: int) -> tuple[Floats, Floats]:
        """Before and after, by home cell."""
        return (
            np.bincount(self.home, self.before_share, cell_count).astype(float),
            np.bincount(self.home, self.after_share, cell_count).astype(float),
        )

    @property
    def weight(self) -> Floats:
        both = self.before_share * self.after_share
        return 2 * both / np.maximum(self.before_share + self.after_share, 1e-30)


class Comparison(NamedTuple):
    strata: Strata
    pairing: Pairing
    same_hours: bool  # false when the two sides share no time of day
    served: Floats  # cells by before and after: how many readings each had, given the weights
    derived: tuple[int, ...] = ()  # the links whose SINR is derived from RSRP, on both sides
    load_rise_db: float = 0  # of the traffic, where counters tell

    @property
    def allowed_db(self) -> float:
        """A loss that load may have caused."""
        return max(self.load_rise_db, 0 if self.same_hours else thresholds.TIME_OF_DAY_DB)


def shows_sinr(observation: Observation) -> bool:
    counters = observation.counters
    return observation.reports is not None or bool(counters and counters.has_sinr.any())


def names_interferers(cells: Cells, observation: Observation) -> bool:
    reports = observation.reports
    return reports is not None and interferers(cells, reports).any(axis=1).mean() > 0.5


def compare(
    evidence: Evidence,
    before: list[Observation],
    after: Observation,
    near: Bools,
    *,
    from_rsrp: bool = False,
) -> Comparison:
    """`near` marks the cells whose every report counts; of the rest a sample is enough.

    `from_rsrp` sets measured SINR aside for SINR at full load, which traffic does not move.
    """
    derived = (DL, UL) if from_rsrp else _not_measured_alike([*before, after])
    old = Sample.concatenate([_sample(evidence, one, near, derived) for one in before])
    new = _sample(evidence, after, near, derived)
    old, new = _with_goals(evidence.objective, old, new, after.reports is None)
    old, new, same_hours = _at_the_same_hours(old, new)
    both = Sample.concatenate([old, new])
    is_after = np.arange(len(both)) >= len(old)

    located = np.isfinite(both.x_m) & np.isfinite(both.y_m)
    pairing: Pairing = "cell"
    group = both.serving
    if evidence.stationary_users and both.user.all():
        pairing, group = "user", both.user
    elif mostly_located(located, is_after):
        both, is_after = both.take(located), is_after[located]
        carrier = evidence.cells.carrier[both.serving]
        pairing, group = "place", group_by_place(both.x_m, both.y_m, carrier, _REPORTS_PER_PLACE)
    strata = _strata(both, is_after, group, pairing, after.reports is None)
    served = np.column_stack(
        [np.bincount(side.serving, side.weight, len(evidence.cells)) for side in (old, new)]
    )
    served = served / served.sum(axis=0) * [strata.before_count.sum(), strata.after_count.sum()]
    return Comparison(strata, pairing, same_hours, served, derived)


def _not_measured_alike(observations: list[Observation]) -> tuple[int, ...]:
    """The links whose SINR some of the reports lack. Derived SINR compares only with derived."""
    shares = [
        np.isfinite([past.reports.dl_sinr_db, past.reports.ul_sinr_db]).mean(axis=1)
        for past in observations
        if past.reports is not None
    ]
    if not shares:
        return ()
    return tuple(
        np.flatnonzero(np.min(shares, 0) <= thresholds.ALIKE_SHARE * np.max(shares, 0)).tolist()
    )


def _sample(
    evidence: Evidence, observation: Observation, near: Bools, derived: tuple[int, ...]
) -> Sample:
    data = observation.reports
    if data is None:
        return _counted_sample(observation.data)
    dl_sinr_db, ul_sinr_db = data.dl_sinr_db, data.ul_sinr_db
    if DL in derived:
        dl_sinr_db = derived_dl_sinr_db(evidence.cells, data, evidence.budget)
    if UL in derived:
        ul_sinr_db = derived_ul_sinr_db(evidence.cells, data, observation.settings, evidence.budget)
    levels_db = np.column_stack([dl_sinr_db, ul_sinr_db])
    far = ~near[data.serving]
    every = 1 if evidence.stationary_users else int(far.sum()) // _MAX_FAR_REPORTS + 1
    sample = Sample(
        *(data.serving, data.user, data.x_m, data.y_m, _hour(data.time_s)),
        *(data.weight * np.where(far, every, 1.0), np.ones(len(data)), levels_db),
    )
    return sample.take(~far | (np.cumsum(far) % every == 0))


def _counted_sample(data: Data) -> Sample:
    period_s, nowhere = data.time_s - data.start_s, np.full(len(data), np.nan)
    hour = np.where(period_s >= _LONG_PERIOD_S, -1, _hour(data.time_s - period_s / 2))
    levels_db = np.column_stack([data.dl_sinr_db, data.ul_sinr_db])
    user = np.zeros(len(data), dtype=np.int64)
    sample = Sample(data.serving, user, nowhere, nowhere, hour, data.weight, data.weight, levels_db)
    return sample.take((data.weight > 0) & np.isfinite(levels_db).any(axis=1))


def _hour(time_s: Floats) -> Ints:
    return (time_s // _HOUR_S % 24).astype(int)


def _with_goals(
    objective: Objective, old: Sample, new: Sample, counters: bool
) -> tuple[Sample, Sample]:
    """Adds outage, and the objective in dB: 1 dB more for everyone raises it by 1."""
    softness_db = MEAN_SOFTNESS_DB if counters else thresholds.OUTAGE_SOFTNESS_DB
    shared = [
        all(np.isfinite(it.levels_db[:, link]).any() for it in (old, new)) for link in (DL, UL)
    ]

    def utility(levels_db: Floats) -> Floats:
        dl_db, ul_db = (levels_db[:, link] if shared[link] else None for link in (DL, UL))
        total = np.zeros(len(levels_db))
        for weight, term in objective.terms(dl_db, ul_db, softness_db):
            # A user who lacks one link is taken as usual on it, and still counts on the other.
            total += weight * np.where(np.isfinite(term), term, np.nanmean(term))
        return total

    slope = np.average(
        utility(old.levels_db + 0.5) - utility(old.levels_db - 0.5), weights=old.weight
    )
    sides = []
    for side in (old, new):
        overall_db = utility(side.levels_db) / max(slope, 1e-3)
        outage = logistic(thresholds.OUTAGE_SINR_DB - side.levels_db[:, DL])
        columns = [side.levels_db, overall_db, outage + (np.nan if counters else 0)]
        sides.append(replace(side, levels_db=np.column_stack(columns)))
    return sides[0], sides[1]


def _at_the_same_hours(old: Sample, new: Sample) -> tuple[Sample, Sample, bool]:
    """Load follows the clock, so weigh both sides to the hours that they share."""
    if (old.hour < 0).any() or (new.hour < 0).any():
        return old, new, True
    shares = []
    for side in (old, new):
        share = np.bincount(side.hour, side.weight, 24) / side.weight.sum()
        shares.append(share + (np.roll(share, 1) + np.roll(share, -1)) / 2)
    common = np.minimum(*shares)
    matched = [
        replace(side, weight=side.weight * common[side.hour] / share[side.hour])
        for side, share in zip((old, new), shares, strict=True)
    ]
    old_matched, new_matched = (side.take(side.weight > 0) for side in matched)
    left = min(old_matched.samples.sum(), new_matched.samples.sum())
    if left < min(old.samples.sum(), new.samples.sum()) / 4:
        return old, new, False
    return old_matched, new_matched, True


def _strata(both: Sample, is_after: Bools, key: Ints, pairing: Pairing, counters: bool) -> Strata:
    # `first` finds a row from before wherever there is one, since those come first.
    _, first, group = np.unique(key, return_index=True, return_inverse=True)
    count, slot = len(first), 2 * group + is_after
    totals = np.bincount(slot, both.weight, 2 * count).reshape(count, 2)
    shares = totals / totals.sum(axis=0)
    home = both.serving[first]

    before, change, variance = np.empty((3, count, both.levels_db.shape[1]))
    for column, levels in enumerate(both.levels_db.T):
        means = group_means(slot, levels, both.weight, 2 * count)
        before[:, column], change[:, column] = means[::2], means[1::2] - means[::2]
        sizes = _effective_counts(slot, both, np.isfinite(levels), count)
        if pairing == "user":
            variance[:, column] = _noise_db2(change[:, column])
            continue
        usual = _OUTAGE_SPREAD if column == OUTAGE else CELL_SINR_SPREAD_DB
        spread2 = usual**2 if counters else _spread2(levels - means[slot], slot, home, usual)
        variance[:, column] = spread2 * (1 / np.maximum(sizes, 1e-9)).sum(axis=1)
    sizes = _effective_counts(slot, both, np.ones(len(both), dtype=bool), count)
    if pairing == "user":
        sizes = np.minimum(sizes, 1)
    return Strata(
        home, shares[:, 0], shares[:, 1], sizes[:, 0], sizes[:, 1], before, change, variance
    )


def _effective_counts(slot: Ints, both: Sample, known: Bools, count: int) -> Floats:
    """Strata by before and after."""
    return effective_counts(slot, both.weight * known, 2 * count, both.samples).reshape(-1, 2)


def _noise_db2(change_db: Floats) -> float:
    """Stationary users are no sample: only noise is uncertain, and the largest changes are real."""
    known = change_db[np.isfinite(change_db)]
    if len(known) < 2:
        return np.inf
    apart_db = np.abs(known - np.median(known))
    return float(1.3 * np.mean(np.minimum(apart_db, np.quantile(apart_db, 0.85)) ** 2))


def _spread2(residual: Floats, slot: Ints, home: Ints, usual: float) -> Floats:
    """The variance within strata, pooled by cell and drawn toward the network's."""
    known = np.isfinite(residual)
    freedom = np.maximum(np.bincount(slot[known], minlength=2 * len(home)) - 1, 0)
    squares = np.bincount(slot[known], residual[known] ** 2, 2 * len(home))
    overall = (squares.sum() + 4 * usual**2) / (freedom.sum() + 4)
    cell = np.repeat(home, 2)
    return ((np.bincount(cell, squares) + 30 * overall) / (np.bincount(cell, freedom) + 30))[home]
