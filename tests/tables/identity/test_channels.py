import numpy as np
import pytest

from ccod.radio.reports import NO_CELL
from ccod.tables.identity.channels import PciLookup, channel_mhz
from tests.builders import make_cells


@pytest.mark.parametrize(
    ("channel", "mhz"),
    [
        (300, 2140),
        (3850, 1849.9),
        (9820, 2355),
        (36100, 1910),
        (66000, 2156.4),
        (70400, 731.4),
        (6300, 806),
        (38400, 1895),
        (504990, 2524.95),
        (633984, 3509.76),
    ],
)
def test_channel_numbers(channel, mhz):
    assert channel_mhz(channel) == pytest.approx(mhz)


def test_a_pci_is_the_nearest_other_cell_on_the_carrier():
    cells = make_cells(
        5,
        x_m=np.array([0, 100, 900, 500, 90_000.0]),
        pci=np.array([7, 7, 7, 7, 8]),
        frequency_mhz=np.array([2140, 806, 2140, 2140, 2140.0]),
    )
    lookup = PciLookup(cells)
    assert [lookup.nearest(0, 7, earfcn) for earfcn in (None, 300, 6300, 1300)] == [
        3,
        3,
        1,
        NO_CELL,
    ]
    assert lookup.nearest(0, 8) == lookup.nearest(0, 9) == NO_CELL
