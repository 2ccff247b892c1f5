"""Runs one method on one case, and scores each round on the true network."""

import inspect
from contextlib import closing
from dataclasses import asdict, dataclass, field, replace
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import ccod
import ccod_simulator
from ccod.plugin_api._simulator import TILT
from ccod.process import prepare_process
from ccod_simulator.city import truth
from city_parts import methods
from city_parts.cache import cached, source_hash
from city_parts.cases import Case

_SIMULATOR = Path(ccod_simulator.__file__).parent
_PARTS = Path(__file__).parent

Round = dict[str, Any]  # the fields of `Truth`, the round's record, and the tilts after it


@dataclass(frozen=True)
class Bench:
    rounds: int
    cache: Path
    release: Path | None = None
    changed: dict[str, Any] = field(default_factory=dict)  # ccod's settings, by section

    def run(self, case: Case, method: str) -> list[Round]:
        """The start, then each round."""
        roots = [_SIMULATOR, _PARTS, *filter(None, [case.paths])]
        if method in methods.OF_CCOD:
            roots.append(Path(ccod.__file__).parent)
        elif method == "twin":
            roots.append(Path(ccod.__file__).parent / "radio")
        elif method == "turbo":
            case = replace(case, feed="reports")  # it reads none, so one run serves every feed
        elif method == "release" and self.release:
            roots += [self.release / "ccod", self.release / "plugins"]
        changed = method in methods.OF_CCOD and self.changed
        key = case, method, self.rounds, changed, source_hash(*roots)
        with threadpool_limits(1):
            return cached(self.cache / "runs", key, lambda: self._run(case, method))

    def best_known(self, case: Case) -> Round:
        """Kept for as long as the search, and the truth at some fixed settings, stay the same."""
        city, day = case.city(), self.rounds
        cells, rng = city.cells, np.random.default_rng(0)
        probes = [cells.settings, *(rng.uniform(cells.lower, cells.upper).round() for _ in "ab")]
        values = [f"{city.value(probe, case.goal, day):.5f}" for probe in probes]
        key = case.goal, values, cells.antenna.tolist(), inspect.getsource(truth.best_known)
        with threadpool_limits(1):
            best = cached(
                self.cache / "best", key, lambda: city.best_known(case.goal, day).tolist()
            )
        return asdict(city.truth(np.array(best), day))

    def _run(self, case: Case, method: str) -> list[Round]:
        prepare_process()  # as the daemon does, or a third of the time goes on page faults
        city = case.city()
        rounds: list[Round] = []
        with TemporaryDirectory() as scratch:
            if method == "ccod":
                steps = methods.ccod(case, city, Path(scratch), self.changed)
            elif method == "no-learning":
                steps = methods.no_learning(case, city, Path(scratch), self.changed)
            elif method == "turbo":
                steps = methods.turbo(case, city, self.rounds)
            elif method == "twin":
                steps = methods.twin(case, city)
            elif method == "release" and self.release:
                steps = methods.release(case, city, Path(scratch), self.release)
            else:
                steps = methods.rule(city, method)
            with closing(steps):
                played = [(city.cells.settings, {}), *islice(steps, self.rounds)]
        antennas = np.unique(city.cells.antenna, return_index=True)[1]
        for live, record in played:
            rounds.append(
                asdict(city.truth(live, self.rounds))
                | {"lost_coverage": city.lost_coverage(live, self.rounds)}
                | {"tilts_deg": live[antennas, TILT].tolist(), **record}
            )
        return rounds
