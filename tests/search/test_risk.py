import numpy as np
import pytest

from ccod.radio.region import Region
from ccod.search.antenna_search import Move
from ccod.search.risk import Means, joint_error
from ccod.search.route import way_back
from ccod_simulator import layouts

CELLS = layouts.hexagonal(2)
REGION = Region.within_bounds(CELLS, CELLS.settings, np.array([2.0, 5, 10, 1]), 50)


def down(degrees, value, error):
    return Move(np.array([degrees, 0.0, 0, 0]), value, error)


def tilts_deg(means, targets):
    return {row: step.delta[0] for row, step in means.steps(REGION, targets).items()}


def test_all_moves_take_half_steps_where_whole_ones_risk_more_than_the_stake():
    targets = {0: down(4, 0.1, 0.16), 1: down(4, 0.1, 0.12)}
    assert tilts_deg(Means(gained=0, stake=0.11, credit=0), targets) == {0: 2, 1: 2}
    steps = Means(gained=0, stake=0.09, credit=0).steps(REGION, targets)
    assert [step.delta[0] for step in steps.values()] == [1, 1]
    assert joint_error(steps.values()) == pytest.approx(0.05)


@pytest.mark.parametrize("means", [Means(0.5, 0.01, 0), Means(0, 0.01, 1)], ids=["won", "promised"])
def test_a_gain_pays_for_whole_steps(means):
    targets = {0: down(2, 0.3, 0.08), 1: down(2, 0.2, 0.08)}
    assert tilts_deg(means, targets) == {0: 2, 1: 2}
    assert tilts_deg(Means(0, 0.01, 0), targets) == {0: 1, 1: 1}


def test_from_counters_only_the_riskiest_moves_are_halved():
    targets = {0: down(2, 0.1, 0.03), 1: down(2, 0.1, 0.16), 2: down(2, 0.1, 0.06)}
    means = Means(gained=0, stake=0.11, credit=0, imagined=True)
    assert tilts_deg(means, targets) == {0: 2, 1: 1, 2: 2}
    assert tilts_deg(means._replace(stake=0.095), targets) == {0: 2, 1: 1, 2: 1}
    assert tilts_deg(means._replace(gained=1), targets) == {0: 2, 1: 2, 2: 2}


def test_from_counters_the_moves_that_give_least_for_their_risk_wait_for_a_gain():
    targets = {0: down(2, 0.1, 0.001), 1: down(2, 0.1, 0.16), 2: down(2, 0.3, 0.16)}
    assert tilts_deg(Means(0, 0.1, 0, imagined=True), targets) == {0: 2, 2: 1}
    assert tilts_deg(Means(0.2, 0.1, 0, imagined=True), targets) == {0: 2, 1: 1, 2: 1}


def test_the_best_move_goes_though_it_overdraws_the_stake():
    targets = {0: down(2, 0.1, 0.5), 1: down(2, 0.2, 0.5)}
    assert tilts_deg(Means(0, 0.1, 0, imagined=True), targets) == {1: 1}


def test_the_way_back_ends_at_the_original_settings_and_keeps_every_limit():
    original = CELLS.settings.copy()
    original[:3, 0] += [1, -3, 2]
    back = way_back(REGION.holding(np.array([2])), original)
    assert [(it.rows[0], it.least[0], it.most[0]) for it in back.antennas] == [
        (0, 0, 1),
        (1, -2, 0),
    ]
    assert not any(it.least[1:].any() or it.most[1:].any() for it in back.antennas)
