"""The report of a journal: what `ccod report` writes and the daemon serves."""

import shlex
import threading
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple, replace

import numpy as np

from ccod.config.load import Config
from ccod.errors import CcodError
from ccod.models.evidence import Gain
from ccod.monitoring.report.changes import IN_FORCE
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Approval, Report
from ccod.monitoring.status import Status
from ccod.radio.arrays import Floats
from ccod.radio.cell_load import CellLoad
from ccod.radio.cells import Cells
from ccod.radio.objective import Users
from ccod.radio.parameters import PARAMETERS
from ccod.radio.reports import NO_CELL
from ccod.store.journal import Journal
from ccod.store.records import Proposal, RoundRecord
from ccod.store.snapshots import CellFigures, Network, UserSample
from ccod.wording import counted, listed, moment

_MAX_ROUNDS = 200


class CachedPage:
    """Draws the page when it is asked for and the journal has moved on, once for all who ask."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._drawn_from: object = None
        self._page = ""

    def get(self, config: Config) -> str:
        from ccod.monitoring.report.page import render_report  # loads matplotlib

        with self._lock:
            # As text, because a NaN in a record never equals itself.
            source = (config, repr(Status.read(config, time.time())))
            if source != self._drawn_from:
                self._page = render_report(read_report(config, time.time()))
                self._drawn_from = source
            return self._page


def read_report(config: Config, now_s: float) -> Report:
    """The open proposal if there is one, else all that tuning has done so far."""
    with Journal(config.state_dir, read_only=True) as journal, journal.consistent():
        status = Status.of(journal, config.safety.mode, now_s, _MAX_ROUNDS)
        network, last = status.network, status.last_round
        if network is None or last is None:
            why = "run a round first" if last is None else f"round {last.number}: {last.reason}"
            raise CcodError(f"There is nothing to report yet; {why}")
        report = _progress(config, journal, status, network, last)
        observing = config.safety.mode == "observe"
        proposal = _observed_proposal(report.rounds) if observing else status.open_proposal
        return report if proposal is None else _proposal(config, journal, proposal, report)


def _observed_proposal(rounds: Sequence[RoundRecord]) -> Proposal | None:
    """Nothing waits in observe mode, so this is what the latest data led ccod to propose."""
    for record in reversed(rounds):
        if record.outcome == "proposed":
            return Proposal(
                round_number=record.number,
                made_s=record.started_s,
                expires_s=record.started_s,
                changes=tuple(entry.change for entry in record.changes),
                reasons={entry.change.cell_id: entry.reason for entry in record.changes},
                predicted_gain=record.predicted_gain or 0.0,
                predicted_error=record.predicted_error or 0.0,
                goal=record.goal,
            )
        if record.score is not None or record.changes:
            break
    return None


def _progress(
    config: Config, journal: Journal, status: Status, network: Network, last: RoundRecord
) -> Report:
    cells, rounds = network.cells, status.recent[::-1]
    views = _measured_views(journal, status, cells)
    source, actuator = config.source.plugin, config.actuator.plugin
    return Report(
        title="Tuning so far",
        summary=f"Round {last.number}: {last.reason}",
        cells=cells,
        settings_before=network.original,
        settings_after=cells.settings,
        before=views[0] if len(views) == 2 else None,
        after=views[-1] if views else None,
        objective=config.objective.behind(status.score),
        rounds=rounds,
        trial=status.trial,
        cell_figures=status.cell_figures,
        measured_load=_measured_load(status.cell_figures, cells),
        findings=status.findings,
        notes=[*_unmeasured(rounds), *_notes(status.measured)],
        warnings=list(_warnings(config, status, last)),
        facts=[
            f"as of round {last.number}, {moment(last.started_s)}",
            f"{config.safety.mode} mode",
            f"source {source}, actuator {actuator}",
        ],
        changes_title="Changes from the original settings",
    )


def _measured_load(figures: CellFigures | None, cells: Cells) -> CellLoad | None:
    if figures is None or figures.load is None:
        return None
    return CellLoad(
        *(figures.for_cells(it, cells) for it in astuple(figures.load) if it is not None)
    )


def _proposal(config: Config, journal: Journal, proposal: Proposal, progress: Report) -> Report:
    cells, number = progress.cells, proposal.round_number
    planned, plan = journal.round(number), journal.users("plan")
    before = after = None
    if plan is not None and plan.after is not None and plan.round_number == number:
        now, proposed = _renumbered(plan, cells, plan.users, plan.after)
        before, after = View(now, "predicted", "Now"), View(proposed, "predicted", "Proposed")
    summary = f"ccod proposes to change {counted(len(proposal.changes), 'cell')}"
    approval = None
    if proposal.approved_by is not None:
        summary += f"; {proposal.approved_by} has approved, and it waits until ccod may write."
    elif config.safety.mode == "observe":
        summary += "; in observe mode nothing is applied, and nothing can be approved."
    else:
        summary += "."
        approval = _approval(config, proposal)
    return replace(
        progress,
        title=f"Proposal of round {number}",
        summary=summary,
        settings_before=_with(cells, {each.cell_id: each.previous for each in proposal.changes}),
        settings_after=_with(cells, {each.cell_id: each.values for each in proposal.changes}),
        before=before,
        after=after,
        measured=[view for view in (progress.before, progress.after) if view is not None],
        objective=config.objective.of_goal(proposal.goal),
        gain=Gain(proposal.predicted_gain, proposal.predicted_error),
        reasons=proposal.reasons,
        notes=[*progress.notes, *_notes(planned)],
        changes_title="Proposed changes",
        approval=approval,
    )


def _approval(config: Config, proposal: Proposal) -> Approval:
    """The commands name the round, so that an old page cannot approve a newer proposal."""
    path = config.origin.path
    settings = [] if path is None else ["-c", str(path.absolute())]
    arguments = shlex.join([*settings, "--round", str(proposal.round_number)])
    terms = f"This proposal expires on {moment(proposal.expires_s)}."
    return Approval(f"ccod approve {arguments}", f"ccod reject {arguments}", terms)


def _with(cells: Cells, values: Mapping[str, Mapping[str, float]]) -> Floats:
    settings = cells.settings.copy()
    for cell_id in values.keys() & cells.index.keys():
        for name, value in values[cell_id].items():
            settings[cells.index[cell_id], PARAMETERS.index(name)] = value
    return settings


def _measured_views(journal: Journal, status: Status, cells: Cells) -> list[View]:
    """Before tuning and the latest, or one alone while they are the same."""
    baseline, latest = journal.users("baseline"), journal.users("latest")
    if latest is None or status.measured is None:
        return []
    samples = [(latest, f"Round {latest.round_number}", status.measured.score)]
    if baseline is not None and baseline.round_number != latest.round_number:
        samples.insert(0, (baseline, "Before tuning", status.baseline))
    views = [
        View(_renumbered(sample, cells, sample.users)[0], "measured", label, score)
        for sample, label, score in samples
    ]
    return [view for view in views if len(view.users)]


def _renumbered(sample: UserSample, cells: Cells, *tables: Users) -> list[Users]:
    """For today's cell table, without the users of cells that have left it."""
    new_row = np.array([cells.index.get(cell_id, NO_CELL) for cell_id in sample.cell_ids])
    kept = np.all([new_row[users.serving] != NO_CELL for users in tables], axis=0)
    return [replace(users, serving=new_row[users.serving]).take(kept) for users in tables]


def _unmeasured(rounds: Sequence[RoundRecord]) -> Iterator[str]:
    """A round measures before it changes anything, so the figures lag the settings."""
    for record in reversed(rounds):
        if any(entry.status in IN_FORCE for entry in record.changes):
            yield f"The measured figures are from before the changes of round {record.number}."
            return
        if record.score is not None:
            return


def _notes(record: RoundRecord | None) -> list[str]:
    if record is None:
        return []
    dropped = "; ".join(f"{cause} ({count:,})" for cause, count in record.dropped.items())
    model = record.model and f"The {record.model} model is used, because {record.model_reason}."
    notes = [model, *record.notes, dropped and f"Left out of the data: {dropped}."]
    return [note for note in notes if note]


def _warnings(config: Config, status: Status, last: RoundRecord) -> Iterator[str]:
    if config.source.plugin == "simulator":
        yield "The source is the simulator: what is labelled measured was measured on it."
    if pause := status.pause:
        yield f"Tuning is paused since {moment(pause.since_s)}, by {pause.actor}: {pause.reason}"
    if status.restoration:
        yield f"A rollback is under way: {status.restoration.reason}"
    if status.unconfirmed:
        cell_ids = [entry.change.cell_id for entry in status.unconfirmed]
        yield (
            f"No read-back shows the latest change to {counted(len(cell_ids), 'cell')} yet, so it "
            f"is not drawn below: {listed(cell_ids, 10)}."
        )
    if last.outcome == "failed":
        yield f"Round {last.number} failed: {last.reason}"
