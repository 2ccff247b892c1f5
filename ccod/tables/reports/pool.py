"""Gathers reports in bounded memory, each at most once."""

import numpy as np

from ccod.contracts import FeedRequest
from ccod.radio.arrays import Bools
from ccod.radio.reports import Reports
from ccod.tables.reports.heard import Hashes, has_repeats, mixed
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
                nearest = run[np.minimum(run.searchsorted(asked), len(run) - 1)]
                is_held[order[nearest == asked]] = True
        return is_held


class ReportPool:
    """Thins as it fills, with weights, to the request's number of reports for each cell."""

    def __init__(self, request: FeedRequest, parent: "ReportPool | None" = None) -> None:
        self._request, self._parent = request, parent
        self._parts: list[Reports] = []
        self._fingerprints = HashSet()
        self._held = self._held_after_thinning = self._seed = 0
        self._added = self._too_old = 0

    def draft(self) -> "ReportPool":
        """A pool for one file, which counts only once it is passed to `accept`."""
        return ReportPool(self._request, self)

    def accept(self, draft: "ReportPool") -> None:
        self._fingerprints.update(draft._fingerprints)
        self._added += draft._added
        self._too_old += draft._too_old
        for part in draft._parts:
            self._hold(part)

    def add(self, reports: Reports, identities: Hashes | None, tally: Tally) -> None:
        """Reports with the same identity and the same serving cell and level are one."""
        if identities is not None:
            reports = self._without_repeats(reports, identities, tally)
        if len(reports):
            self._added += len(reports)
            self._hold(reports)

    def reports(self, tally: Tally) -> Reports | None:
        if not self._parts:
            return None
        self._thin()
        tally.drop(
            "reports that are stale, or from before the last change had settled", self._too_old
        )
        if self._held < (timely := self._added - self._too_old):
            tally.note(
                f"Kept {self._held:,} of {timely:,} reports, at most "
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
        reports, request = Reports.concatenate(self._parts), self._request
        if np.bincount(reports.serving).max(initial=0) > request.max_reports_per_cell:
            # Old reports must not crowd out usable ones. If there is room, the core sorts them out.
            if request.since_s is not None:
                is_timely = reports.time_s >= request.since_s
                self._too_old += len(reports) - int(is_timely.sum())
                reports = reports.take(is_timely)
            # Drawing with the same numbers twice would favour the same rows twice.
            self._seed += self._held
            reports = reports.thinned(request.max_reports_per_cell, self._seed)
        self._parts = [reports]
        self._held = self._held_after_thinning = len(reports)
