from pathlib import Path

import numpy as np
import pytest

CORNERS_XY = np.array([[-400.0, -400.0], [400.0, 400.0]])


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")


def blocks_on_a_slope(xy):
    """Blocks of 60 m between streets of 20 m, from 15 to 24 m high, and a tower in the middle."""
    block = (xy + 30) // 80
    height_m = np.where((block == 0).all(axis=1), 90, 15 + (block @ [3, 7]) % 10)
    return 0.01 * xy[:, 0], np.where(((xy + 30) % 80 < 60).all(axis=1), height_m, 0)


def crossings(*rays):
    from trace_parts.paths import Crossings

    east, north, gain, azimuth_deg, depression_deg = np.array(rays).T
    azimuth, down = np.radians([azimuth_deg, depression_deg])
    departure = [np.sin(azimuth) * np.cos(down), np.cos(azimuth) * np.cos(down), -np.sin(down)]
    return Crossings(np.column_stack([east, north]), gain * 16, np.transpose(departure))


def test_sites_stand_on_common_roofs_and_places_lie_wholly_in_streets():
    from trace_parts.layout import plan

    city = plan(blocks_on_a_slope, CORNERS_XY, sites=7, spacing_m=300, places=500, seed=0)
    site_xy, place_xy = city["site_xyz"][:, :2], city["user_xyz"][:, :2]
    ground_z, roof_m = blocks_on_a_slope(site_xy)
    assert city["site_ground_z"] == pytest.approx(ground_z)
    assert city["site_xyz"][:, 2] == pytest.approx(ground_z + roof_m + 5)
    assert ((roof_m >= 20) & (roof_m <= 24)).all()
    assert np.median(np.linalg.norm(site_xy[1:] - site_xy[0], axis=1)) == pytest.approx(300, abs=60)
    assert len(np.unique(place_xy, axis=0)) == 500
    assert city["user_xyz"][:, 2] == pytest.approx(0.01 * place_xy[:, 0] + 1.5, abs=1e-5)
    assert not any(blocks_on_a_slope(place_xy + offset)[1].any() for offset in (-2, 0, 2))


def test_sites_that_would_share_a_roof_are_refused():
    from trace_parts.layout import plan

    with pytest.raises(ValueError, match="no roofs for 8 sites"):
        plan(blocks_on_a_slope, CORNERS_XY, sites=8, spacing_m=1, places=500, seed=0)


def test_rays_in_one_bin_make_one_path_and_rays_beside_a_place_make_none():
    from trace_parts.paths import strongest_paths

    places = np.array([[0, 0, 1.5], [8, 0, 1.5]])
    batches = [
        crossings((0, 0, 1e-11, 271, -2.5), (1.9, -1.9, 7.5e-10, 90.5, 3.1), (4, 0, 1, 0, 0)),
        crossings((-1.9, 1.9, 2.5e-10, 94.5, 3.9), (-2.1, 0, 1, 0, 0), (8, 500, 1, 0, 0)),
    ]
    paths = strongest_paths(batches, places)
    assert paths["path_gain_db"].tolist() == [[-90, -110] + [-300] * 10, [-300] * 12]
    assert paths["path_azimuth_deg"][0, :2].tolist() == [91.5, 271]
    assert paths["path_depression_deg"][0, :2] == pytest.approx([3.3, -2.5], abs=0.01)


def test_the_twelve_strongest_paths_are_kept_and_all_count_in_the_total():
    from trace_parts.paths import strongest_paths

    rays = crossings(*((0, 0, 1e-10 * number, 10 * number + 1, 5.5) for number in range(1, 21)))
    paths = strongest_paths([rays], np.array([[0, 0, 1.5]]))
    assert paths["path_azimuth_deg"][0].tolist() == list(range(201, 81, -10))
    assert paths["total_gain_db"] == pytest.approx([10 * np.log10(210e-10)], abs=0.04)
