from dataclasses import replace

import numpy as np
import pytest

from ccod.models.evidence import Evidence
from ccod.models.traffic_shift import latest_shift
from ccod.radio.observation import Observation
from tests.builders import make_cells, make_reports

CELLS = make_cells(10)
TUNED = CELLS.settings + np.array([1, 0, 0, 0])
USUAL, CROWDED = np.full(10, 0.1), np.array([0.37, *[0.07] * 9])


def days(*shares, settings=TUNED, reports=2000):
    rng = np.random.default_rng(0)
    servings = [rng.choice(10, (reports, 1), p=share) for share in shares]
    return [Observation(settings, make_reports(it, np.full(it.shape, -90))) for it in servings]


def test_a_shift_is_found_once_it_has_lasted():
    history = days(*[USUAL] * 9, *[CROWDED] * 4)
    assert [latest_shift(history[:count]) for count in (9, 10, 11, 13)] == [0, 0, 9, 9]


@pytest.mark.parametrize(
    "history",
    [
        days(*[USUAL] * 9, CROWDED, USUAL, USUAL),
        days(*([USUAL] * 5 + [CROWDED] * 2) * 3),
        days(*[USUAL] * 30, reports=50),
        days(*[USUAL] * 9, settings=CELLS.settings) + days(*[CROWDED] * 3),
        days(*[USUAL] * 9, *[np.repeat([0, 0.2], 5)] * 3),
    ],
    ids=["one event", "weekends", "few reports", "a step of tuning", "half an export"],
)
def test_no_shift_is_found_in(history):
    assert latest_shift(history) == 0


def test_a_shift_wakes_the_tuning_and_retires_the_old_users():
    history = days(*[USUAL] * 9, *[CROWDED] * 2)
    evidence = Evidence(cells=CELLS, history=history, original=CELLS.settings, forgotten_rounds=50)
    assert replace(evidence, history=history[:9]).tuning_rounds == 59
    assert evidence.tuning_rounds == 8
    assert list(evidence.of_todays_traffic) == history[9:]


def test_weeks_of_watching_use_up_no_rounds_of_tuning():
    watched = days(*[USUAL] * 20, settings=CELLS.settings)
    evidence = Evidence(cells=CELLS, history=watched, original=CELLS.settings, forgotten_rounds=30)
    assert evidence.tuning_rounds == 1
    assert replace(evidence, history=watched + days(USUAL, USUAL)).tuning_rounds == 3
