import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial import KDTree

from ccod.radio.vendor_pattern import VendorPattern
from ccod_simulator import layouts, network
from ccod_simulator.network import Drop, Physics, Reporting, World

CELLS = layouts.paper1()
STEADY = Physics(fading=False)
ANTENNAS = pytest.mark.parametrize("antenna", ["parabola", "array"])


def rsrp_by_cell(drop, settings=None):
    cell, rsrp_dbm = drop.rsrp_dbm(drop.world.cells.settings if settings is None else settings)
    return np.take_along_axis(rsrp_dbm, np.argsort(cell, axis=1), axis=1)


def plain_sinrs_db(cells, rsrp_dbm):
    """One user and one cell at a time."""
    serving = rsrp_dbm.argmax(axis=1)
    coupling_db = rsrp_dbm - (cells.settings[:, 3] - 10 * np.log10(600))
    wanted_dbm = [-100.7918 - 0.9 * coupling_db[user, own] for user, own in enumerate(serving)]
    sent_dbm = np.minimum(wanted_dbm, 23 - 27.7815)
    for user, own in enumerate(serving):
        dl_mw, ul_mw = 10 ** (-123.2391 / 10), 10 ** (-127.2391 / 10)
        for other in np.flatnonzero(cells.frequency_mhz == cells.frequency_mhz[own]):
            if other != own:
                dl_mw += 10 ** (rsrp_dbm[user, other] / 10)
                senders = np.flatnonzero(serving == other)
                for sender in senders:
                    ul_mw += 10 ** ((sent_dbm[sender] + coupling_db[sender, own]) / 10) / len(
                        senders
                    )
        ul_dbm = sent_dbm[user] + coupling_db[user, own]
        yield own, rsrp_dbm[user, own] - 10 * np.log10(dl_mw), ul_dbm - 10 * np.log10(ul_mw)


def test_the_layouts_are_the_papers():
    for cells, macro, small in ((CELLS, 21, 11), (layouts.paper2(), 57, 20)):
        kinds = list(zip(cells.height_m, cells.settings[:, 3], strict=True))
        assert kinds == [(25, 43)] * macro + [(10, 30)] * small
        assert len(set(cells.ids)) == macro + small
        assert (cells.settings[:, :3] == (12, 10, 70)).all()
        assert (cells.lower[:, :3] == (0, 1, 5)).all()
        assert (cells.upper[:, :3] == (25, 65, 100)).all()


@pytest.mark.parametrize("sites", [2, 7, 50, 1000])
def test_hexagonal_sites_are_evenly_spaced(sites):
    cells = layouts.hexagonal(sites)
    places_m = np.column_stack([cells.x_m, cells.y_m])[::3]
    assert len(cells) == 3 * sites
    np.testing.assert_allclose(KDTree(places_m).query(places_m, [2])[0], 500, atol=0.2)


@pytest.mark.parametrize("max_cells_dense", [0, 200])
@pytest.mark.parametrize("carriers", [1, 2])
def test_sinr_on_both_links_is_that_of_a_plain_sum(carriers, max_cells_dense, monkeypatch):
    monkeypatch.setattr(network, "_MAX_CELLS_DENSE", max_cells_dense)
    monkeypatch.setattr(network, "_LINKS_PER_CHUNK", 500)
    cells = replace(CELLS, frequency_mhz=2000 + 100 * (np.arange(32) % carriers))
    drop = World(cells).drop(50)
    users = drop.users(cells.settings)
    expected = np.array(list(plain_sinrs_db(cells, rsrp_by_cell(drop)))).T
    np.testing.assert_allclose(
        [users.serving, users.dl_sinr_db, users.ul_sinr_db], expected, atol=1e-3
    )


@ANTENNAS
def test_kept_links_give_what_fresh_and_streamed_ones_do(antenna, monkeypatch):
    world, settings = World(CELLS, 0, Physics(antenna=antenna)), CELLS.settings.copy()
    places_m = np.random.default_rng(0).uniform(-600, 600, (100, 2))
    kept = Drop(world, places_m)
    monkeypatch.setattr(network, "_MAX_LINKS_KEPT", 0)
    for rows in (slice(0), 3, [3, 30], slice(None), 0):
        settings[rows] += (1, 2, -5, 1)
        for name, column in Drop(world, places_m).users(settings).columns().items():
            np.testing.assert_allclose(getattr(kept.users(settings), name), column, atol=1e-4)


@ANTENNAS
def test_a_link_depends_on_its_own_cell_and_place_alone(antenna):
    physics = Physics(antenna=antenna, fading=False)
    places_m, rows = np.array([[100.0, 200], [-300, 50]]), [20, 4, 25]
    whole = rsrp_by_cell(Drop(World(CELLS, 0, physics), places_m))
    part = rsrp_by_cell(Drop(World(CELLS.take(rows), 0, physics), places_m[1:], seed=9))
    np.testing.assert_allclose(part[0], whole[1, rows], atol=1e-4)
    assert np.abs(rsrp_by_cell(Drop(World(CELLS, 1, physics), places_m)) - whole).mean() > 2


def test_a_sites_sectors_share_their_shadowing():
    cells = replace(CELLS, azimuth_deg=np.zeros(32))
    rsrp_dbm = rsrp_by_cell(World(cells, 0, STEADY).drop(50))
    np.testing.assert_allclose(rsrp_dbm[:, 0], rsrp_dbm[:, 2], atol=1e-4)


def test_fading_has_the_spread_of_ten_samples_and_costs_no_power():
    faded, steady = (rsrp_by_cell(World(CELLS, 0, it).drop(500)) for it in (Physics(), STEADY))
    ratio = 10 ** ((faded - steady) / 10)
    assert (ratio.mean(), ratio.std()) == pytest.approx((1, 10**-0.5), abs=0.02)


def test_the_indoor_share_of_users_loses_signal():
    outdoor, mixed = (
        rsrp_by_cell(World(CELLS, 0, Physics(indoor_share=share, fading=False)).drop(2000))
        for share in (0, 0.6)
    )
    loss_db = (outdoor - mixed).mean(axis=1)
    assert (loss_db != 0).mean() == pytest.approx(0.6, abs=0.08)
    assert loss_db[loss_db != 0].mean() == pytest.approx(21, abs=3)


def test_hotspots_stay_where_they_are_while_users_change():
    def crowds(share, seed):
        users = World(CELLS, 0, Physics(hotspot_share=share)).drop(3000, seed).users(CELLS.settings)
        return np.histogram2d(users.x_m, users.y_m, 8, [[-450, 450]] * 2)[0].ravel()

    assert np.corrcoef(crowds(0.5, 1), crowds(0.5, 2))[0, 1] > 0.9
    assert crowds(0, 1).std() < 1.3 * np.sqrt(crowds(0, 1).mean())


def test_a_hidden_azimuth_error_changes_what_users_get():
    true, turned = (
        rsrp_by_cell(World(CELLS, 0, Physics(azimuth_error_deg=error_deg)).drop(100))
        for error_deg in (0, 10)
    )
    assert 0.2 < np.abs(true - turned).mean() < 3


def test_mechanical_tilt_adds_to_electrical_on_boresight():
    cells, ahead_m = layouts.hexagonal(1), np.array([[0.0, 150], [0, 400]])
    leaning = replace(cells, mechanical_tilt_deg=np.full(3, 5.0))
    electrical = rsrp_by_cell(Drop(World(cells), ahead_m))
    mixed = rsrp_by_cell(Drop(World(leaning), ahead_m), cells.settings - [5, 0, 0, 0])
    np.testing.assert_allclose(mixed[:, 0], electrical[:, 0], atol=1e-3)


def test_a_vendors_pattern_replaces_the_model_for_its_cell():
    degrees = np.minimum(np.arange(360.0), 360 - np.arange(360.0))
    cuts = (np.minimum(12 * (degrees / width_deg) ** 2, 30) for width_deg in (70, 10))
    fitted = replace(CELLS, patterns={"M1A": VendorPattern("test", 20.0, *cuts)})
    ahead_m = np.array([[20.0, 100], [-30, 200]])
    plain, vendor = (rsrp_by_cell(Drop(World(cells), ahead_m)) for cells in (CELLS, fitted))
    # The same shape as the parabola, whose peak at these widths is 15.6 dBi.
    np.testing.assert_allclose((vendor - plain)[:, 0], 4.4, atol=0.1)
    np.testing.assert_array_equal(vendor[:, 1:], plain[:, 1:])


@ANTENNAS
@pytest.mark.parametrize("height_m", [0.5, 10.0, 300.0])
def test_one_cell_far_from_the_origin_is_simulated(antenna, height_m):
    cell = replace(CELLS.take([0]), x_m=np.array([4e5]), height_m=np.array([height_m]))
    users = World(cell, 0, Physics(antenna=antenna)).drop(50).users(cell.settings)
    assert np.isfinite([users.dl_sinr_db, users.ul_sinr_db]).all()
    assert np.abs(users.x_m - 4e5).max() < 300


def test_a_large_network_needs_no_array_of_users_by_cells(monkeypatch):
    monkeypatch.setattr(network, "_MAX_LINKS_KEPT", 0)
    cells = layouts.hexagonal(3000)
    world = World(cells, 0, Physics(nearest_cells=21))
    tracemalloc.start()
    reports = world.drop(20_000).reports(cells.settings)
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < 20_000 * len(cells) / 5
    away_m = np.hypot(
        reports.x_m - cells.x_m[reports.serving], reports.y_m - cells.y_m[reports.serving]
    )
    assert 100 < np.median(away_m) < 300


def test_reports_hold_the_strongest_cells_with_the_noise_asked_for():
    drop = World(CELLS, 0, Physics(indoor_share=0)).drop(2000)
    users, exact_dbm = drop.users(CELLS.settings), rsrp_by_cell(drop)
    clean = drop.reports(CELLS.settings, Reporting(cells_heard=3, noise_db=0, whole_db=False))
    np.testing.assert_allclose(clean.rsrp_dbm, -np.sort(-exact_dbm)[:, :3], atol=1e-4)

    noisy = drop.reports(CELLS.settings, Reporting(noise_db=2, location_error_m=30))
    np.testing.assert_array_equal(noisy.serving, users.serving)
    assert (noisy.rsrp_dbm[:, 0] % 1 == 0).all()
    assert np.std(noisy.rsrp_dbm[:, 0] - users.rsrp_dbm) == pytest.approx(2, rel=0.1)
    assert np.std(noisy.ul_sinr_db - users.ul_sinr_db) == pytest.approx(2, rel=0.1)
    assert np.std(noisy.y_m - users.y_m) == pytest.approx(30, rel=0.1)


def test_users_who_hear_nothing_vanish_and_the_rest_keep_their_ids():
    drop = World(CELLS).drop(300)
    reporting = Reporting(sensitivity_dbm=-100, noise_db=0, locations=False, ul_sinr=False)
    reports = drop.reports(CELLS.settings, reporting, stationary=True)
    covered = drop.users(CELLS.settings).rsrp_dbm >= -100
    assert 0 < covered.sum() < 300
    np.testing.assert_array_equal(reports.user, 1 + np.flatnonzero(covered))
    assert np.isnan([reports.x_m, reports.ul_sinr_db]).all()


def test_counters_sum_up_each_cells_users():
    drop = World(CELLS, 0, Physics(indoor_share=0)).drop(500)
    users = drop.users(CELLS.settings)
    kpis = drop.kpis(CELLS.settings, Reporting(noise_db=0, ul_sinr=False), threshold_db=3)
    assert kpis.samples.sum() == 500
    for row, cell in enumerate(kpis.cell):
        sinr_db = users.dl_sinr_db[users.serving == cell]
        assert kpis.dl_sinr_db[row] == pytest.approx(sinr_db.mean(), abs=1e-4)
        assert kpis.dl_outage[row] == pytest.approx((sinr_db < 3).mean())
    assert np.isnan([kpis.ul_sinr_db, kpis.ul_outage]).all()
