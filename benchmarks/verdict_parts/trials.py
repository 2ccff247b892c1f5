"""Tunes one network, and from every other one of its states tries other changes in forks."""

import logging
from collections.abc import Iterator
from itertools import cycle
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
from live_parts.cases import Network
from threadpoolctl import threadpool_limits

from ccod.config.safety import SafetySettings
from ccod.control.safety.guards import step_region
from ccod.control.safety.limiter import limit
from ccod.models.evidence import Gain
from ccod.radio.arrays import Floats
from ccod.search.plan import Plan
from ccod.search.planner import plan_step
from ccod_simulator.source import UNSEEN_USERS_SEED
from verdict_parts.site import Fault, Planner, Site
from verdict_parts.truth import Start, Truth

HARMFUL, HARMLESS, BETWEEN = "Harmful", "Harmless", "In between"
FAULT, PLANNED_FAULT = "Fault in a small step", "Fault in a planned step"
RANDOM, PLANNED = "random full steps of 1 to 3 cells", "the planner's steps"
FAULTS = {
    "a moved antenna loses 15 dB": Fault((0, 0, 0, -15)),
    "a moved antenna loses 6 dB": Fault((0, 0, 0, -6)),
    "a moved antenna ends 6° too far down": Fault((6, 0, 0, 0)),
    "a moved cell's users lose 3 dB that no RSRP shows": Fault(interference_db=3),
}
_TRIES = 30
_FAULTY_STEP = 0.25  # of a full one, so that the harm is the fault's


class Case(NamedTuple):
    seed: int
    truth: str
    change: str
    rollback_reason: str | None
    harm_left: bool

    @property
    def rolled_back(self) -> bool:
        return self.rollback_reason is not None


class Trial:
    def __init__(self, network: Network, folder: Path, judged_users: int) -> None:
        self._site = Site(network, folder / "site", network.world.cells.settings)
        self._judges = network.judged
        if not network.feed.stationary_users:
            self._judges = network.world.drop(judged_users, UNSEEN_USERS_SEED)
        self._rng = np.random.default_rng(network.seed)
        self._start = Start(self._judges.users(self._site.live))

    def cases(self, steps: int, injected: int) -> Iterator[Case]:
        site, faults = self._site, cycle(FAULTS)
        site.measure()
        for step in range(steps):
            self._start = Start(self._judges.users(site.live))
            old, fault = site.live, next(faults) if injected and step % 2 == 0 else None
            if fault:
                yield from self._random_cases(injected)
                yield from self._fault_case(fault)
            if not site.step(plan_step):
                site.measure()
                continue
            truth = self._truth(site, site.live)
            if fault and not truth.harmful:
                yield from self._planned_fault_case(fault, old)
            kind = HARMFUL if truth.harmful else HARMLESS if truth.fair_trade else BETWEEN
            case = self._judged(site, kind, PLANNED)
            yield case
            if case.rolled_back:
                site.measure()

    def _random_cases(self, each: int) -> Iterator[Case]:
        wanted = {HARMFUL: each, HARMLESS: each}
        for settings in self._random_changes(1):
            truth = self._truth(self._site, settings)
            kind = HARMFUL if truth.harmful else HARMLESS if truth.harmless else BETWEEN
            if wanted.get(kind):
                with self._site.fork() as fork:
                    if self._made(fork, settings):
                        wanted[kind] -= 1
                        yield self._judged(fork, kind, RANDOM)
            if not any(wanted.values()):
                return

    def _fault_case(self, name: str) -> Iterator[Case]:
        for settings in self._random_changes(_FAULTY_STEP):
            with self._site.fork() as fork:
                moved = np.flatnonzero((settings != fork.live).any(axis=1))
                fork.fault, fork.faulty_row = FAULTS[name], self._rng.choice(moved)
                if self._truth(fork, settings).harmful and self._made(fork, settings):
                    yield self._judged(fork, FAULT, name)
                    return

    def _planned_fault_case(self, name: str, old: Floats) -> Iterator[Case]:
        with self._site.fork() as fork:
            fork.fault, fork.sound_settings = FAULTS[name], old
            for row in self._rng.permutation(np.flatnonzero((old != fork.live).any(axis=1))):
                fork.faulty_row = row
                if self._truth(fork, fork.live).harmful:
                    yield self._judged(fork, PLANNED_FAULT, name)
                    return

    def _random_changes(self, size: float) -> Iterator[Floats]:
        """One to three cells, each parameter up, down or not, by `size` of a full step."""
        cells, live = self._site.network.world.cells, self._site.live
        region = step_region(SafetySettings(), cells, live, np.ones(live.shape, dtype=bool))
        for _ in range(_TRIES):
            wanted = live.copy()
            rows = self._rng.choice(len(live), self._rng.integers(1, 4), replace=False)
            wanted[rows] += size * region.max_step * self._rng.integers(-1, 2, (len(rows), 4))
            if ((settings := limit(region, wanted)) != live).any():
                yield settings

    def _made(self, fork: Site, settings: Floats) -> bool:
        """False if a guard cut the change, as after a rollback of the same move."""
        return fork.step(self._asking_for(settings)) and np.allclose(fork.live, settings)

    def _asking_for(self, settings: Floats) -> Planner:
        few = self._start.users.take(slice(1))
        return lambda *_: Plan(
            settings=settings,
            hold_reason=None,
            gain=Gain(0, 0),
            reasons=dict.fromkeys(self._site.network.world.cells.ids, "Drawn at random."),
            notes=(),
            before=few,
            after=few,
        )

    def _truth(self, site: Site, settings: Floats) -> Truth:
        return self._start.truth(site.users(self._judges, settings))

    def _judged(self, site: Site, truth: str, change: str) -> Case:
        rollback_reason = site.measure()
        harm_left = truth not in (HARMLESS, BETWEEN)
        if rollback_reason:
            harm_left = self._truth(site, site.live).harmful
        return Case(site.network.seed, truth, change, rollback_reason, harm_left)


def run_trial(network: Network, steps: int, injected: int, judged_users: int) -> list[Case]:
    logging.getLogger("ccod").setLevel(logging.ERROR)  # each rollback is a warning
    with TemporaryDirectory() as folder, threadpool_limits(1):
        return list(Trial(network, Path(folder), judged_users).cases(steps, injected))
