"""The audit's place in a round, and the audit of files or of the journal for `ccod audit`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ccod.audit.checks import Audit, audit, ranked
from ccod.audit.finding import Finding, barred_cells
from ccod.audit.stored import FINDINGS
from ccod.config.load import Config
from ccod.control.context import Context
from ccod.control.intake.files import read_measurements
from ccod.control.intake.observing import Intake
from ccod.errors import InputError
from ccod.radio.cells import Cells
from ccod.radio.observation import Observation
from ccod.radio.region import Region
from ccod.store.journal import Journal
from ccod.tables.cells.reader import read_cells
from ccod.wording import counted, listed


@dataclass(frozen=True, eq=False)
class Audited:
    cells: Cells
    observation: Observation
    audit: Audit
    read: Sequence[str]  # what the files or the journal held


def audit_and_record(context: Context, intake: Intake) -> None:
    """Of each new measurement. The guards hold the cells that its findings bar."""
    if intake.evidence is None or intake.shortfall is not None:
        return
    cells, history = intake.evidence.cells, intake.evidence.history
    found = audit(cells, _newest(history), context.config.link_budget, history)
    earlier = context.journal.get(FINDINGS) or ()
    context.journal.put(FINDINGS, _with_uncleared(found, earlier))


def _newest(history: Sequence[Observation]) -> Observation:
    """Counters may come a round later than the reports of the same hours."""
    latest = history[-1]
    if latest.counters is None and len(history) > 1 and (past := history[-2]).counters:
        return Observation(latest.settings, latest.reports, past.counters, past.handovers)
    return latest


def _with_uncleared(found: Audit, earlier: Sequence[Finding]) -> tuple[Finding, ...]:
    """A thin measurement, which only suspects a known fault or cannot check it, leaves it known."""
    latest = {(it.kind, it.cell_ids): it for it in found.findings}
    for known in earlier:
        again = latest.get((known.kind, known.cell_ids))
        is_open = not again.is_sure if again else found.unchecked.issuperset(known.cell_ids)
        if known.bars_tuning and is_open:
            latest[known.kind, known.cell_ids] = known
    return ranked(latest.values())


def on_sound_geometry(
    region: Region, observation: Observation, config: Config
) -> tuple[Region, list[str]]:
    """For a plan from files: without the cells that an audit bars, and notes that say so."""
    findings = audit(region.cells, observation, config.link_budget).findings
    notes = [
        f"Not tuned, as the data contradict the cell table ({it.name}): {listed(it.cell_ids)}. "
        "`ccod audit` has the evidence."
        for it in findings
        if it.bars_tuning
    ]
    rows = [region.cells.index[cell_id] for cell_id in barred_cells(findings)]
    return region.holding(np.array(rows, dtype=int)), notes


def audit_files(config: Config, measurements: Sequence[Path], *, with_journal: bool) -> Audited:
    table = read_cells(config.network)
    cells = table.cells
    batch, _ = read_measurements(config, cells, measurements)
    history = _journalled(config, cells) if with_journal else []
    found = audit(cells, batch.observation, config.link_budget, history)
    read = [
        f"{counted(len(cells), 'cell')} and {counted(batch.size, 'measurement')}.",
        *batch.feed.notes,
        *(f"Dropped, {cause}: {count:,}." for cause, count in batch.feed.dropped.items()),
    ]
    found = replace(found, notes=(*batch.feed.problems, *found.notes, *table.notes))
    return Audited(cells, batch.observation, found, read)


def audit_journal(config: Config) -> Audited:
    """The daemon's latest measurement, against the cell table as it is now."""
    table = read_cells(config.network)
    history = _journalled(config, table.cells)
    if not history:
        raise InputError(
            "the journal has no measurement yet: give --measurements", config.state_dir
        )
    latest = _newest(history)
    cells = replace(table.cells, settings=latest.settings)
    found = audit(cells, latest, config.link_budget, history)
    read = [f"{counted(len(cells), 'cell')}, and the journal's latest measurement."]
    return Audited(cells, latest, replace(found, notes=(*found.notes, *table.notes)), read)


def _journalled(config: Config, cells: Cells) -> list[Observation]:
    with Journal(config.state_dir, read_only=True) as journal, journal.consistent():
        count = max(config.optimizer.history_rounds, 2)
        return [past for _, past in journal.history(cells, cells.settings, count)]
