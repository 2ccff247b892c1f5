"""`ccod optimize`: one of the paper's searches, from the choice of world to the best settings."""

import logging
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from threadpoolctl import threadpool_limits

from ccod.plugin_api import InputError
from ccod.plugin_api._simulator import Floats, Objective
from ccod.plugin_api._simulator_commands import (
    Report,
    View,
    configure_logging,
    load_config,
    progress,
    read_cells,
    write_atomically,
    write_report,
)
from ccod.plugin_api._simulator_search import SearchOptions
from ccod_simulator import layouts, offline
from ccod_simulator.network import Drop, World
from ccod_simulator.project import settings_csv
from ccod_simulator.settings import NAME, SimulatorSettings
from ccod_simulator.source import STATIONARY_USERS_SEED, UNSEEN_USERS_SEED
from ccod_simulator.summary import Rows, before_and_after, score_rows

_OTHER_USERS = 10_000
_USERS_PER_CELL = 2
_MAX_FACTOR_BYTES = 2e9
_LOG_EVERY = 100
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Case:
    world: World
    objective: Objective
    seed: int
    users: int
    neighbours: int
    inputs: tuple[Path, ...] = ()

    @classmethod
    def of_layout(cls, layout: str, seed: int) -> Self:
        cells = layouts.named(layout, None, seed)
        users = layouts.PAPER_USERS.get(layout, _USERS_PER_CELL * len(cells))
        neighbours = offline.PAPER_NEIGHBOURS.get(layout, offline.NEIGHBOURS)
        return cls(World(cells, seed, offline.PAPER_PHYSICS), Objective(), seed, users, neighbours)

    @classmethod
    def of_settings(cls, path: Path, seed: int | None) -> Self:
        config = load_config(path)
        for role, choice in (("actuator", config.actuator), ("source", config.source)):
            if choice.plugin != NAME:
                raise config.origin.error(
                    [role, "plugin"],
                    f'must be "{NAME}", because `ccod optimize` tries wild settings; '
                    "`ccod round` and `ccod plan` take safe steps on a live network",
                )
        source = config.origin.validate(SimulatorSettings, config.source.options, "source")
        if source.city is not None:
            raise config.origin.error(["source", "city"], "is not for `ccod optimize`")
        cells = read_cells(config.network).cells
        return cls(
            World.of(cells, source, config.network.bandwidth_mhz),
            config.objective.build(),
            config.optimizer.seed if seed is None else seed,
            source.users if source.stationary_users else _USERS_PER_CELL * len(cells),
            offline.NEIGHBOURS,
            (path, config.network.cells),
        )


@dataclass(frozen=True)
class Job:
    """The command's options. None leaves the choice to the case."""

    method: str
    iterations: int
    population: int
    neighbours: int | None
    users: int | None
    weak_weight: float | None


def run_optimize(case: Case, job: Job, out: Path, report: Path | None) -> str:
    """The text to show."""
    cells = case.world.cells
    count = job.users or (case.users if job.weak_weight is None else offline.COVERAGE_PLACES)
    _check_memory(job, count)
    for path in filter(None, (out, report)):
        _check_output(path, case.inputs)
    drop = case.world.drop(count, STATIONARY_USERS_SEED)
    best = _search(case, job, drop)
    try:
        write_atomically(out, settings_csv(cells, best))
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", out) from None

    others = case.world.drop(_OTHER_USERS, UNSEEN_USERS_SEED)
    tables = [
        before_and_after(title, *(_rows(case, job, users, one) for one in (cells.settings, best)))
        for title, users in (
            (f"For the {len(drop):,} users who were optimized for:", drop),
            (f"For {len(others):,} other users:", others),
        )
    ]
    if report is not None:
        write_report(_report(case, job, drop, others, best), report)
    return "\n\n".join([*tables, f"The best settings are in {out}. Nothing was applied."])


def _check_memory(job: Job, users: int) -> None:
    most = int(_MAX_FACTOR_BYTES / (2 * 8 * job.population**2))
    if job.method == "hybrid" and job.weak_weight is None and users > most:
        raise InputError(
            f"{users:,} users are too many for a process each: with a population of "
            f"{job.population}, --users may be {most:,} at most"
        )


def _check_output(path: Path, inputs: tuple[Path, ...]) -> None:
    """Before the search, so that a wrong path does not cost its minutes."""
    if path.resolve() in [known.resolve() for known in inputs]:
        raise InputError("is an input, and would be overwritten", path)
    folder = next(parent for parent in path.resolve().parents if parent.exists())
    if not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise InputError(f"cannot be written: {folder} is not a folder that may be written", path)


def _search(case: Case, job: Job, drop: Drop) -> Floats:
    configure_logging()
    if job.weak_weight is None:
        problem = offline.user_problem(drop, case.objective, job.neighbours or case.neighbours)
    else:
        problem = offline.coverage_problem(drop, job.weak_weight)
    options, total = SearchOptions(population=job.population), job.population + job.iterations
    trials = offline.trials(problem, job.method, job.iterations, case.seed, options)
    best = next(trials)
    # The matrices are too small for threads to help.
    with threadpool_limits(1), progress("Trials", total - 1) as advance:
        for number, trial in enumerate(trials, start=2):
            best = max(best, trial, key=lambda one: one.value)
            advance()
            if number % _LOG_EVERY == 0 or number == total:
                log.info("Trial %d of %d: the best objective is %.4f", number, total, best.value)
    return best.settings


def _rows(case: Case, job: Job, drop: Drop, settings: Floats) -> Rows:
    if job.weak_weight is None:
        return score_rows(case.objective.score(drop.users(settings)))
    coverage = offline.coverage(drop, settings)
    return {
        "Cost": (coverage.cost(job.weak_weight), ".4f"),
        "Weak coverage (%)": (100 * coverage.weak_share, ".1f"),
        "Over-coverage (%)": (100 * coverage.over_share, ".1f"),
    }


def _report(case: Case, job: Job, drop: Drop, others: Drop, best: Floats) -> Report:
    cells = case.world.cells
    return Report(
        title="Best settings on the simulator",
        summary=(
            f"The best of {job.population + job.iterations:,} trials for {len(drop):,} users, "
            f"shown for {len(others):,} other users."
        ),
        cells=cells,
        settings_before=cells.settings,
        settings_after=best,
        before=View(others.users(cells.settings), "simulated"),
        after=View(others.users(best), "simulated"),
        objective=case.objective,
        notes=["No step limit applied to this search. Do not set these on a live network."],
    )
