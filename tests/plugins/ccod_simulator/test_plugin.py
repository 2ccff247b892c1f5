from pathlib import Path

import numpy as np
import pytest

import ccod_simulator
from ccod.plugin_api import Change, ChangeSet, FeedRequest, InputError, PluginContext
from ccod.plugin_api.testing import check_actuator, check_source
from ccod_simulator import layouts

CELLS = layouts.hexagonal(3)
(SOURCE,), (ACTUATOR,) = ccod_simulator.ccod_sources(), ccod_simulator.ccod_actuators()


def collect(state_dir, seen=(), **settings):
    context = PluginContext(state_dir=state_dir, now_s=lambda: 1234.5)
    source = SOURCE.open(SOURCE.settings(users=100, **settings), context)
    return source.collect(FeedRequest(cells=CELLS, seen=frozenset(seen)))


def tilt_first_cell(state_dir):
    change = Change("M1A", {"tilt_deg": 3.0}, {"tilt_deg": 12.0})
    actuator = ACTUATOR.open(ACTUATOR.settings(), PluginContext(state_dir=state_dir))
    actuator.apply(ChangeSet(cells=CELLS, round_number=7, changes=[change]))


@pytest.mark.parametrize("feed", ["reports", "kpis"])
def test_the_source_keeps_the_contract_and_writes_nothing(tmp_path, feed):
    check_source(SOURCE, {"feed": feed, "users": 200}, cells=CELLS, folder=tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_actuator_keeps_the_contract(tmp_path):
    check_actuator(ACTUATOR, {}, cells=CELLS, folder=tmp_path)


def test_each_used_feed_is_followed_by_new_users_stamped_by_the_cores_clock(tmp_path):
    first = collect(tmp_path)
    second = collect(tmp_path, [*first.consumed, "reports.csv"])
    assert not np.intersect1d(first.data.x_m, second.data.x_m).size
    assert (first.data.time_s == 1234.5).all()
    assert not first.data.user.any()


def test_new_users_follow_a_change_even_when_the_core_forgot_the_earlier_feeds(tmp_path):
    first = collect(tmp_path)
    tilt_first_cell(tmp_path)
    assert not np.intersect1d(first.data.x_m, collect(tmp_path).data.x_m).size


def test_hotspots_move_at_their_round(tmp_path):
    still = {"stationary_users": True, "hotspot_share": 1, "indoor_share": 0}
    first = collect(tmp_path, hotspots_move_round=2, **still)
    np.testing.assert_array_equal(first.data.x_m, collect(tmp_path, **still).data.x_m)
    second = collect(tmp_path, first.consumed, hotspots_move_round=2, **still)
    moved_m = np.hypot(second.data.x_m - first.data.x_m, second.data.y_m - first.data.y_m)
    assert np.median(moved_m) > 100


def test_stationary_users_stay_put_with_fresh_noise(tmp_path):
    settings = {"stationary_users": True, "indoor_share": 0}
    first = collect(tmp_path, **settings)
    second = collect(tmp_path, first.consumed, **settings)
    np.testing.assert_array_equal(first.data.x_m, second.data.x_m)
    assert first.data.user.tolist() == second.data.user.tolist() == list(range(1, 101))
    assert np.std(first.data.dl_sinr_db - second.data.dl_sinr_db) == pytest.approx(1.4, abs=0.3)


def test_the_source_measures_what_the_actuator_set(tmp_path):
    settings = {"stationary_users": True, "noise_db": 0, "indoor_share": 0}
    before = collect(tmp_path, **settings).data
    tilt_first_cell(tmp_path)
    after = collect(tmp_path, **settings).data
    changed = before.rsrp_dbm[:, 0] != after.rsrp_dbm[:, 0]
    assert changed.any()
    assert ((before.serving == 0) | (after.serving == 0))[changed].all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('{"version": 2}', "newer ccod"),
        ('{"version": 1, "sett', "damaged"),
        ('{"version": 1, "settings": {"M1A": {"tilt_deg": NaN}}}', "damaged"),
    ],
)
def test_a_state_file_that_cannot_be_trusted_is_named_and_kept(tmp_path, text, cause):
    (tmp_path / "simulator.json").write_text(text)
    for use in (collect, tilt_first_cell):
        with pytest.raises(InputError, match=rf"simulator\.json: .*{cause}"):
            use(tmp_path)
    assert (tmp_path / "simulator.json").read_text() == text


def test_the_manual_names_every_setting():
    manual = (Path(__file__).parents[3] / "docs/simulator.md").read_text()
    assert [key for key in SOURCE.settings.model_fields if f"`{key}`" not in manual] == []
