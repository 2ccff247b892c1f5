from math import exp, hypot, log10

import numpy as np
import pytest

from ccod_simulator.propagation import Geometry, wall_loss_db
from ccod_simulator.terrain import Terrain, nodes


def table_loss_db(ground_m, height_m, los):
    """TR 38.901, Table 7.4.1-1, as it is printed, at 2 GHz for a user at 1.5 m."""
    distance_m, frequency_db = hypot(ground_m, height_m - 1.5), 20 * log10(2)
    breakpoint_m = 4 * (height_m - 1) * 0.5 * 2e9 / 3e8
    corner = log10(breakpoint_m**2 + (height_m - 1.5) ** 2)
    if height_m == 25:
        near, far = 28 + 22 * log10(distance_m), 28 + 40 * log10(distance_m) - 9 * corner
        nlos = 13.54 + 39.08 * log10(distance_m) + frequency_db
    else:
        near, far = 32.4 + 21 * log10(distance_m), 32.4 + 40 * log10(distance_m) - 9.5 * corner
        nlos = 35.3 * log10(distance_m) + 22.4 + 21.3 * log10(2)
    los_db = (near if ground_m <= breakpoint_m else far) + frequency_db
    return los_db if los else max(los_db, nlos)


@pytest.mark.parametrize(("height_m", "decay_m"), [(25, 63), (10, 36)])
@pytest.mark.parametrize("ground_m", [20, 100, 400, 3000])
def test_loss_and_line_of_sight_follow_the_tables(ground_m, height_m, decay_m):
    geometry = Geometry(*(np.array([value]) for value in (ground_m, height_m, 1.5, 2.0)))
    for los in (True, False):
        expected_db = table_loss_db(ground_m, height_m, los)
        assert geometry.path_loss_db(np.array([los]))[0] == pytest.approx(expected_db, abs=1e-3)
    probability = 18 / ground_m + exp(-ground_m / decay_m) * (1 - 18 / ground_m)
    assert geometry.los_probability(0)[0] == pytest.approx(probability)


def test_wall_loss_at_2_ghz():
    np.testing.assert_allclose(wall_loss_db(2.0, np.array([False, True])), [11.8, 22.4], atol=0.05)


def test_shadowing_is_standard_normal_and_decays_exponentially_with_distance():
    terrain = Terrain(0)
    x_m, y_m = np.random.default_rng(0).uniform(-2000, 2000, (2, 20_000))
    here = terrain.normal(nodes(x_m, y_m, 50), 0)
    assert (here.mean(), here.std()) == pytest.approx((0, 1), abs=0.05)
    for distance_m in (25, 50, 300):
        there = terrain.normal(nodes(x_m + distance_m, y_m, 50), 0)
        assert np.mean(here * there) == pytest.approx(exp(-distance_m / 50), abs=0.07)
    for layer in range(1, 14):
        assert abs(np.mean(here * terrain.normal(nodes(x_m, y_m, 50), layer))) < 0.07
