import numpy as np

from ccod.radio.neighbours import masts, nearest_cells
from tests.builders import make_cells


def test_a_cell_comes_first_among_its_twins_and_pads_a_short_list():
    cells = make_cells(5, azimuth_deg=np.zeros(5), frequency_mhz=np.array([800.0] * 4 + [2600]))
    near = nearest_cells(cells, np.arange(5))
    assert near[:, 0].tolist() == [0, 1, 2, 3, 4]
    assert [set(row) for row in near.tolist()] == [{0, 1, 2, 3}] * 4 + [{4}]
    assert masts(cells).tolist() == [0, 0, 0, 3, 4]
