"""Prometheus metrics, read from the journal at each scrape.

So they outlive a restart, show what commands did, and forget a cell that leaves the table.
"""

import logging
import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from importlib.metadata import version
from itertools import product

import numpy as np
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ccod.audit.finding import KINDS, Finding
from ccod.config.load import Config
from ccod.errors import CcodError
from ccod.monitoring.health import DaemonState
from ccod.monitoring.status import Status
from ccod.radio.arrays import Floats
from ccod.radio.cells import Cells
from ccod.radio.objective import LoadScore, Score
from ccod.radio.parameters import TUNED
from ccod.store.records import OUTCOMES, RoundRecord
from ccod.store.snapshots import CellFigures
from ccod.wording import CONGESTION, LINKS

log = logging.getLogger(__name__)

Series = Iterable[tuple[Sequence[str], float | None]]  # label values, and the value


class JournalCollector(Collector):
    def __init__(
        self, config: Callable[[], Config], daemon_state: Callable[[], DaemonState]
    ) -> None:
        self._config, self._daemon_state = config, daemon_state
        self._version = version("ccod")
        self._last_error = ""

    def collect(self) -> Iterator[Metric]:
        config = self._config()
        yield from _daemon_metrics(config, self._daemon_state(), self._version)
        error = ""
        try:
            yield from _journal_metrics(Status.read(config, time.time()), config.metrics.per_cell)
        except CcodError as failure:
            error = str(failure)
            if error != self._last_error:
                log.error("Metrics are incomplete: %s", error)
        self._last_error = error
        yield _gauge("journal_readable", "1 if this scrape could read the journal.", not error)


def _journal_metrics(status: Status, per_cell: bool) -> Iterator[Metric]:
    yield from _round_metrics(status)
    yield from _waiting_metrics(status)
    yield from _gain_metrics(status.last_with("measured_gain"))
    yield _trial_gain(status)
    yield from _score_metrics("", "in the latest measurement", status.score)
    yield from _score_metrics("baseline_", "before tuning", status.baseline)
    yield _finding_counts(status.findings)
    goals = [([status.score.goal], 1)] if status.score else []
    yield _gauges("goal", "Always 1. The label names the objective's goal.", ["goal"], goals)
    if status.network is not None:
        yield _gauge("cells", "Cells in the cell table.", len(status.network.cells))
        about = "Cells that are away from their original settings."
        yield _gauge("tuned_cells", about, status.tuned_cells)
        if per_cell:
            yield from _setting_metrics(status.network.cells)
    if per_cell and status.cell_figures is not None:
        yield from _cell_metrics(status.cell_figures)


def _finding_counts(findings: Sequence[Finding] | None) -> Metric:
    found = [(it.kind, "sure" if it.is_sure else "unsure") for it in findings or ()]
    labels = product(KINDS, ("sure", "unsure"))
    series = ((pair, found.count(pair)) for pair in labels if findings is not None)
    return _gauges("findings", "Of the latest audit.", ["kind", "certainty"], series)


def _gauges(name: str, about: str, labels: Sequence[str], series: Series) -> Metric:
    """What is unknown has no sample, where a zero would be taken for a figure."""
    family = GaugeMetricFamily(f"ccod_{name}", about, labels=labels)
    for label_values, value in series:
        if value is not None and math.isfinite(value):
            family.add_metric(label_values, float(value))
    return family


def _gauge(name: str, about: str, value: float | None) -> Metric:
    return _gauges(name, about, [], [([], value)])


def _daemon_metrics(config: Config, daemon: DaemonState, release: str) -> Iterator[Metric]:
    source, actuator = config.source.plugin or "", config.actuator.plugin or ""
    yield _gauges(
        "info",
        "Always 1. The labels tell how ccod runs.",
        ["version", "mode", "source", "actuator"],
        [([release, config.safety.mode, source, actuator], 1)],
    )
    yield _gauge("next_round_timestamp_seconds", "When the next round is due.", daemon.next_round_s)
    yield _gauge(
        "round_interval_seconds",
        "The schedule's longest gap between two rounds.",
        daemon.round_interval_s,
    )
    yield _gauge(
        "max_report_age_seconds", "Older reports are not used (max_age_s).", config.safety.max_age_s
    )


def _round_metrics(status: Status) -> Iterator[Metric]:
    rounds = CounterMetricFamily(
        "ccod_rounds", "Rounds since the journal began.", labels=["outcome"]
    )
    for outcome, count in status.outcome_counts.items():
        rounds.add_metric([outcome], count)
    yield rounds
    yield _gauges(
        "consecutive_failures",
        "Rounds in a row in which the source or the actuator failed.",
        ["plugin"],
        (([plugin], count) for plugin, count in status.failures.items()),
    )
    yield _gauge(
        "last_measurement_timestamp_seconds",
        "The time of the newest report used.",
        status.last_measurement_s,
    )
    if status.measured is not None:
        about = "Reports, or KPI samples, in the latest measurement."
        yield _gauge("reports", about, status.measured.reports)
    if (last := status.last_round) is None:
        return
    end_s = last.started_s + last.duration_s
    yield _gauge("last_round_timestamp_seconds", "When the last round ended.", end_s)
    yield _gauge("round_duration_seconds", "How long the last round took.", last.duration_s)
    yield _gauges(
        "last_round_outcome",
        "1 for the last round's outcome, 0 for the others.",
        ["outcome"],
        (([outcome], outcome == last.outcome) for outcome in OUTCOMES),
    )
    yield _gauge("skipped_files", "Files that the last round could not read.", last.skipped_files)


def _waiting_metrics(status: Status) -> Iterator[Metric]:
    proposal = status.open_proposal
    waiting = len(proposal.changes) if proposal and proposal.approved_by is None else 0
    yield _gauge("paused", "1 while tuning is paused.", status.pause is not None)
    yield _gauge("proposal_cells", "Cells in the proposal that waits for approval.", waiting)
    yield _gauge(
        "unconfirmed_cells",
        "Cells whose change was handed to the actuator and is in no read-back yet.",
        len(status.unconfirmed),
    )


def _gain_metrics(judged: RoundRecord | None) -> Iterator[Metric]:
    if judged is not None:
        yield _gauges(
            "change_gain",
            "The rise of the objective from the latest change that was judged.",
            ["basis"],
            [(["predicted"], judged.predicted_gain), (["measured"], judged.measured_gain)],
        )


def _trial_gain(status: Status) -> Metric:
    series: Series = ()
    if trial := status.trial:
        values = {"estimate": trial.gain, "low": trial.low, "high": trial.high}
        series = (([trial.goal, name], value) for name, value in values.items())
    about = "The gain since the start against the control group, with its 95% interval."
    return _gauges("trial_gain", about, ["goal", "value"], series)


def _score_metrics(prefix: str, when: str, score: Score | None) -> Iterator[Metric]:
    if score is None:
        return
    links = {link: getattr(score, link) for link in LINKS if getattr(score, link) is not None}
    yield _gauge(f"{prefix}objective", f"The objective {when}.", score.objective)
    yield _gauges(
        f"{prefix}outage_ratio",
        f"The share of users below the SINR threshold {when}.",
        ["link"],
        (([link], figures.outage) for link, figures in links.items()),
    )
    yield _gauges(
        f"{prefix}log_rate",
        f"The mean of ln(ln(1 + SINR)) {when}.",
        ["link"],
        (([link], figures.log_rate) for link, figures in links.items()),
    )
    yield _gauges(
        f"{prefix}sinr_db",
        f"Percentiles of SINR {when}.",
        ["link", "percentile"],
        (
            ([link, percentile], sinr_db)
            for link, figures in links.items()
            for percentile, sinr_db in (("10", figures.p10_sinr_db), ("50", figures.median_sinr_db))
        ),
    )
    yield from _load_metrics(prefix, f"at the busy hour {when}", score.load)


def _load_metrics(prefix: str, when: str, load: LoadScore | None) -> Iterator[Metric]:
    yield _gauges(
        f"{prefix}throughput_mbps",
        f"Percentiles of downlink user throughput {when}, derived from the cells' means.",
        ["percentile"],
        [(["10"], load.p10_mbps), (["50"], load.median_mbps)] if load else [],
    )
    congested, used = (load.congested_cells, load.prb_utilization) if load else (None, None)
    yield _gauge(f"{prefix}congested_cells", f"Cells with {CONGESTION} {when}.", congested)
    yield _gauge(f"{prefix}prb_utilization_ratio", f"The cells' mean PRB use {when}.", used)


def _setting_metrics(cells: Cells) -> Iterator[Metric]:
    for column, (name, label, unit, *_) in enumerate(TUNED):
        metric = f"{label.replace(' ', '_')}_degrees" if unit == "°" else name
        stated = np.flatnonzero(cells.stated[:, column])
        series = (([cells.ids[row]], cells.settings[row, column]) for row in stated)
        yield _gauges(f"cell_{metric}", f"The cell's {label}, as last read.", ["cell"], series)


def _cell_metrics(figures: CellFigures) -> Iterator[Metric]:
    def by_cell(values: Floats | None) -> Series:
        labels = ([cell_id] for cell_id in figures.cell_ids)
        return () if values is None else zip(labels, values, strict=True)

    def by_link(column: str) -> Series:
        return (
            ([cell_id, link], value)
            for link in LINKS
            for cell_id, value in zip(
                figures.cell_ids, getattr(figures, f"{link}_{column}"), strict=True
            )
        )

    yield _gauges(
        "cell_reports",
        "The weight of the reports, or the KPI samples, that the cell served.",
        ["cell"],
        by_cell(figures.reports),
    )
    yield _gauges(
        "cell_outage_ratio",
        "The share of the cell's users below the SINR threshold.",
        ["cell", "link"],
        by_link("outage"),
    )
    yield _gauges(
        "cell_median_sinr_db",
        "The median SINR of the cell's users.",
        ["cell", "link"],
        by_link("median_sinr_db"),
    )
    yield _gauges(
        "cell_prb_utilization_ratio",
        "The cell's downlink PRB use at the busy hour.",
        ["cell"],
        by_cell(figures.load.prb_utilization if figures.load else None),
    )
    yield _gauges(
        "cell_throughput_mbps",
        "The cell's mean downlink user throughput at the busy hour.",
        ["cell"],
        by_cell(figures.load.throughput_mbps if figures.load else None),
    )
