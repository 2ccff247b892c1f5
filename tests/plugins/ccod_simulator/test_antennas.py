import numpy as np
import pytest

from ccod_simulator import antennas

ANGLES_DEG = np.arange(-90, 90, 0.01)


def array_gain(down_deg, off_deg, tilt_deg, v_hpbw_deg, h_hpbw_deg):
    elements = antennas.elements_for(np.array([v_hpbw_deg, h_hpbw_deg]))
    peak = antennas.array_peak_gain(v_hpbw_deg, h_hpbw_deg)
    return peak * antennas.array_gain(down_deg, off_deg, tilt_deg, *elements)


MODELS = pytest.mark.parametrize("gain", [antennas.parabola_gain, array_gain])
WIDTHS = pytest.mark.parametrize("widths_deg", [(1, 5), (10, 70), (40, 30), (65, 100)])


@MODELS
@WIDTHS
def test_the_beam_is_as_wide_as_it_is_set(gain, widths_deg):
    for cut, width_deg in zip(((ANGLES_DEG, 0), (0, ANGLES_DEG)), widths_deg, strict=True):
        pattern = gain(*cut, 0, *widths_deg)
        assert 0.01 * (pattern > pattern.max() / 2).sum() == pytest.approx(width_deg, rel=0.02)


@MODELS
def test_the_beam_points_down_by_the_tilt(gain):
    assert ANGLES_DEG[gain(ANGLES_DEG, 0, 12, 6, 70).argmax()] == pytest.approx(12, abs=0.2)


@MODELS
def test_narrowing_moves_power_and_makes_none(gain):
    down_deg, off_deg = np.arange(-90, 90, 0.2)[:, None], np.arange(-180, 180, 1.0)
    solid_angle = np.cos(np.radians(down_deg)) * np.ones_like(off_deg)
    radiated_db = [
        10 * np.log10(np.average(gain(down_deg, off_deg, 0, *widths), weights=solid_angle))
        for widths in ((1, 5), (5, 30), (10, 70), (65, 100))
    ]
    assert np.ptp(radiated_db) < 1
    assert max(radiated_db) < 1


def test_the_parabola_at_65_degrees_is_the_element_of_38901():
    gain = antennas.parabola_gain(np.array([0, 32.5, 0]), np.array([0, 0, 180]), 0, 65, 65)
    np.testing.assert_allclose(10 * np.log10(gain), [8, 5, -22], atol=1e-6)


def test_the_array_is_the_sum_of_its_elements_with_nulls_and_side_lobes():
    phase = np.pi * (np.sin(np.radians(ANGLES_DEG)) - np.sin(np.radians(12)))
    summed = np.abs(np.exp(1j * phase[:, None] * np.arange(10)).mean(axis=1)) ** 2
    element = 10 ** (-1.2 * (ANGLES_DEG / 65) ** 2)
    gain = antennas.array_gain(ANGLES_DEG, 0, 12, 10, 1)
    np.testing.assert_allclose(gain, summed * element, atol=1e-9)
    assert ((gain[1:-1] < gain[:-2]) & (gain[1:-1] < gain[2:]) & (gain[1:-1] < 1e-5)).sum() >= 8


def test_mechanical_tilt_lowers_the_front_and_lifts_the_back():
    down_deg, _ = antennas.mechanically_tilted(np.zeros(3), np.array([0, 90, 180]), 8)
    np.testing.assert_allclose(down_deg, [-8, 0, 8], atol=1e-9)
