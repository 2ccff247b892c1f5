import numpy as np
import pytest
from scipy import stats

from ccod.audit import departures
from ccod.audit.differences import Differences


@pytest.mark.parametrize("is_heard", [True, False])
def test_a_weaker_sector_counts_by_its_density_and_an_unheard_one_by_its_tail(is_heard):
    differences = Differences(np.array([[-80.0], [-90.0]]), np.array([[False], [not is_heard]]))
    weaker_db = np.linspace(-30, 10, 9)
    pattern_db = np.array([[0 * weaker_db, weaker_db]])
    found = differences.likelihood(pattern_db, np.zeros((1, 2, 1)), np.zeros((1, 2)))
    chance = stats.t.pdf if is_heard else stats.t.cdf
    expected = 0.9 * chance(-10, 4, weaker_db, 3.5) + 0.1 * chance(-10, 4, 0, 10)
    assert found[0, 0] == pytest.approx(expected, rel=1e-4)


def test_a_gap_that_many_places_share_costs_less_than_a_bend_for_each():
    def cost(bearing_deg, leaving_deg):
        chance = departures.chances(np.full((1, 40), 300.0), bearing_deg[None])
        leaves = leaving_deg[None, :, None] == departures.DIRECTIONS_DEG
        misfit, price = departures.through_gaps(leaves * 1.0, chance, np.ones(40))
        return misfit.sum() + price.sum()

    all_around_deg, one_way_deg = np.arange(40) * 10.0 % 360, np.zeros(40)
    assert (
        cost(one_way_deg, one_way_deg + 40) < cost(all_around_deg, (all_around_deg + 40) % 360) / 4
    )
