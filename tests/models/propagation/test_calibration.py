from dataclasses import replace

import numpy as np
import pytest

from ccod.models.propagation.calibration import beam_slopes_db
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.models.propagation.pattern import PatternShape
from ccod.radio.arrays import wrap_deg
from ccod.radio.link_budget import LinkBudget
from ccod.radio.vendor_pattern import VendorPattern
from tests.builders import make_cells


@pytest.mark.parametrize("term", PatternShape._fields)
def test_a_probe_that_reuses_stages_agrees_with_starting_over(term):
    angle_deg = wrap_deg(np.arange(360.0))
    cuts_db = (np.minimum(12 * (angle_deg / width_deg) ** 2, 30) for width_deg in (65, 10))
    cells = make_cells(patterns={"C1": VendorPattern("plain", 17, *cuts_db)})
    x_m, y_m = np.random.default_rng(0).uniform(-400, 400, (2, 200))
    sight = Sight.between(cells, np.array([0, 1]), x_m, y_m).take(np.ones((200, 2), dtype=bool))
    settings = np.array([[6, 7, 50, 43], [3, 12, 80, 40]], dtype=np.float32)[sight.cell]
    start, is_term = Propagation.prior(cells, LinkBudget()), np.array(PatternShape._fields) == term

    probed = replace(start, shape=start.shape.shifted(0.05 * is_term))
    expected_db = (probed.beam_dbm(sight, settings) - start.beam_dbm(sight, settings)) / 0.05
    assert np.abs(expected_db).max() > 0.01
    slopes_db = beam_slopes_db(start, sight, settings)[is_term.argmax()]
    assert slopes_db == pytest.approx(expected_db, abs=1e-3)
