"""Turns a new batch into a stored, judged observation."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ccod.config.load import Config
from ccod.control.context import Context
from ccod.control.intake import feed, rhythm
from ccod.control.intake.cell_figures import cell_figures
from ccod.control.live import Live
from ccod.control.track_record import discount
from ccod.models.evidence import Evidence
from ccod.radio.cells import Cells
from ccod.radio.measured import measure
from ccod.radio.observation import Observation
from ccod.store import state
from ccod.store.snapshots import UserSample
from ccod.wording import counted, listed, moment, sentence

_MAX_FEED_NOTES = 20
log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Intake:
    """The evidence ends in this round's observation, unless there is a shortfall."""

    evidence: Evidence | None  # one object for verdict and plan, so the model is learned once
    latest_round: int  # that measured the evidence's last observation
    batch: feed.Batch
    shortfall: str | None  # why there is no new observation


def evidence_of(
    config: Config, cells: Cells, history: Sequence[Observation], stationary_users: bool
) -> Evidence:
    """A feed that changed between reports and KPIs starts a new history."""
    comparable = (past.comparable_with(history[-1]) for past in history)
    return Evidence(
        cells=cells,
        history=[past.compacted() for past in comparable if past is not None],
        stationary_users=stationary_users,
        objective=config.objective.build(history[-1]),
        budget=config.link_budget,
        options=config.optimizer,
        max_cell_sinr_loss_db=config.safety.max_cell_sinr_loss_db,
    )


def collect_reports(context: Context, live: Live) -> Intake:
    """Nothing is consumed here, so a thin feed accumulates and a crash loses nothing."""
    config, journal = context.config, context.journal
    timing = feed.Timing(
        now_s=context.now_s(), in_force_s=journal.get(state.IN_FORCE_S), manual_s=live.manual_s
    )
    as_live = replace(live.cells, settings=live.settings)
    batch = feed.collect(context.source, config, as_live, timing, journal.seen())
    journal.put(state.SOURCE_FAILURES, 0)
    history = []
    if batch.data is not None or batch.late or journal.get(state.UNPLANNED_ROUND):
        history = list(journal.history(live.cells, live.settings, config.optimizer.history_rounds))
    batch, history = rhythm.file_late_counters(context, live, batch, history)
    if batch.data is not None:
        same = [past for _, past in history if np.array_equal(past.settings, live.settings)]
        batch = feed.without(batch, lambda table: feed.repeats(table, same), "already used")
    if (lacking := rhythm.awaited(context, batch, history)) is None:
        batch = feed.without_thin_reports(batch, config)

    context.update(dropped=dict(batch.feed.dropped), skipped_files=len(batch.feed.problems))
    for problem in batch.feed.problems[:_MAX_FEED_NOTES]:
        log.warning("Skipped %s", problem)
    context.note(*batch.feed.problems[:_MAX_FEED_NOTES], *batch.feed.notes[-_MAX_FEED_NOTES:])
    if batch.data is None or batch.size < config.safety.min_reports:
        lacking = lacking or shortfall(config, batch, timing)
    elif lacking is None:
        history.append((context.record.number, batch.observation))
    if not history:
        return Intake(None, 0, batch, lacking)
    # A verdict needs the measurement before the change, however short the history is set.
    recent = [past for _, past in history[-max(config.optimizer.history_rounds, 2) :]]
    evidence = evidence_of(config, live.cells, recent, context.source.stationary_users)
    measurements = journal.get(state.MEASUREMENTS) + (lacking is None)
    forgotten = max(measurements - len(evidence.history), 0)
    evidence = replace(
        evidence, original=live.original, forgotten_rounds=forgotten, discount=discount(journal)
    )
    return Intake(evidence, history[-1][0], batch, lacking)


def shortfall(config: Config, batch: feed.Batch, timing: feed.Timing | None) -> str:
    if batch.data is not None:
        said = (
            f"Too little data: {counted(batch.size, 'usable ' + batch.noun)}, and min_reports "
            f"is {config.safety.min_reports}"
        )
    elif timing is None or batch.feed.dropped:
        said = "No usable data"
    else:
        said = "No new data"
        if timing.in_force_s is not None:
            settled_s = timing.in_force_s + config.safety.settle_s
            said += f" from after the last change, which counts from {moment(settled_s)}"
    commonest = sorted(batch.feed.dropped.items(), key=lambda item: -item[1])
    if commonest:
        said += "; dropped: " + listed((f"{cause}: {count:,}" for cause, count in commonest), 3)
    if batch.feed.problems:
        said += f"; skipped {listed(batch.feed.problems, 1)}"
    return sentence(said)


def record_observation(context: Context, evidence: Evidence, batch: feed.Batch) -> None:
    """Store the new observation and consume its files. Call it inside a transaction."""
    config, journal, cells = context.config, context.journal, evidence.cells
    number, observation, objective = context.record.number, evidence.latest, evidence.objective
    measured = measure(cells, observation, objective, config.link_budget)
    context.update(score=measured.score, goal=objective.goal, reports=batch.size)
    context.note(*measured.notes)

    journal.update_round(context.record)
    journal.add_observation(number, cells, batch.observation)
    journal.mark_seen(batch.feed.consumed, context.now_s())
    journal.put(state.MEASUREMENTS, journal.get(state.MEASUREMENTS) + 1)
    journal.put(state.MEASURED_BY, context.source.name)
    journal.put(state.UNPLANNED_ROUND, number)
    journal.put(state.LAST_MEASUREMENT_S, float(observation.data.time_s.max()))
    journal.save_cell_figures(
        cell_figures(cells, observation, measured, objective, journal.cell_figures())
    )
    sample = UserSample(number, cells.ids, measured.users)
    journal.save_users("latest", sample)
    if not journal.get(state.FIRST_CHANGE_ROUND):
        journal.put(state.BASELINE_SCORE, measured.score)
        journal.save_users("baseline", sample)
