"""How often the verdict catches a harmful change, and how often it undoes a harmless one.

A network is tuned by the real planner. Every planned step is judged, and from each state some
random changes too. The truth comes from 30,000 other users, with no noise.

    python benchmarks/verdicts.py [--feed located|unlocated|kpis|stationary] [--seeds 301 302]
"""

import argparse
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from pathlib import Path

import numpy as np

from ccod.config.safety import SafetySettings
from ccod.control.figures import group_medians
from ccod.control.guards import step_region
from ccod.control.limiter import limit
from ccod.control.verdict import judge
from ccod.models.surrogate import Evidence
from ccod.radio.arrays import Floats
from ccod.radio.objective import Objective, Users
from ccod.radio.region import Region
from ccod.radio.reports import Observation
from ccod.radio.settings import POWER
from ccod.search.planner import plan_step
from ccod_simulator import layouts
from ccod_simulator.network import World
from ccod_simulator.settings import Physics, Reporting

USERS = {"located": 2000, "unlocated": 2000, "kpis": 20_000, "stationary": 62}
HARMFUL_DB = 2.0
HARMLESS_DB = 0.5
TOLERATED_DB = 1.0  # what the planner may take from one cell for the others' sake
FAULT_DB = 15.0
MIN_CELL_SHARE = 0.01  # 20 of 2,000 users
TRIES = 30


@dataclass(frozen=True)
class Truth:
    worst_fall_db: float  # of the median downlink SINR of the users that one cell served before
    worst_small_fall_db: float  # the same among all cells, down to those with 5 of 2,000 users
    gain: float


class Trial:
    def __init__(self, feed: str, seed: int) -> None:
        self.feed, self.cells = feed, layouts.paper1(seed)
        self.stationary = feed == "stationary"
        self.world = World(self.cells, seed, Physics(antenna="array", hotspot_share=0.5))
        self.judges = self.world.drop(USERS[feed] if self.stationary else 30_000, 0)
        self.rng, self.draws = np.random.default_rng(seed), count(1)
        self.history = [self.observe(self.cells.settings)]
        self.judged: Evidence | None = None
        self.before: Users = self.judges.users(self.live)

    @property
    def live(self) -> Floats:
        return self.history[-1].settings

    @property
    def region(self) -> Region:
        return step_region(SafetySettings(), self.cells, self.live, self.cells.stated)

    def observe(self, settings: Floats, fault: Floats | float = 0) -> Observation:
        draw, actual = next(self.draws), settings + fault
        reporting = Reporting(noise_db=1.5, location_error_m=30, locations=self.feed != "unlocated")
        drop = self.judges if self.stationary else self.world.drop(USERS[self.feed], draw)
        if self.feed == "kpis":
            return Observation(settings, drop.kpis(actual, reporting, seed=draw))
        data = drop.reports(actual, reporting, seed=draw, stationary=self.stationary)
        return Observation(settings, data)

    def evidence(self, *newer: Observation) -> Evidence:
        history = [*self.history, *newer]
        if self.judged is not None and self.judged.latest is history[-1]:
            return self.judged  # its model is already learned
        return Evidence(cells=self.cells, history=history, stationary_users=self.stationary)

    def truth(self, settings: Floats) -> Truth:
        before, after = self.before, self.judges.users(settings)
        home, weight, cells = before.serving, before.weight, len(self.cells)
        fall_db = group_medians(home, before.dl_sinr_db, weight, cells)
        fall_db -= group_medians(home, after.dl_sinr_db, weight, cells)
        served = np.bincount(home, minlength=cells)
        large, small = (
            float(fall_db[served >= max(share * len(home), 20)].max(initial=0))
            for share in (MIN_CELL_SHARE, MIN_CELL_SHARE / 4)
        )
        rise = Objective().utility(after.dl_sinr_db, after.ul_sinr_db)
        rise -= Objective().utility(before.dl_sinr_db, before.ul_sinr_db)
        return Truth(large, small, float(rise.mean()))

    def verdict(self, after: Observation) -> Floats:
        """The settings once the verdict is carried out."""
        changed = np.flatnonzero((after.settings != self.live).any(axis=1))
        self.judged = self.evidence(after)
        blamed = judge(self.judged, changed).blamed
        settings = after.settings.copy()
        settings[blamed] = self.live[blamed]
        return settings

    def random_changes(self, size: float) -> Iterator[Floats]:
        """One to three cells, each parameter up, down or not, by `size` of a full step."""
        region = self.region
        for _ in range(TRIES):
            wanted = self.live.copy()
            rows = self.rng.choice(len(wanted), self.rng.integers(1, 4), replace=False)
            wanted[rows] += size * region.max_step * self.rng.integers(-1, 2, (len(rows), 4))
            if ((settings := limit(region, wanted)) != self.live).any():
                yield settings

    def advance(self, *observations: Observation) -> None:
        self.history += observations
        self.before = self.judges.users(self.live)


def judged_cases(trial: Trial, rounds: int, injected: int) -> Iterator[tuple[str, bool, bool]]:
    """For each change: its kind, whether any of it was undone, and whether the harm then ended."""

    def case(kind: str, after: Observation) -> tuple[tuple[str, bool, bool], Floats]:
        left = trial.verdict(after)
        undone = bool((left != after.settings).any())
        return (kind, undone, undone and trial.truth(left).worst_fall_db < HARMFUL_DB), left

    for _ in range(rounds):
        plan = plan_step(trial.evidence(), trial.region)
        harmful = (
            it for it in trial.random_changes(1) if trial.truth(it).worst_fall_db >= HARMFUL_DB
        )
        harmless = (it for it in trial.random_changes(1) if _is_harmless(trial.truth(it)))
        for kind, changes in (("random, harmful", harmful), ("random, harmless", harmless)):
            for settings in islice(changes, injected):
                yield case(kind, trial.observe(settings))[0]
        if injected:
            yield from _hidden_fault(trial)

        after = trial.observe(plan.settings)
        if plan.hold_reason is not None:
            trial.advance(after)
            continue
        result, left = case(_kind_of_plan(trial.truth(plan.settings)), after)
        yield result
        trial.advance(after, *([trial.observe(left)] if result[1] else []))


def _hidden_fault(trial: Trial) -> Iterator[tuple[str, bool, bool]]:
    """Moving an antenna breaks it, which no model foresees."""
    for settings in trial.random_changes(0.25):
        broken = np.flatnonzero((settings != trial.live).any(axis=1))[0]
        fault = np.zeros(settings.shape)
        fault[broken, POWER] = -FAULT_DB
        if trial.truth(settings + fault).worst_fall_db >= HARMFUL_DB:
            left = trial.verdict(trial.observe(settings, fault))
            mended = bool((left[broken] == trial.live[broken]).all())
            yield "hidden fault, harmful", bool((left != settings).any()), mended
            return


def _is_harmless(truth: Truth) -> bool:
    return truth.worst_small_fall_db < HARMLESS_DB and truth.gain > -0.001


def _kind_of_plan(truth: Truth) -> str:
    if truth.worst_fall_db >= HARMFUL_DB:
        return "planned, harmful"
    good = truth.worst_fall_db < TOLERATED_DB and truth.gain >= 0
    return "planned, harmless" if good else "planned, in between"


def _line(entry: tuple[str, Counter[str]]) -> str:
    kind, tally = entry
    undone, changes = tally["rolled_back"], tally["changes"]
    ended = f", harm ended in {tally['harm_ended']}" if kind.endswith("harmful") else ""
    return f"{kind}: {undone} of {changes} rolled back ({undone / changes:.0%}){ended}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--feed", choices=list(USERS), default="located")
    parser.add_argument("--seeds", type=int, nargs="+", default=[301, 302, 303, 304, 305])
    parser.add_argument("--rounds", type=int, default=10)
    parser.add_argument("--injected", type=int, default=2, help="of each kind, in each round")
    arguments = parser.parse_args()

    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for seed in arguments.seeds:
        trial = Trial(arguments.feed, seed)
        for kind, undone, mended in judged_cases(trial, arguments.rounds, arguments.injected):
            tallies[kind].update(changes=1, rolled_back=int(undone), harm_ended=int(mended))
        print(f"Up to seed {seed}:", *map(_line, sorted(tallies.items())), sep="\n  ", flush=True)
    results = Path(__file__).parent / "results"
    results.mkdir(exist_ok=True)
    summary = {**vars(arguments), "tallies": tallies}
    (results / f"verdicts-{arguments.feed}.json").write_text(json.dumps(summary, indent=1))


if __name__ == "__main__":
    main()
