import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from ccod.models.matching.misfit import Ratios, Trust

BINS = np.arange(2)
EXACT = Trust(0.001, 1e-4, 1e-4)


def misfit_of(*rounds, trust):
    """Each round is the value that the second bin's users have, and the mean that was measured."""
    ratios = Ratios(2)
    for value, measured in rounds:
        over = ratios.sums(BINS, BINS * value), ratios.sums(BINS)
        ratios.match("mean", over, np.array([measured]), trust)
    return ratios.misfit()


def likeliest_share(*rounds, trust):
    """Of the second bin, under a weak prior that both are alike."""
    misfit = misfit_of(*rounds, trust=trust)

    def nats(share):
        return misfit(1e5 * np.array([1 - share, share]))[0] + (share - 0.5) ** 2

    return minimize_scalar(nats, bounds=(0, 1)).x


def test_the_likeliest_users_meet_the_counter():
    assert likeliest_share((1, 0.8), trust=EXACT) == pytest.approx(0.8, abs=0.01)


def test_a_missing_counter_asks_nothing():
    nats, slopes = misfit_of((1, np.nan), trust=EXACT)(np.array([10.0, 90.0]))
    assert nats == 0 and not slopes.any()


def test_a_lasting_bias_excuses_a_counters_level_but_not_its_change():
    biased = Trust(0.001, 100, 1e-4)
    assert likeliest_share((1, 5.2), trust=biased) == pytest.approx(0.5, abs=0.01)
    assert likeliest_share((1, 5.2), (2, 5.4), trust=biased) == pytest.approx(0.2, abs=0.02)
