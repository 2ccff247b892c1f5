"""What the three parts share: a counted case, the cities, and a planner that knows the truth."""

import pickle
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ccod.models.evidence import Evidence
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats
from ccod.radio.parameters import TILT
from ccod.search import planner
from ccod_simulator.city.network import City
from ccod_simulator.city.scene import Scene
from ccod_simulator.city.town import town
from ccod_simulator.settings import CitySettings

_TOWNS = 4  # building one takes longer than a week in it
_PLANNING_ERROR = 0.003  # of ln(throughput), for a move of 2°


class Case(NamedTuple):
    kind: str
    happened: bool
    remark: str = ""  # printed, where the case deserves a look


@cache
def _scene(name: str, number: int) -> Scene:
    return town(100 + number) if name == "town" else Scene.load(Path(name))


def city_of(name: str, seed: int, **options: Any) -> City:
    scene = _scene(name, seed % _TOWNS if name == "town" else 0)
    return City(scene, CitySettings(traffic_seed=seed, **options))


@contextmanager
def sharing_fits() -> Iterator[None]:
    """A step is judged with several faults, and each time the same model of its eve is fitted."""
    learn, fits = planner.learn, dict[bytes, Population]()

    def shared(evidence: Evidence) -> Population:
        latest = evidence.latest
        key = pickle.dumps((len(evidence.history), latest.settings, latest.data.columns()))
        if key not in fits:
            fits.clear()
            fits[key] = learn(evidence)
        return fits[key]

    with patch.object(planner, "learn", shared):
        yield


def scripted_step(city: City, live: Floats, rng: np.random.Generator, sign: int = 1) -> Floats:
    """Each antenna in turn takes its best move by the truth plus noise; its worst, with `sign` -1.

    It stands in for the planner where that is not the subject, at a tenth of the cost.
    """
    cells, value = city.cells, sign * city.value(live, "throughput")
    for antenna in rng.permutation(np.unique(cells.antenna)):
        options = []
        for move_deg in (-2, -1, 1, 2):
            tried = live.copy()
            tried[cells.antenna == antenna, TILT] += move_deg
            tried = np.clip(tried, cells.lower, cells.upper)
            true = sign * city.value(tried, "throughput")
            options.append((true + rng.normal(0, _PLANNING_ERROR * abs(move_deg) / 2), true, tried))
        believed, true, tried = max(options, key=lambda option: option[0])
        if believed > value + _PLANNING_ERROR:
            live, value = tried, true
    return live
