from dataclasses import replace

import numpy as np
import pytest

from ccod.models.sinr_loss import modelled_losses
from ccod.radio.objective import Users

SERVING = np.repeat([0, 1], 41)
BEFORE = Users(SERVING, *np.ones((4, 82)), np.tile(np.linspace(-5, 25, 41), 2), np.ones(82))


def losses(loss_db, before=BEFORE):
    after = replace(before, serving=1 - SERVING, dl_sinr_db=before.dl_sinr_db - loss_db)
    return modelled_losses(before, after, 3)


def test_a_loss_belongs_to_the_cell_that_served_before():
    found = losses(4.0 * (SERVING == 0))
    assert np.array(found).T.tolist() == [
        pytest.approx([4, 1]),
        pytest.approx([0, 0]),
        pytest.approx([np.nan] * 2, nan_ok=True),
    ]


def test_users_who_trade_places_lose_nothing_but_leave_doubt():
    found = losses(BEFORE.dl_sinr_db - BEFORE.dl_sinr_db[::-1])
    assert found.median_db[0] == pytest.approx(0, abs=1e-9)
    assert found.error_db[0] > 2


def test_a_loss_at_the_edge_hardly_moves_the_median():
    found = losses(41.0 * (np.arange(82) == 0))
    assert found.median_db[0] < 0.1


def test_a_heavy_user_counts_as_many():
    heavy = replace(BEFORE, weight=np.where(np.arange(82) == 40, 10_000.0, 1))
    assert losses(0.5 * (np.arange(82) == 40), heavy).median_db[0] == pytest.approx(0.5, abs=0.01)
