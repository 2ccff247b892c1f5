from dataclasses import replace

import numpy as np
import pytest

from ccod.plugin_api import InputError
from ccod_simulator.city import scheduler
from ccod_simulator.city.columns import COLUMNS, DEPRESSIONS_DEG
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.scene import Scene
from ccod_simulator.city.traffic import Traffic
from ccod_simulator.settings import CitySettings, Fault, Reporting
from tests.plugins.small_city import save, small_town

EXACT = Reporting(noise_db=0, whole_db=False, cells_heard=24, sensitivity_dbm=-200)


@pytest.fixture(scope="module")
def scene():
    return small_town()


@pytest.fixture(scope="module")
def city(scene):
    return City(scene, CitySettings())


@pytest.fixture(scope="module")
def two_bands(scene):
    return City(scene, CitySettings(bands=2))


def tilted(city, rows, tilt_deg):
    settings = city.cells.settings.copy()
    settings[rows, 0] = tilt_deg
    return settings


def rsrp_dbm(city, settings=None):
    return 10 * np.log10(
        city.service(city.cells.settings if settings is None else settings).received_mw
    )


def test_the_column_is_65_by_7_degrees_with_the_side_lobes_of_a_uniform_array():
    column = COLUMNS["dipoles"][0]
    gain_db = 10 * np.log10(column.vertical(6))
    assert DEPRESSIONS_DEG[gain_db.argmax()] == pytest.approx(6, abs=0.15)
    assert gain_db.max() == pytest.approx(17.7, abs=0.3)
    assert column.v_hpbw_deg == 7
    assert column.horizontal(np.array(32.5)) == pytest.approx(0.5, abs=0.01)
    lobe_db = gain_db[(DEPRESSIONS_DEG > -10) & (DEPRESSIONS_DEG < -2)].max()
    assert lobe_db - gain_db.max() == pytest.approx(-13, abs=0.5)


def test_coupling_is_the_sum_over_the_paths(scene, city):
    column, site, azimuth_deg = COLUMNS["dipoles"][0], 1, city.cells.azimuth_deg[4]

    def plain_db(tilt_deg):
        down = np.interp(
            scene.path_depression_deg[:, site], DEPRESSIONS_DEG, column.vertical(tilt_deg)
        )
        across = column.horizontal(scene.path_azimuth_deg[:, site] - azimuth_deg)
        return 10 * np.log10((10 ** (scene.path_gain_db[:, site] / 10) * down * across).sum(axis=1))

    change_db = rsrp_dbm(city, tilted(city, 4, 12))[4] - rsrp_dbm(city, tilted(city, 4, 3))[4]
    assert np.abs(change_db).mean() > 3
    assert np.abs(change_db - (plain_db(12) - plain_db(3))).mean() < 0.15


def test_in_town_power_leaves_above_the_straight_line_alike_for_neighbours(scene):
    gain = 10 ** (scene.path_gain_db[:, 0] / 10)
    leaves_deg = (gain * scene.path_depression_deg[:, 0]).sum(axis=1) / gain.sum(axis=1)
    rise_m = scene.site_xyz[0, 2] - scene.user_xyz[:, 2]
    above_deg = np.degrees(np.arcsin(rise_m / scene.distance_m()[:, 0])) - leaves_deg
    apart_m = np.linalg.norm(scene.user_xyz[:, None] - scene.user_xyz, axis=2)
    assert np.median(above_deg) > 1
    assert np.corrcoef(above_deg, above_deg[apart_m.argsort(axis=1)[:, 1]])[0, 1] > 0.5
    assert np.ptp(scene.user_xyz[:, 2]) > 20


def test_the_start_is_tilt_only_with_no_better_common_offset_and_a_fifth_congested(city):
    cells = city.cells
    assert cells.tunable.sum(axis=0).tolist() == [24, 0, 0, 0]
    assert (cells.settings[:, 0] % 1 == 0).all()
    start = city.truth(cells.settings)
    for offset in (-1, 1):
        moved = tilted(city, slice(None), np.clip(cells.settings[:, 0] + offset, 0, 16))
        assert city.value(moved, "sinr") < start.objective
    assert start.congested_cells == 5
    assert start.ln_throughput == pytest.approx(city.value(cells.settings, "throughput"))


def test_sinr_on_both_links_is_that_of_a_plain_sum(two_bands):
    cells, users = two_bands.cells, two_bands.users(two_bands.cells.settings)
    heard_dbm = np.tile(rsrp_dbm(two_bands).astype(float), 2)
    gain_db = heard_dbm - (46 - 10 * np.log10(60 * cells.bandwidth_mhz))[:, None]
    loss_db = -gain_db[users.serving, np.arange(len(users))]
    block_dbm = np.minimum(-90 + 0.9 * loss_db, 23 - 10 * np.log10(2))
    blocks = np.minimum(10 ** ((23 - block_dbm) / 10), 5 * cells.bandwidth_mhz[users.serving])
    assert blocks.min() == pytest.approx(2)
    used = users.weight * blocks * (users.rsrp_dbm >= -120)
    share = used / np.bincount(users.serving, used)[users.serving]
    for user in range(0, len(users), 97):
        own = users.serving[user]
        others = (cells.carrier == cells.carrier[own]) & (np.arange(len(cells)) != own)
        heard_mw = 10 ** (heard_dbm[:, user] / 10)
        floor_mw = heard_mw[others].sum() + heard_mw[own] / 1000 + 10**-12.324
        assert users.dl_sinr_db[user] == pytest.approx(
            10 * np.log10(heard_mw[own] / floor_mw), abs=0.02
        )
        arriving_mw = 10 ** ((block_dbm + gain_db[own]) / 10) / 12
        floor_mw = (share * arriving_mw)[others[users.serving]].sum() + 10**-12.724
        assert users.ul_sinr_db[user] == pytest.approx(
            10 * np.log10(arriving_mw[user] / floor_mw), abs=0.02
        )


def test_reports_tell_the_truth_with_noise_and_better_sinr_under_partial_load(scene, city):
    settings = city.cells.settings
    exact = city.reports(settings, 3, 1000, EXACT)
    place = np.hypot(*(scene.user_xyz[:, :2].T[..., None] - [[exact.x_m], [exact.y_m]])).argmin(0)
    np.testing.assert_allclose(exact.rsrp_dbm, -np.sort(-rsrp_dbm(city).T[place]), atol=1e-3)
    assert np.std(exact.extra["altitude_m"] - scene.user_xyz[place, 2]) == pytest.approx(5, abs=0.5)
    assert ((exact.time_s - city.start_s) // DAY_S == 3).all()
    noisy = city.reports(settings, 3, 1000)
    assert noisy.cell.shape == (len(exact), 8)
    assert np.std(noisy.rsrp_dbm[:, 0] - exact.rsrp_dbm[:, 0]) == pytest.approx(1.5, abs=0.15)
    assert np.std(noisy.x_m - exact.x_m) == pytest.approx(30, abs=3)
    lighter_db = (
        city.reports(settings, 3, 1000, EXACT, full_load=False).dl_sinr_db - exact.dl_sinr_db
    )
    assert lighter_db.min() > -0.01
    assert lighter_db.mean() > 2


def test_the_queue_is_not_the_textbooks_and_keeps_a_slope_in_overload():
    load = np.array([1e-6, 0.5, 0.9, 1.5, 3, 6])
    queues = scheduler.Queues.at(load)
    assert queues.rate_share[0] == pytest.approx(1, abs=1e-3)
    assert (queues.rate_share[1:] > np.maximum(1 - load[1:], 0) * 1.1).all()
    assert (np.diff(queues.rate_share) < 0).all()
    assert (queues.prb_utilization <= np.minimum(load, 1) + 1e-9).all()
    assert queues.carried_share[1] > 0.99 > 0.6 > queues.carried_share[4]


def test_a_days_counters_agree_with_each_other_and_with_the_truth(city):
    day = city.day(city.cells.settings, 1)
    counters, (attempts, successes) = day.counters, day.handovers
    assert {column.shape for column in counters.values()} == {(24, 24)}
    ta = sum(counters[f"ta_{index}"] for index in range(6))
    np.testing.assert_array_equal(ta, counters["connection_attempts"])
    assert 0.98 < counters["connections"].sum() / ta.sum() < 1
    assert 0.002 < counters["drops"].sum() / ta.sum() < 0.01
    assert (successes <= attempts).all()
    assert attempts.sum() > 0 == np.trace(attempts.sum(axis=0))
    busy, night = city.traffic.busy_hour, 3
    assert 3 <= (counters["dl_prb_utilization"][busy] > 0.8).sum() <= 8
    for name in ("cqi_mean", "dl_throughput_mbps"):
        assert np.nanmean(counters[name][night] - counters[name][busy]) > 1
    again = city.day(city.cells.settings, 1).counters
    np.testing.assert_array_equal(again["drops"], counters["drops"])


def test_users_under_the_coverage_limit_vanish_from_the_feeds_and_count_as_a_loss(city):
    start, faint = city.cells.settings, city.cells.settings - [0, 0, 0, 20]
    lost = city.lost_coverage(faint)
    assert lost > 0.1
    before, after = city.truth(start), city.truth(faint)
    assert after.uncovered_share == pytest.approx(before.uncovered_share + lost)
    assert after.ln_throughput < before.ln_throughput
    assert len(city.reports(faint, 0)) / 2000 == pytest.approx(1 - after.uncovered_share, abs=0.04)
    counted = [city.day(one, 0).counters["connection_attempts"].sum() for one in (start, faint)]
    assert counted[1] / counted[0] == pytest.approx(1 - lost, abs=0.03)


def test_users_whom_the_high_band_loses_load_the_low_one(scene, two_bands):
    start, high = two_bands.cells.settings, two_bands.cells.frequency_mhz > 1000
    before, after = (
        two_bands.day(settings, 0).counters["connection_attempts"].sum(axis=0)
        for settings in (start, start - np.outer(high, [0, 0, 0, 10]))
    )
    assert after[~high].sum() > 1.3 * before[~high].sum()
    assert after.sum() == pytest.approx(before.sum(), rel=0.002)
    assert len(set(two_bands.cells.antenna)) == 24
    assert len(set(City(scene, CitySettings(bands=2, shared_antennas=False)).cells.antenna)) == 48


@pytest.mark.parametrize("model", ["hotspots", "lognormal"])
def test_traffic_has_weeks_growth_busy_days_and_crowds_that_move(scene, model):
    plain = Traffic(scene, CitySettings(traffic=model))
    changes = {"growth_per_day": 0.01, "busy_days": (2,), "hotspots_move_day": 5}
    changing = Traffic(scene, CitySettings(traffic=model, **changes))
    np.testing.assert_allclose(changing.hourly(2), plain.hourly(2) * 1.3 * 1.01**2, rtol=1e-6)
    np.testing.assert_allclose(changing.hourly(3), plain.hourly(3) * 1.01**3, rtol=1e-6)
    assert np.corrcoef(changing.usual(4), changing.usual(5))[0, 1] < 0.5
    weekend = sum(plain.hourly(day).sum(axis=0) for day in (5, 6, 12, 13))
    weekdays = sum(plain.hourly(day).sum(axis=0) for day in (1, 2, 8, 9))
    low, high = np.percentile(weekend / weekdays, [2, 98])
    assert low < 0.8 < 1 < high


@pytest.mark.parametrize(
    ("fault", "like_tilt_deg", "loss_db"),
    [
        (Fault(gain_loss_db=6), 8, 6),
        (Fault(tilt_offset_deg=3), 11, 0),
        (Fault(stuck_tilt_deg=2), 2, 0),
    ],
)
def test_a_fault_of_gain_or_tilt_changes_that_cell_alone(city, fault, like_tilt_deg, loss_db):
    expected_dbm = rsrp_dbm(city, tilted(city, 0, like_tilt_deg))
    expected_dbm[0] -= loss_db
    got_dbm = rsrp_dbm(city.with_faults({"M1A": fault}), tilted(city, 0, 8))
    heard = expected_dbm > -170
    np.testing.assert_allclose(got_dbm[heard], expected_dbm[heard], atol=0.01)


def test_faults_of_direction_place_and_service(city):
    level = tilted(city, slice(None), 8)
    faults = {
        "M1A": Fault(crossed_with="M1B"),
        "M2A": Fault(
            azimuth_error_deg=(city.cells.azimuth_deg[4] - city.cells.azimuth_deg[3] + 180) % 360
            - 180
        ),
        "M3A": Fault(location_error_m=(100, -50)),
    }
    faulty = city.with_faults(faults)
    rows = [1, 0, 2, 4, *range(4, 24)]
    np.testing.assert_allclose(rsrp_dbm(faulty, level), rsrp_dbm(city, level)[rows], atol=0.01)
    assert faulty.cells.x_m[6] - city.cells.x_m[6] == pytest.approx(100)
    np.testing.assert_array_equal(faulty.cells.azimuth_deg, city.cells.azimuth_deg)

    sound = city.day(level, 0).counters
    first, second = np.argsort(-sound["connections"].sum(axis=0))[:2]
    asleep = city.with_faults({city.cells.ids[first]: Fault(sleeping=True)}).day(level, 0).counters
    assert not asleep["connections"][:, first].any()
    dropping = (
        city.with_faults({city.cells.ids[second]: Fault(drop_factor=4)}).day(level, 0).counters
    )
    assert dropping["drops"][:, second].sum() / sound["drops"][:, second].sum() == pytest.approx(
        4, rel=0.2
    )


@pytest.mark.parametrize(
    ("faults", "said"),
    [({"X": Fault()}, "the cell X"), ({"M1A": Fault(crossed_with="M2A")}, "not on one site")],
)
def test_an_impossible_fault_is_refused(city, faults, said):
    with pytest.raises(InputError, match=said):
        city.with_faults(faults)


def test_no_single_move_improves_on_the_best_known(city):
    best = city.best_known("sinr", starts=1, kicks=1)
    value = city.value(best, "sinr")
    assert value > city.value(city.cells.settings, "sinr") + 0.05
    for row in range(0, 24, 5):
        for tilt_deg in range(17):
            moved = best.copy()
            moved[row, 0] = tilt_deg
            assert city.value(moved, "sinr") <= value


def test_a_file_of_paths_gives_the_same_city(scene, city, tmp_path):
    loaded = City.load(save(scene, tmp_path / "a.npz"))
    assert loaded.value(loaded.cells.settings, "sinr") == pytest.approx(
        city.value(city.cells.settings, "sinr"), abs=1e-4
    )


def test_a_bad_file_of_paths_is_refused_with_its_cause(scene, tmp_path):
    (tmp_path / "text.npz").write_text("cell_id,x_m")
    np.save(tmp_path / "array.npy", scene.site_xyz)
    for path, said in {
        tmp_path / "none.npz": "cannot be read",
        tmp_path / "text.npz": "not a NumPy archive",
        tmp_path / "array.npy": "not a NumPy archive",
        save(scene, tmp_path / "a.npz", without="user_xyz"): "lacks user_xyz",
        save(
            replace(scene, site_xyz=scene.site_xyz[1:]), tmp_path / "b.npz"
        ): "site_xyz has the shape",
        save(replace(scene, user_xyz=scene.user_xyz * np.nan), tmp_path / "c.npz"): "not finite",
    }.items():
        with pytest.raises(InputError, match=said):
            Scene.load(path)
