import numpy as np

from ccod.models.propagation.path_loss import Propagation
from ccod.models.users.imagined import ImaginedLinks, scatter
from ccod.radio.link_budget import LinkBudget
from ccod_simulator import layouts


def test_links_in_sight_follow_the_straight_line_and_hidden_ones_leave_flatter_and_weaker():
    cells, rng = layouts.hexagonal(3), np.random.default_rng(0)
    propagation = Propagation.prior(cells, LinkBudget())
    links = ImaginedLinks.draw(propagation, scatter(propagation, 400, rng), cells.settings, 9, rng)
    sight, paths = links.sight, links.paths
    raised_deg = np.degrees(np.arctan2(sight.drop_m, sight.distance_m)) - paths.elevation_deg
    excess_db = links.path_gain_db - propagation.path_gain_db(sight)
    in_sight = np.isclose(paths.azimuth_deg, sight.bearing_deg, atol=1e-3)

    assert np.median(sight.distance_m[in_sight]) < np.median(sight.distance_m[~in_sight]) * 0.7
    assert abs(np.median(raised_deg[in_sight])) < 0.3
    assert np.median(raised_deg[~in_sight]) > 1
    assert excess_db[in_sight].mean() > excess_db[~in_sight].mean() + 4
