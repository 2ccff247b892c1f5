import numpy as np
import pytest

from ccod.paper.space import SearchSpace
from ccod.radio.cells import BeamShape
from ccod.radio.region import Region
from tests.builders import make_cells

STEP = np.array([2.0, 5, 10, 1])
SHAPES = (BeamShape(1, 10, 70), BeamShape(2, 7, 62), BeamShape(3, 30, 90))


def awkward_region(max_cells):
    cells = make_cells(
        7,
        antenna=np.array([0, 1, 0, 2, 3, 4, 0]),
        locked=np.arange(7) == 3,
        beam_shapes={"C4": SHAPES},
    )
    cells.resolution[1, 0] = 1
    cells.settings[5, 0] = 25.5  # above its bound
    return Region.within_bounds(cells, cells.settings, STEP, max_cells)


@pytest.mark.parametrize("max_cells", [1, 2, 4, 7])
def test_any_point_becomes_a_step_that_the_region_allows(max_cells):
    region = awkward_region(max_cells)
    space = SearchSpace(region)
    wild = np.random.default_rng(0).normal(0, 1, (200, len(space.lower)))
    wild[0] = np.nan
    moves = space.settings(space.nearest(wild)) - region.live
    assert moves.any(axis=2).sum(axis=1).max() == min(max_cells, 6)
    assert not moves[:, 3].any()
    for antenna in region.antennas:
        for row in antenna.rows:
            allowed = antenna.nearest(moves[:, antenna.rows[0]])
            np.testing.assert_allclose(moves[:, row], allowed, atol=1e-8)


def test_the_origin_is_the_live_settings_and_power_is_left_out_unless_tuned():
    region = awkward_region(7)
    space = SearchSpace(region)
    assert len(space.lower) == 7 * 3
    np.testing.assert_array_equal(space.settings(np.zeros(21)), region.live)
    assert space.columns(np.array([[2, 0]])).tolist() == [[6, 7, 8, 0, 1, 2]]
