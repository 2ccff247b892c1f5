from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

import ccod_simulator
from ccod.plugin_api import Change, ChangeSet, FeedRequest, InputError, PluginContext
from ccod_simulator import layouts
from ccod_simulator.city.network import DAY_S, FIRST_MONDAY_S, City
from ccod_simulator.settings import CitySettings, Fault
from tests.plugins.small_city import save, small_town

(SOURCE,), (ACTUATOR,) = ccod_simulator.ccod_sources(), ccod_simulator.ccod_actuators()
NOW_S = FIRST_MONDAY_S + 3 * DAY_S + 600


@pytest.fixture(scope="module")
def paths(tmp_path_factory):
    return save(small_town(), tmp_path_factory.mktemp("city") / "city.npz")


@pytest.fixture(scope="module")
def city(paths):
    return City.load(paths)


@pytest.fixture
def opened(paths, tmp_path):
    def open_source(city=(), **settings):
        settings = SOURCE.settings(city={"paths": paths, **dict(city)}, **settings)
        return SOURCE.open(settings, PluginContext(state_dir=tmp_path, now_s=lambda: NOW_S))

    return open_source


def days(feed):
    return set((feed.data.time_s - FIRST_MONDAY_S) // DAY_S)


def test_a_round_reads_yesterday_or_else_the_next_day_that_it_can_use(opened, city):
    source = opened()

    def collect(**request):
        return source.collect(FeedRequest(cells=city.cells, **request))

    first = collect(since_s=NOW_S - DAY_S)
    assert days(first) == {2}
    assert not any("max_future_s" in note for note in first.notes)
    np.testing.assert_array_equal(collect().data.x_m, first.data.x_m)
    assert days(collect(seen=set(first.consumed))) == {3}
    just_changed = collect(since_s=NOW_S)
    assert days(just_changed) == {4}
    assert any("max_future_s" in note for note in just_changed.notes)


def test_the_feed_follows_the_actuator_in_any_part_and_order_of_the_table(opened, city, tmp_path):
    table, live = city.cells.take([5, 3, 4]), city.cells.settings.copy()
    live[3, 0] = 1
    change = Change("M2A", {"tilt_deg": 1.0}, {"tilt_deg": city.cells.settings[3, 0]})
    actuator = ACTUATOR.open(ACTUATOR.settings(), PluginContext(state_dir=tmp_path))
    actuator.apply(ChangeSet(cells=table, round_number=1, changes=[change]))
    got = opened(feed="kpis", noise_db=1.5).collect(FeedRequest(cells=table)).data
    whole = city.mean_sinr(live, 2, 2000)
    assert [table.ids[row] for row in got.cell] == ["M2A", "M2B", "M2C"]
    np.testing.assert_allclose(got.dl_sinr_db, whole.dl_sinr_db[np.isin(whole.cell, [3, 4, 5])])


def test_counters_come_by_hour_and_cell_beside_the_reports(opened, city):
    feed = opened(feed="reports+counters").collect(FeedRequest(cells=city.cells))
    reports, kpis, handovers = feed.tables
    day = city.day(city.cells.settings, 2)
    row = (kpis.cell == 4) & (kpis.start_s == FIRST_MONDAY_S + 2 * DAY_S + 19 * 3600)
    assert kpis.cqi[row, 7] == day.counters["cqi_7"][19, 4] > 0
    assert kpis.ta[row, 2] == day.counters["ta_2"][19, 4] > 0
    assert np.isnan(kpis.dl_sinr_db).all()
    assert (
        handovers.count[handovers.cell == 4].sum() == day.counters["handover_successes"][:, 4].sum()
    )
    assert reports.dl_sinr_db.mean() > city.reports(city.cells.settings, 2).dl_sinr_db.mean() + 2


def test_counters_can_be_left_out(opened, city):
    source = opened(feed="counters", omit=["ta", "handovers", "cqi_histogram"])
    (kpis,) = source.collect(FeedRequest(cells=city.cells)).tables
    assert {name for name in kpis.extra if name.startswith(("ta", "cqi"))} == {
        "cqi_mean",
        "cqi_table",
    }


def test_a_fault_begins_on_its_day(opened, city):
    source = opened({"faults": {"M1A": {"sleeping": True}}, "faults_from_day": 3})
    before = source.collect(FeedRequest(cells=city.cells))
    after = source.collect(FeedRequest(cells=city.cells, seen=set(before.consumed)))
    assert (before.data.cell == 0).any()
    assert not (after.data.cell == 0).any()


def test_the_manual_names_every_setting_and_fault():
    manual = (Path(__file__).parents[3] / "docs/simulated-city.md").read_text()
    keys = [*CitySettings.model_fields, *Fault.model_fields]
    assert [key for key in keys if f"`{key}`" not in manual] == []


def test_another_networks_table_is_refused(opened):
    with pytest.raises(InputError, match="the city has no cell S1"):
        opened().collect(FeedRequest(cells=layouts.paper1()))


@pytest.mark.parametrize(
    ("settings", "said"),
    [({"feed": "counters"}, "needs traffic"), ({"city": {}, "antenna": "array"}, "does not apply")],
)
def test_settings_of_the_other_kind_of_world_are_refused(settings, said):
    with pytest.raises(ValidationError, match=said):
        SOURCE.settings(**settings)
