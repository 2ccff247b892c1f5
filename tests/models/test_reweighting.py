import numpy as np
import pytest
from scipy import sparse

from ccod.models.users.reweighting import Reweighting, Trust

SIDE = np.arange(200) % 2
NO_MAP = sparse.csr_array((200, 1))


def share_of_side_1(*rounds, trust):
    """Each round is the value that users on side 1 have, and the mean that was measured."""
    fit = Reweighting(np.ones(200))
    for value, measured in rounds:
        over = fit.sums(0, SIDE * value, 1), fit.sums(0, 1, 1)
        fit.match("mean", over, np.array([measured]), trust)
    weight, _ = fit.solve(NO_MAP, own_spread=3)
    return weight @ SIDE / weight.sum()


def test_weights_move_until_the_counter_is_met():
    assert share_of_side_1((1, 0.8), trust=Trust(0.001, 1e-4, 1e-4)) == pytest.approx(0.8, abs=0.01)


def test_a_missing_counter_asks_nothing():
    assert share_of_side_1((1, np.nan), trust=Trust(0.001, 1e-4, 1e-4)) == 0.5


def test_a_lasting_bias_excuses_a_counters_level_but_not_its_change():
    biased = Trust(0.001, 100, 1e-4)
    assert share_of_side_1((1, 5.2), trust=biased) == pytest.approx(0.5, abs=0.01)
    assert share_of_side_1((1, 5.2), (2, 5.4), trust=biased) == pytest.approx(0.2, abs=0.02)
