import numpy as np
import pytest

from ccod.radio.busy_hour import Hours
from ccod.radio.counters import Kpis
from ccod.radio.cqi import cqi_sinr_db
from ccod.radio.known_counters import CQI_EFFICIENCY
from ccod.radio.load import Scheduler, activity, activity_slope, coupled_load, load_behind, prb_use


def test_a_users_share_follows_processor_sharing_and_still_falls_in_overload():
    share = np.exp(Scheduler(share_at_full_load=0.02).ln_share(np.array([0, 0.5, 1, 2, 50.0])))
    assert share[:3] == pytest.approx([1, 0.5, 0.02], abs=0.002)
    assert share[2] > share[3] > share[4] > 0


def test_coupled_loads_reach_the_fixed_point():
    # Each of two cells has a load of 0.2, plus half of the other's activity.
    load = coupled_load(lambda activity: 0.2 + activity[::-1] / 2, np.ones(2))
    assert load == pytest.approx(0.225 / 0.525, abs=0.002)


def test_the_64qam_table_spans_the_usual_sinr():
    assert cqi_sinr_db(CQI_EFFICIENCY[0, [1, 15]]) == pytest.approx([-7, 21], abs=0.5)


def test_the_use_of_the_blocks_levels_off_and_tells_the_load_until_it_saturates():
    load = np.array([0.1, 0.5, 1, 1.25, 3])
    assert prb_use(load) == pytest.approx([0.1, 0.5, 0.87, 0.945, 1], abs=0.005)
    assert load_behind(prb_use(load[:-1])) == pytest.approx(load[:-1])
    assert 1.3 < load_behind(np.array(1.0)) < 1.4
    slope = (activity(load + 1e-5) - activity(load)) / 1e-5
    assert activity_slope(load) == pytest.approx(slope, abs=1e-4)


def test_a_full_cells_demand_is_told_from_its_lulls():
    profile = np.interp(np.arange(24), [0, 19, 20, 23], [0.1, 1, 1, 0.3])
    load = profile[:, None] * [0.4, 0.6, 1.5]
    used = np.where(load < 1.2, prb_use(load), 1)
    columns = {
        "time_s": np.repeat(np.arange(1, 25) * 3600.0, 3),
        "period_s": np.full(72, 3600.0),
        "cell": np.tile(np.arange(3), 24),
        "dl_prb_utilization": used.ravel(),
        "dl_volume_mb": 9000 * np.minimum(load, 1.3).ravel(),
    }
    hours = Hours(Kpis.from_columns(columns), 4)
    assert np.flatnonzero(hours.busy).tolist() == [19, 20]
    assert hours.at_busy_hours(hours.load) == pytest.approx(
        [0.4, 0.6, 1.5, np.nan], nan_ok=True, rel=0.04
    )
    assert hours.at_busy_hours(hours.offered)[2] == pytest.approx(30, rel=0.01)


@pytest.mark.parametrize(
    ("end_s", "volume_mb", "expected_mbps"),
    [
        ([7200, 3600], [900, 450], [1, 2]),
        ([1800, 3600], [900, 450], [3]),
        ([7200, 3600], [np.inf, 450], [1, np.nan]),
    ],
)
def test_hours_add_up_their_periods_and_skip_an_infinite_value(end_s, volume_mb, expected_mbps):
    period_s = [min(end_s)] * 2
    columns = {"time_s": end_s, "period_s": period_s, "cell": [0, 0], "dl_volume_mb": volume_mb}
    counters = Kpis.from_columns({name: np.array(it) for name, it in columns.items()})
    np.testing.assert_allclose(Hours(counters, 1).carried_mbps[:, 0], expected_mbps)
