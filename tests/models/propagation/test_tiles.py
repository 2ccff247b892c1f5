import numpy as np
import pytest

from ccod.models.propagation.tiles import Tiles


@pytest.mark.parametrize("spread", [0.8, 1.0, 2.2])
def test_the_smoother_is_a_gaussian_among_the_tiles_of_one_cell(spread):
    row, x, y = np.nonzero(np.random.default_rng(0).random((3, 14, 14)) < 0.4)
    apart = np.hypot(x - x[:, None], y - y[:, None])
    expected = np.exp(-((apart / spread) ** 2) / 2) / (2 * np.pi * spread**2)
    expected *= (row == row[:, None]) & (apart <= 2.3 * spread)
    smoother = Tiles.smoother((row * 1024 + x + 500) * 1024 + y + 500, spread)
    np.testing.assert_allclose(smoother.toarray(), expected, rtol=1e-5)
