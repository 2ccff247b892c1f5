import pytest

from benchmarks import calibration


@pytest.mark.parametrize("scenario", ["UMa", "UMi"])
def test_the_simulator_agrees_with_3gpps_calibration(public_data, scenario):
    geometry, coupling = calibration.compare(public_data / "calibration_cdf.csv", scenario, 6, 3)
    assert geometry.largest_error_db <= 1.5
    assert coupling.largest_error_db <= 5
