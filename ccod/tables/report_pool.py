"""Gathers reports in bounded memory, each at most once."""

import numpy as np

from ccod.contracts import FeedRequest
from ccod.radio.arrays import Bools
from ccod.radio.reports import Reports
from ccod.tables.heard import Hashes, has_repeats, mixed
from ccod.tables.tally import Tally

_MIN_BATCH = 500_000


class HashSet:
    """Sorted runs of falling length, so that adding and asking both stay cheap."""

    def __init__(self) -> None:
        self._runs: list[Hashes] = []

    def add(self, hashes: Hashes) -> None:
        while self._runs and len(self._runs[-1]) <= 2 * len(hashes):
            hashes = np.concatenate([self._runs.pop(), hashes])
        if len(hashes):
            self._runs.append(np.sort(hashes))

    def update(self, other: "HashSet") -> None:
        for run in other._runs:
            self.add(run)

    def holds(self, hashes: Hashes) -> Bools:
        is_held = np.zeros(len(hashes), dtype=bool)
        if self._runs:
            order = hashes.argsort()  # searching in order is kind to the cache
            asked = hashes[order]
            for run in self._runs:
                is_held[order[run[np.minimum(run.searchsorted(asked), len(run) - 1)] == asked]] = (
                    True
                )
        return is_held


class ReportPool:
    """Thins as it fills, with weights, to the request's number of reports for each cell."""

    def __init__(self, request: FeedRequest, parent: "ReportPool | None" = None) -> None:
        self._request, self._parent = request, parent
        self._parts: list[Reports] = []
        self._fingerprints = HashSet()
        self._held = self._held_after_thinning = self._thinnings = 0
        self.added = 0

    def draft(self) -> "ReportPool":
        """A pool for one file, which counts only once it is passed to `accept`."""
        return ReportPool(self._request, self)

    def accept(self, draft: "ReportPool") -> None:
        self._fingerprints.update(draft._fingerprints)
        self.added += draft.added
        for part in draft._parts:
            self._hold(part)

    def add(self, reports: Reports, identities: Hashes | None, tally: Tally) -> None:
        """Reports with the same identity and the same serving cell and level are one."""
        if identities is not None:
            reports = self._without_repeats(reports, identities, tally)
        since_s = self._request.since_s
        if since_s is not None and (is_old := reports.time_s < since_s).any():
            tally.drop("reports too old to use", np.count_nonzero(is_old))
            reports = reports.take(~is_old)
        if len(reports):
            self.added += len(reports)
            self._hold(reports)

    def reports(self, tally: Tally) -> Reports | None:
        if not self._parts:
            return None
        self._thin()
        if self._held < self.added:
            tally.note(
                f"Kept {self._held:,} of {self.added:,} reports, at most "
                f"{self._request.max_reports_per_cell:,} for each cell, weighted to stand for all."
            )
        return self._parts[0]

    def _without_repeats(self, reports: Reports, identities: Hashes, tally: Tally) -> Reports:
        level = reports.rsrp_dbm[:, 0].astype(np.float64)
        fingerprints = mixed(identities, reports.serving.astype(np.int64), level)
        is_repeat = np.zeros(len(reports), dtype=bool)
        if has_repeats(fingerprints):
            is_repeat[:] = True
            is_repeat[np.unique(fingerprints, return_index=True)[1]] = False
        pool: ReportPool | None = self
        while pool is not None:
            is_repeat |= pool._fingerprints.holds(fingerprints)
            pool = pool._parent
        self._fingerprints.add(fingerprints[~is_repeat])
        tally.drop("reports that were already read", np.count_nonzero(is_repeat))
        return reports.take(~is_repeat) if is_repeat.any() else reports

    def _hold(self, reports: Reports) -> None:
        self._parts.append(reports)
        self._held += len(reports)
        if self._held > 2 * self._held_after_thinning + _MIN_BATCH:
            self._thin()

    def _thin(self) -> None:
        # Drawing with the same numbers twice would favour the same rows twice.
        seed = self._thinnings = self._thinnings + self._held
        thinned = Reports.concatenate(self._parts).thinned(self._request.max_reports_per_cell, seed)
        self._parts = [thinned]
        self._held = self._held_after_thinning = len(thinned)
