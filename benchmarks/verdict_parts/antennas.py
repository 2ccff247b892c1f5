"""The verdict on the planner's own steps from reports, with and without a hidden antenna fault."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from live_parts.cases import Network

from ccod.config.safety import SafetySettings
from ccod.control.safety.guards import step_region
from ccod.control.safety.limiter import limit
from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats, Ints
from ccod.radio.counters import Kpis
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod.radio.parameters import TILT, by_parameter
from ccod.radio.reports import Reports
from ccod.search.planner import plan_step
from ccod.verdict.judge import Verdict, judge
from verdict_parts.cases import Case, city_of

FAULTS = {
    "loses 6 dB": by_parameter(0, tx_power_dbm=-6),
    "loses 15 dB": by_parameter(0, tx_power_dbm=-15),
    "ends 6° too far down": by_parameter(0, tilt_deg=6),
}
_MIN_SHARE = 0.01  # of the users, for a cell whose fault matters
_SMALL_STEP = 0.25  # of a full one, or the least that the antenna resolves


class _Tuning:
    reports: Callable[[Floats, int], Reports | Kpis]
    value: Callable[[Floats], float]

    def __init__(self, name: str, seed: int) -> None:
        self.rng, self.day = np.random.default_rng(seed), 0
        if name == "layout1":
            network = Network("moving", seed)
            self.kind, self.cells, budget = "Layout 1", network.world.cells, LinkBudget()
            self.reports, self.value = network.measured, network.score
        else:
            city = city_of(name, seed)
            self.kind, self.cells, budget = "Cities", city.cells, LinkBudget(20)
            self.reports, self.value = city.reports, lambda it: city.value(it, "sinr")
        self.evidence = Evidence(
            cells=self.cells, history=[self._measured(self.cells.settings)], budget=budget
        )

    def _measured(self, settings: Floats, actual: Floats | None = None) -> Observation:
        self.day += 1
        return Observation(settings, self.reports(settings if actual is None else actual, self.day))

    def _judged(self, settings: Floats, actual: Floats) -> tuple[Evidence, Verdict]:
        history = [*self.evidence.history, self._measured(settings, actual)]
        evidence = replace(self.evidence, history=history)
        return evidence, judge(evidence, self._moved(settings))

    def _moved(self, settings: Floats) -> Ints:
        return np.flatnonzero((settings != self.evidence.latest.settings).any(axis=1))

    def step(self) -> Iterator[Case]:
        live = self.evidence.latest.settings
        region = step_region(SafetySettings(), self.cells, live, np.ones(live.shape, dtype=bool))
        small = live.copy()
        rows = self.rng.choice(len(live), self.rng.integers(1, 4), replace=False)
        step_deg = np.maximum(
            _SMALL_STEP * region.max_step[TILT], self.cells.resolution[rows, TILT]
        )
        small[rows, TILT] += step_deg * self.rng.choice([-1, 1], len(rows))
        yield from self._faults(limit(region, small), "a small step")

        planned = limit(region, plan_step(self.evidence, region).settings)
        yield from self._faults(planned, "a planned step")
        if not len(self._moved(planned)):
            history = [*self.evidence.history, self._measured(live)]
            self.evidence = replace(self.evidence, history=history)
            return
        self.evidence, verdict = self._judged(planned, planned)
        if self.value(planned) > self.value(live):
            kind = f"{self.kind}: good planned steps, undone in part"
            yield Case(kind, bool(len(verdict.blamed)), "; ".join(verdict.evidence))

    def _faults(self, settings: Floats, step: str) -> Iterator[Case]:
        serving, moved = self.evidence.latest.data.serving, self._moved(settings)
        share = np.bincount(serving, minlength=len(settings)) / len(serving)
        if len(rows := moved[share[moved] >= _MIN_SHARE]):
            for name, fault in FAULTS.items():
                actual, row = settings.copy(), self.rng.choice(rows)
                actual[row] += fault
                blamed = self._judged(settings, actual)[1].blamed
                yield Case(f"{self.kind}: an antenna {name} in {step}, undone", row in blamed)


def cases(city: str, seed: int, steps: int) -> Iterator[Case]:
    tuning = _Tuning(city, seed)
    for _ in range(steps):
        yield from tuning.step()
