"""Collects what is new from the source, and keeps what speaks of the live settings."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import floor

import numpy as np

from ccod.config.load import Config
from ccod.contracts import Feed, FeedRequest, Source
from ccod.control.plugins.calls import Connection
from ccod.errors import PluginError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.reports import NO_CELL, Reports
from ccod.wording import moment

Data = Reports | Kpis
_MAX_REPORTS = 3_000_000  # at 32 cells heard, still under SQLite's limit of 1 GB for one value
# Past this share, what a manual change leaves usable is no fair sample of the network.
_MAX_UNSETTLED_SHARE = 0.25


@dataclass(frozen=True, kw_only=True)
class Timing:
    """What decides whether a report's time is usable."""

    now_s: float
    in_force_s: float | None = None
    manual_s: Floats | None = None  # for each cell


@dataclass(frozen=True, eq=False)
class Batch:
    data: Data | None  # None when nothing is usable
    feed: Feed  # its `dropped` and `notes` include the core's

    @property
    def size(self) -> int:
        """Reports, or KPI samples."""
        if isinstance(self.data, Kpis):
            return round(self.data.samples.sum())
        return 0 if self.data is None else len(self.data)

    @property
    def noun(self) -> str:
        return "KPI sample" if isinstance(self.data, Kpis) else "report"


def collect(
    source: Connection,
    config: Config,
    cells: Cells,
    timing: Timing | None,
    seen: frozenset[str] = frozenset(),
) -> Batch:
    """With no `timing`, reports of any age are usable."""
    per_cell = min(config.optimizer.max_reports_per_cell, max(_MAX_REPORTS // len(cells), 10))
    since_s = None if timing is None else max(_oldest_s(config, timing), _settled_s(config, timing))
    request = FeedRequest(cells=cells, seen=seen, since_s=since_s, max_reports_per_cell=per_cell)

    def ask(opened: Source) -> Feed:
        return _checked(opened.collect(request), cells)

    feed = source.call(ask)
    notes, problems = ([source.redacted(it) for it in said] for said in (feed.notes, feed.problems))
    batch = Batch(feed.data, replace(feed, data=None, notes=notes, problems=problems))
    if batch.data is not None:
        batch = without(batch, _incomplete(batch.data), "no usable time, weight or signal level")
    if timing is not None:
        batch = _timely(batch, config, timing)
    if isinstance(batch.data, Reports):
        batch = replace(batch, data=batch.data.thinned(per_cell, config.optimizer.seed))
    return batch


def without(batch: Batch, unwanted: Bools, cause: str) -> Batch:
    if batch.data is None or unwanted.all():
        data = None
    else:
        data = batch.data.take(~unwanted) if unwanted.any() else batch.data
    dropped = Counter(batch.feed.dropped) + Counter({cause: int(unwanted.sum())})
    return Batch(data, replace(batch.feed, dropped=dict(dropped)))


def repeats(data: Data, earlier: Sequence[Data]) -> Bools:
    """The rows that an earlier measurement holds too, as when a file is copied or appended to."""
    known = [
        _fingerprints(part)
        for part in earlier
        if type(part) is type(data) and part.time_s.max() >= data.time_s.min()
    ]
    if not known:
        return np.zeros(len(data), dtype=bool)
    return np.isin(_fingerprints(data), np.concatenate(known))


def _fingerprints(data: Data) -> np.ndarray:
    columns: list[np.ndarray] = [data.time_s, data.dl_sinr_db, data.ul_sinr_db]
    if isinstance(data, Kpis):
        columns += [data.cell, data.samples]
    else:
        columns += [data.user, data.x_m, data.y_m, data.serving, data.rsrp_dbm[:, 0]]
    mixed = np.zeros(len(data), dtype=np.uint64)
    for column in columns:
        mixed ^= np.nan_to_num(column.astype(np.float64)).view(np.uint64)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed


def _checked(feed: Feed, cells: Cells) -> Feed:
    data = feed.data
    if data is None or len(data) == 0:
        return replace(feed, data=None)
    if any(len(column) != len(data) for column in data.columns().values()):
        raise PluginError("its columns differ in length")
    serving = data.cell if isinstance(data, Kpis) else data.serving
    if serving.min() < 0 or data.cell.min() < NO_CELL or data.cell.max() >= len(cells):
        raise PluginError("it gave a cell that is not a row of the cell table")
    return feed


def _incomplete(data: Data) -> Bools:
    if isinstance(data, Kpis):
        amount, level = data.samples, np.fmax(data.dl_sinr_db, data.ul_sinr_db)
    else:
        amount, level = data.weight, data.rsrp_dbm[:, 0]
    return ~(np.isfinite(data.time_s) & np.isfinite(level) & np.isfinite(amount) & (amount > 0))


def _oldest_s(config: Config, timing: Timing) -> float:
    return timing.now_s - config.safety.max_age_s


def _settled_s(config: Config, timing: Timing) -> float:
    # Reports are often stamped in whole seconds: one from the very second counts as after.
    return (
        -np.inf if timing.in_force_s is None else floor(timing.in_force_s + config.safety.settle_s)
    )


def _starts_s(data: Data) -> Floats:
    return data.time_s - np.nan_to_num(data.period_s) if isinstance(data, Kpis) else data.time_s


def _timely(batch: Batch, config: Config, timing: Timing) -> Batch:
    if batch.data is not None:
        future = batch.data.time_s > timing.now_s + config.safety.max_future_s
        if future.any():
            note = (
                f"Some reports are dated in the future, up to {moment(batch.data.time_s.max())}, "
                "and were not used: check the feed's time zone and the clocks."
            )
            batch = replace(batch, feed=replace(batch.feed, notes=[*batch.feed.notes, note]))
        batch = without(batch, future, "dated in the future (check the time zone)")
    if batch.data is not None:
        stale = batch.data.time_s < _oldest_s(config, timing)
        batch = without(batch, stale, "stale (older than max_age_s)")
    if batch.data is not None:
        early = _starts_s(batch.data) < _settled_s(config, timing)
        batch = without(batch, early, "from before the last change had settled")
    if batch.data is not None and timing.manual_s is not None:
        early = _before_manual_change(
            batch.data, np.floor(timing.manual_s + config.safety.settle_s)
        )
        batch = without(batch, early, "from before a manual change had settled")
    return batch


def _before_manual_change(data: Data, settled_s: Floats) -> Bools:
    """Only rows that heard the cell, or daily manual work would keep a large network untuned."""
    starts_s = _starts_s(data)
    if settled_s.max() <= starts_s.min():
        return np.zeros(len(data), dtype=bool)
    heard_s = np.append(settled_s, -np.inf)[data.cell].reshape(len(data), -1).max(axis=1)
    early = starts_s < heard_s
    if early.any() and early.mean() > _MAX_UNSETTLED_SHARE:
        return starts_s < heard_s[early].max()
    return early
