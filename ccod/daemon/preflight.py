"""Tries all that a round depends on, and changes nothing."""

import os
import time
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime

import numpy as np

from ccod.config.load import Config
from ccod.control.intake import feed
from ccod.control.intake.inventory import counter_inventory
from ccod.control.live import Past, recall, take_reading, unread_notes
from ccod.control.plugins.calls import CallFailed, Connection
from ccod.control.plugins.registry import Registry
from ccod.control.plugins.sources import Sources
from ccod.control.protected import protected_places
from ccod.daemon.schedule import first_round
from ccod.errors import CcodError, InputError
from ccod.models.choice import choose_model
from ccod.radio.cells import Cells
from ccod.radio.measured import measure
from ccod.radio.parameters import LABELS, SAME
from ccod.store import state
from ccod.store.journal import Journal
from ccod.tables.cells.reader import read_cells
from ccod.wording import counted, listed, moment


@dataclass
class Finding:
    """What was found out about one part."""

    part: str
    lines: list[str] = field(default_factory=list)
    errors: list[CcodError] = field(default_factory=list)


def check_all(config: Config) -> list[Finding]:
    """Goes on after a fault wherever it can, so that one run shows them all."""
    checker = _Checker(config)
    findings = []
    for part, check in (
        ("Settings", checker.settings),
        ("Journal", checker.journal),
        ("Cell table", checker.cell_table),
        *[("Protected places", checker.places)] * bool(config.safety.protected_places),
        ("Actuator", checker.actuator),
        ("Source", checker.source),
    ):
        finding = Finding(part)
        try:
            check(finding)
        except CcodError as error:
            finding.errors.append(error)
        findings.append(finding)
    return findings


def is_bad_input(error: CcodError) -> bool:
    return isinstance(error, InputError) or (isinstance(error, CallFailed) and error.bad_input)


class _Checker:
    def __init__(self, config: Config) -> None:
        self._config, self._registry = config, Registry.installed()
        self._cells: Cells | None = None
        self._seen: frozenset[str] = frozenset()
        self._in_force_s: float | None = None
        self._past = Past({}, {})

    def settings(self, finding: Finding) -> None:
        safety, schedule = self._config.safety, self._config.schedule
        when = f"every {schedule.every_s:g} s"
        if schedule.cron is not None:
            due = first_round(schedule, None, datetime.now(UTC)).timestamp()
            when = f'at "{schedule.cron}" in {schedule.timezone or "UTC"}, next at {moment(due)}'
        finding.lines.append(f"The mode is {safety.mode}; the daemon runs a round {when}.")
        if safety.windows:
            windows = "; ".join(safety.windows)
            finding.lines.append(f"Changes only in {windows} ({self._config.window_zone}).")
        if schedule.cron is None and schedule.every_s > safety.max_age_s:
            finding.lines.append("max_age_s is shorter than every_s, so some reports go unused.")

    def journal(self, finding: Finding) -> None:
        folder = self._config.state_dir
        nearest = next(path for path in (folder, *folder.parents) if os.path.lexists(path))
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError("state_dir needs a folder here that ccod may write to", nearest)
        with Journal(folder, read_only=True) as journal:
            journal.database.verify()
            self._seen, self._in_force_s = journal.seen(), journal.get(state.IN_FORCE_S)
            last, self._past = journal.last_round(), recall(journal)
        finding.lines.append(
            f"Sound; the last round is {last.number}." if last else f"No round yet in {folder}."
        )

    def cell_table(self, finding: Finding) -> None:
        table = read_cells(self._config.network)
        cells = self._cells = table.cells
        tunable = (cells.tunable & ~cells.locked[:, None]).sum(axis=0)
        tuned = [
            f"{label} on {count:,}" for label, count in zip(LABELS, tunable, strict=True) if count
        ]
        finding.lines += [
            f"{counted(len(cells), 'cell')}, {cells.locked.sum()} locked; tunable: "
            f"{', '.join(tuned) or 'nothing'}.",
            *table.notes,
        ]

    def places(self, finding: Finding) -> None:
        if self._cells is None:
            finding.lines.append("Not tried without a cell table.")
            return
        places, notes = protected_places(self._config, self._cells)
        for place in places:
            terms = [f"weight {place.weight:g}"] * (place.weight != 1 or not place.floors)
            terms += [f"{it.label} at least {at:g} {it.unit}" for it, at in place.floors.items()]
            area = f"{place.outline.area:,.0f} square metres"
            finding.lines.append(f"{place.name}, {area}: {', '.join(terms)}.")
        finding.lines += notes

    def actuator(self, finding: Finding) -> None:
        actuator, cells = Connection(self._registry, self._config, "actuator"), self._cells
        if cells is None:
            finding.lines.append("Not tried without a cell table.")
            return
        reading = take_reading(actuator, cells, self._past)
        known = np.isfinite(reading.values)
        self._cells = replace(cells, settings=np.where(known, reading.values, cells.settings))
        as_of = "" if reading.as_of_s is None else f", as of {moment(reading.as_of_s)}"
        read = counted(known.any(axis=1).sum(), "cell")
        finding.lines += [f"{actuator.name}: read {read}{as_of}.", *unread_notes(cells, known)]
        differs = ((np.abs(reading.values - cells.settings) > SAME) & cells.stated).any(axis=1)
        outside = (reading.values < cells.lower - SAME) | (reading.values > cells.upper + SAME)
        for rows, said in (
            (differs, "The live settings differ from the cell table's, and count instead, on"),
            (
                (outside & (cells.upper > cells.lower)).any(axis=1),
                "A live value is out of bounds on",
            ),
        ):
            if rows.any():
                names = listed(cells.ids[row] for row in np.flatnonzero(rows))
                finding.lines.append(f"{said} {counted(rows.sum(), 'cell')} ({names}).")

    def source(self, finding: Finding) -> None:
        config, cells = self._config, self._cells
        source = Sources(self._registry, config)
        if cells is None:
            finding.lines.append("Not tried without a cell table.")
            return
        timing = feed.Timing(now_s=time.time(), in_force_s=self._in_force_s)
        batch = feed.collect(source, config, cells, timing, self._seen)
        usable = counted(batch.size, f"new and usable {batch.noun}")
        finding.lines.append(f"{source.name}: {usable}; a round needs {config.safety.min_reports}.")
        finding.lines += _account(batch)
        finding.errors += map(InputError, batch.feed.problems)
        if batch.data is None:
            # Old or used files still show whether the mapping is right, and what they allow.
            batch = feed.collect(source, config, cells, timing=None)
            if batch.data is not None:
                finding.lines.append(f"Of any age, used or not: {counted(batch.size, batch.noun)}.")
            said = {*finding.lines, *map(str, finding.errors)}
            finding.lines += [
                it for it in (*_account(batch), *batch.feed.problems) if it not in said
            ]
        if batch.data is None:
            finding.lines.append("Model: not known until there is data.")
            return
        observation = feed.without_thin_reports(batch, config).observation
        finding.lines += counter_inventory(observation, len(cells))
        choice = choose_model(observation, source.stationary_users, config.optimizer.model)
        finding.lines += measure(
            cells, observation, config.objective.build(observation), config.link_budget
        ).notes
        finding.lines.append(f"Model: {choice.name}, because {choice.reason}.")


def _account(batch: feed.Batch) -> list[str]:
    dropped = [f"Dropped, {cause}: {count:,}." for cause, count in batch.feed.dropped.items()]
    return [*batch.feed.notes, *dropped]
