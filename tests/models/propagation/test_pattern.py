import numpy as np
import pytest

from ccod.models.propagation.pattern import Paths, PatternShape, beam_gain, network_gain
from ccod.radio.arrays import to_db, wrap_deg
from ccod.radio.vendor_pattern import VendorPattern
from tests.builders import make_cells

SMOOTH = PatternShape(ripple=0, path_gap_deg=0)
BEAM = np.array([6.0, 10, 65, 43])


def bare_paths(elevation_deg, azimuth_deg):
    elevation_deg, zeros = np.array(elevation_deg, dtype=float), np.zeros(len(elevation_deg))
    return Paths(elevation_deg, np.array(azimuth_deg, dtype=float), zeros, zeros, zeros)


def test_without_scatter_the_main_lobe_is_3gpps_parabola():
    paths = bare_paths([6, 11, 6, 16], [0, 0, 32.5, 65])
    expected_db = [0, -3, -3, -24]
    assert to_db(beam_gain(paths, BEAM, SMOOTH)) == pytest.approx(expected_db, abs=0.1)


def test_with_ripple_the_vertical_cut_has_an_arrays_first_null_and_side_lobe():
    paths, array = bare_paths([11, 17.29, 22.15], [0, 0, 0]), SMOOTH._replace(ripple=1e9)
    half_power_db, null_db, lobe_db = to_db(beam_gain(paths, BEAM, array))
    assert (half_power_db, lobe_db) == pytest.approx((-3, -13.26), abs=0.05)
    assert null_db < -40


def test_halving_a_beamwidth_doubles_the_peak_unless_the_data_says_otherwise():
    narrow, boresight = BEAM / [1, 2, 1, 1], bare_paths([6], [0])
    assert beam_gain(boresight, narrow, SMOOTH) == pytest.approx(2)
    assert beam_gain(boresight, narrow, SMOOTH._replace(v_exponent=1)) == pytest.approx(1)


def test_a_vendors_side_lobe_moves_with_the_tilt_and_belongs_to_its_cell_alone():
    angle_deg = wrap_deg(np.arange(360.0))
    vertical_db = np.where(angle_deg == 22, 8, np.minimum(12 * ((angle_deg - 2) / 10) ** 2, 40))
    vendor = VendorPattern("lobe", 17, np.minimum(12 * (angle_deg / 65) ** 2, 30), vertical_db)
    assert (vendor.tilt_deg, vendor.v_hpbw_deg) == pytest.approx((2, 10))
    cells = make_cells(patterns={"C1": vendor})
    gain = network_gain(cells, np.array([0, 1]), bare_paths([26, 26], [0, 0]), BEAM, SMOOTH)
    assert to_db(gain[1]) == pytest.approx(-8, abs=0.2)
    assert to_db(gain[0]) < -40
