import numpy as np
import pytest

from ccod.radio.cells import BeamShape
from ccod.radio.region import Region
from tests.builders import make_cells

STEP = np.array([2.0, 5, 10, 1])


def region_of(cells):
    return Region.within_bounds(cells, cells.settings, STEP, 50)


@pytest.mark.parametrize(
    ("wanted", "allowed"),
    [
        ([0.74, -0.4, 3.6, 0], [0.7, 0, 4, 0]),
        ([1e300, -99, 99, 5], [2, -5, 10, 0]),
        ([np.nan, np.inf, -np.inf, 0], [0, 0, 0, 0]),
    ],
)
def test_a_move_is_brought_within_the_step_and_onto_the_grid(wanted, allowed):
    antenna = region_of(make_cells()).antennas[0]
    assert antenna.nearest(np.array(wanted)) == pytest.approx(allowed)


def test_a_setting_outside_its_bounds_stays_or_lands_inside_them():
    cells = make_cells(2)
    cells.settings[:, 0] = 26, 29
    near, far = region_of(cells).antennas
    moves = [near.nearest(np.array([tilt, 0.0, 0, 0]))[0] for tilt in (1, -0.2, -0.8, -5)]
    assert moves == pytest.approx([0, 0, -1, -2])
    assert far.nearest(np.array([-2.0, 0, 0, 0]))[0] == 0


def test_one_locked_cell_holds_its_whole_antenna():
    cells = make_cells(antenna=np.array([0, 0, 1]), locked=np.array([False, True, False]))
    assert [antenna.rows.tolist() for antenna in region_of(cells).antennas] == [[2]]


def test_only_listed_beam_shapes_within_a_step_are_offered():
    shapes = (BeamShape(0, 10, 70), BeamShape(1, 6, 65), BeamShape(2, 12, 90))
    antenna = region_of(make_cells(beam_shapes={"C0": shapes})).antennas[0]
    assert antenna.nearest(np.array([0.0, -3, -4, 0])).tolist() == [0, -4, -5, 0]
    assert antenna.nearest(np.array([0.0, 2, 20, 0])).tolist() == [0, 0, 0, 0]


def test_an_antenna_cut_by_the_edge_of_a_part_is_held():
    part = region_of(make_cells(antenna=np.array([0, 1, 1]))).take(np.array([0, 1]))
    assert [antenna.rows.tolist() for antenna in part.antennas] == [[0]]
