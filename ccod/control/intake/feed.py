"""Collects what is new from the source, and keeps what speaks of the live settings."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import floor

import numpy as np

from ccod.config.load import Config
from ccod.contracts import Feed, FeedRequest
from ccod.control.intake.altitudes import with_sound_altitudes
from ccod.control.plugins.sources import Sources
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.known_counters import SCALES
from ccod.radio.observation import Data, Observation, Table
from ccod.radio.reports import Reports
from ccod.wording import moment

UNSETTLED = "from before the last change had settled"

_MAX_REPORTS = 3_000_000  # at 32 cells heard, still under SQLite's limit of 1 GB for one value
# Past this share, what a manual change leaves usable is no fair sample of the network.
_MAX_UNSETTLED_SHARE = 0.25
# What tells one row from another. Not the weight, which thinning changes.
_IDENTIFYING = (
    *("time_s", "cell", "dl_sinr_db", "ul_sinr_db", "rsrp_dbm"),
    *("user", "x_m", "y_m", "samples", "target", "period_s"),
)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """What decides whether a report's time is usable."""

    now_s: float
    in_force_s: float | None = None
    manual_s: Floats | None = None  # for each cell


@dataclass(frozen=True, eq=False)
class Batch:
    observation: Observation  # what is usable, which may be nothing
    feed: Feed  # its `dropped` and `notes` include the core's
    late: Sequence[Table] = ()  # the counters and handovers among those dropped as `UNSETTLED`

    @property
    def data(self) -> Data | None:
        return self.observation.reports or self.observation.counters

    @property
    def size(self) -> int:
        """Reports, or KPI samples."""
        return 0 if self.data is None else round(self.data.readings.sum())

    @property
    def noun(self) -> str:
        return (self.data or Reports).NOUN


def collect(
    source: Sources,
    config: Config,
    cells: Cells,
    timing: Timing | None,
    seen: frozenset[str] = frozenset(),
) -> Batch:
    """With no `timing`, reports of any age are usable."""
    per_cell = min(config.optimizer.max_reports_per_cell, max(_MAX_REPORTS // len(cells), 10))
    since_s = None if timing is None else max(_oldest_s(config, timing), _settled_s(config, timing))
    request = FeedRequest(
        cells=cells,
        seen=seen,
        since_s=since_s,
        max_reports_per_cell=per_cell,
        own_counters=config.safety.guarded_columns,
    )
    feed = source.collect(request)
    batch = Batch(Observation(cells.settings, *feed.tables), replace(feed, more_data=()))
    batch = without(
        batch,
        lambda table: ~(np.isfinite(table.time_s) & table.usable),
        "no usable time, weight or signal level",
    )
    if timing is not None:
        batch = _timely(batch, config, timing)
    kept, notes = batch.observation, list[str]()
    if reports := kept.reports:
        reports, notes = with_sound_altitudes(
            reports.thinned(per_cell, config.optimizer.seed), cells
        )
    observation = merged(Observation(cells.settings, reports, kept.counters, kept.handovers))
    return Batch(observation, replace(batch.feed, notes=[*batch.feed.notes, *notes]), batch.late)


def merged(observation: Observation) -> Observation:
    """With one row for each cell and period. Handovers to each neighbour give a cell's total."""
    kpis = observation.counters and observation.counters.merged()
    handovers = observation.handovers and observation.handovers.merged()
    if kpis and handovers and "handover_attempts" in handovers.extra:
        # The cell's own count wins, and beside one of another period the total would count twice.
        own_periods_s = kpis.period_s[kpis.stated("handover_attempts")]
        if np.isin(own_periods_s, handovers.period_s).all():
            kpis = Kpis.concatenate([handovers.by_cell(), kpis]).merged()
    return Observation(observation.settings, observation.reports, kpis, handovers)


def without_thin_reports(batch: Batch, config: Config) -> Batch:
    """A few reports must not keep ample counters from being used."""
    counters, fewest = batch.observation.counters, config.safety.min_reports
    if batch.size >= fewest or counters is None or counters.readings.sum() < fewest:
        return batch
    return without(
        batch,
        lambda table: np.full(len(table), table.KIND == Reports.KIND),
        "reports, fewer than min_reports, beside enough counters",
    )


def without(batch: Batch, unwanted: Callable[[Table], Bools], cause: str) -> Batch:
    """Drop the `unwanted` rows of every table, and count them under `cause`."""
    kept, dropped = [], Counter(batch.feed.dropped)
    for table in batch.observation.tables:
        rows = unwanted(table)
        dropped += Counter({cause: int(rows.sum())})
        if not rows.all():
            kept.append(table.take(~rows) if rows.any() else table)
    observation = Observation(batch.observation.settings, *kept)
    return Batch(observation, replace(batch.feed, dropped=dict(dropped)), batch.late)


def repeats(table: Table, earlier: Sequence[Observation]) -> Bools:
    """The rows that an earlier measurement holds too, as when a file is copied or appended to."""
    names = [name for name in _IDENTIFYING if name in table.fixed_names()]
    parts = [
        part
        for past in earlier
        for part in past.tables
        if part.KIND == table.KIND and part.time_s.max() >= table.time_s.min()
    ]
    if not parts:
        return np.zeros(len(table), dtype=bool)
    own, known = _fingerprints(table, names), [_fingerprints(part, names) for part in parts]
    is_repeat = np.isin(own, np.concatenate(known))
    # A period may come again from another file, with other counters.
    for name in table.extra.keys() - {*SCALES, "altitude_m"}:
        having = [rows[part.stated(name)] for rows, part in zip(known, parts, strict=True)]
        is_repeat &= ~table.stated(name) | np.isin(own, np.concatenate(having))
    return is_repeat


def _fingerprints(table: Table, names: Sequence[str]) -> np.ndarray:
    mixed = np.zeros(len(table), dtype=np.uint64)
    for name in names:
        first_column = getattr(table, name).reshape(len(table), -1)[:, 0]
        mixed ^= np.nan_to_num(first_column.astype(np.float64)).view(np.uint64)
        mixed = (mixed ^ (mixed >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
    return mixed


def _oldest_s(config: Config, timing: Timing) -> float:
    return timing.now_s - config.safety.max_age_s


def _settled_s(config: Config, timing: Timing) -> float:
    # Reports are often stamped in whole seconds: one from the very second counts as after.
    return (
        -np.inf if timing.in_force_s is None else floor(timing.in_force_s + config.safety.settle_s)
    )


def _timely(batch: Batch, config: Config, timing: Timing) -> Batch:
    newest_s = max((table.time_s.max() for table in batch.observation.tables), default=-np.inf)
    latest_s = timing.now_s + config.safety.max_future_s
    if newest_s > latest_s:
        note = (
            f"Some reports are dated in the future, up to {moment(newest_s)}, "
            "and were not used: check the feed's time zone and the clocks."
        )
        batch = replace(batch, feed=replace(batch.feed, notes=[*batch.feed.notes, note]))
    oldest_s, settled_s = _oldest_s(config, timing), _settled_s(config, timing)
    rules: dict[str, Callable[[Table], Bools]] = {
        "dated in the future (check the time zone)": lambda table: table.time_s > latest_s,
        "stale (older than max_age_s)": lambda table: table.time_s < oldest_s,
        UNSETTLED: lambda table: table.start_s < settled_s,
    }
    if timing.manual_s is not None:
        rules["from before a manual change had settled"] = partial(
            _before_manual_change, settled_s=np.floor(timing.manual_s + config.safety.settle_s)
        )
    for cause, unwanted in rules.items():
        if cause == UNSETTLED:
            periods = [it for it in batch.observation.tables if it.KIND != Reports.KIND]
            batch = replace(
                batch, late=[it.take(unwanted(it)) for it in periods if unwanted(it).any()]
            )
        batch = without(batch, unwanted, cause)
    return batch


def _before_manual_change(table: Table, settled_s: Floats) -> Bools:
    """Only rows that heard the cell, or daily manual work would keep a large network untuned."""
    starts_s = table.start_s
    if settled_s.max() <= starts_s.min():
        return np.zeros(len(table), dtype=bool)
    heard_s = np.append(settled_s, -np.inf)[table.cell].reshape(len(table), -1).max(axis=1)
    early = starts_s < heard_s
    if early.any() and early.mean() > _MAX_UNSETTLED_SHARE:
        return starts_s < heard_s[early].max()
    return early
