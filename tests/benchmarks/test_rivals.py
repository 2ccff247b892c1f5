import importlib
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from ccod.control import planning
from ccod.radio.parameters import TILT
from ccod.search.planner import held
from tests.plugins.small_city import save, small_town


@pytest.fixture
def methods(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    return importlib.import_module("city_parts.methods")


@pytest.fixture
def case(methods, tmp_path):
    return methods.Case(save(small_town(), tmp_path / "small.npz"), 0, 1, "reports", "sinr")


def test_a_rival_keeps_to_the_step_limit_and_measures_only_what_is_live(methods, case):
    city, days = case.city(), []
    start = methods.Tilts(city.cells).start

    def greedy(measure):
        measure(start)
        yield start - 99
        measure(np.maximum(start - 2, 0))
        yield start + 0.4
        measure(start + 1)

    steps = methods._rival(city, lambda _, day: days.append(day), greedy)
    first, second = (live[:, TILT] for live, _ in islice(steps, 2))
    assert (first == np.maximum(start - 2, 0)).all()
    assert (second == start).all()
    assert days == [0, 1]
    with pytest.raises(RuntimeError, match="not live"):
        next(steps)


def test_without_learning_the_planner_sees_one_measurement(methods, case, tmp_path, monkeypatch):
    seen = []

    def search(evidence, region):
        seen.append((len(evidence.history), evidence.forgotten_rounds))
        return held(evidence, "Seen.")

    monkeypatch.setattr(planning, "search", search)
    list(islice(methods.no_learning(case, case.city(), tmp_path, {}), 2))
    assert seen == [(1, 0), (1, 1)]
