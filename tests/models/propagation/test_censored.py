import numpy as np
import pytest
from scipy.special import log_ndtr

from ccod.models.propagation.censored import CensoredReadings, Grouping, mean_shortfall


def test_a_slope_is_found_although_half_the_readings_are_missing():
    rng = np.random.default_rng(0)
    cause, group = rng.normal(size=6000), rng.integers(40, size=6000)
    level_db = 5 * cause + rng.normal(0, 3, 40)[group] + rng.normal(0, 4, 6000)
    heard = level_db > 0
    assert np.polyfit(cause[heard], level_db[heard], 1)[0] < 3.2

    readings = CensoredReadings(
        np.where(heard, level_db, np.nan), np.zeros(6000), [Grouping(group, 3)], sigma_db=6
    )
    slope = np.zeros(1)
    for _ in range(12):
        step = np.linalg.solve(*readings.normal_equations(slope * cause, cause[:, None]))
        readings.follow(step)
        slope += step
    assert slope[0] == pytest.approx(5, abs=0.3)
    assert readings.sigma_db == pytest.approx(4, abs=0.3)


def test_the_mean_shortfall_is_the_inverse_mills_ratio():
    sigmas = np.append(np.linspace(-8, 8, 1001), 50)
    expected = np.exp(-(sigmas**2) / 2 - log_ndtr(sigmas)) / np.sqrt(2 * np.pi)
    assert mean_shortfall(sigmas) == pytest.approx(expected, rel=1e-4, abs=1e-9)
