from dataclasses import replace

import numpy as np
import pytest

from ccod.errors import InputError
from ccod.models.choice import choose_model
from ccod.radio.arrays import to_db
from ccod.radio.cells import Cells
from ccod.radio.observation import Observation
from ccod.radio.parameters import H_HPBW, TILT, V_HPBW
from ccod.radio.reports import NO_CELL
from ccod.search.planner import learn
from ccod_simulator import layouts
from ccod_simulator.budget import Budget
from ccod_simulator.network import Physics, Reporting, World
from tests.tuning import Bench


def shaken(cells: Cells, rng):
    return cells.settings + rng.uniform(-1, 1, cells.settings.shape) * [4, 4, 25, 0]


def test_at_the_live_settings_the_model_gives_back_what_was_measured_less_some_noise():
    evidence = Bench(World(layouts.hexagonal(3), 1), users=600).observe()
    users, reports = learn(evidence).predict(evidence.latest.settings), evidence.latest.data
    for miss_db in (users.dl_sinr_db - reports.dl_sinr_db, users.ul_sinr_db - reports.ul_sinr_db):
        assert np.median(miss_db) == pytest.approx(0, abs=0.01)
        assert miss_db.std() < 1  # the noise of one reading
        assert np.abs(miss_db).max() < 3.61


def test_a_wrong_azimuth_in_the_cell_table_is_found():
    bench = Bench(World(layouts.hexagonal(4), 2), users=1500)
    azimuth_deg = bench.cells.azimuth_deg.copy()
    azimuth_deg[4] += 50
    bench.cells = replace(bench.cells, azimuth_deg=azimuth_deg)
    model = learn(bench.observe())
    error_deg = model.propagation.azimuth_error_deg
    assert error_deg[4] == pytest.approx(-50, abs=10)
    assert np.abs(np.delete(error_deg, 4)).max() < 10


def test_the_journal_teaches_that_narrowing_these_beams_adds_no_gain():
    bench, rng = Bench(World(layouts.hexagonal(4), 3), users=800), np.random.default_rng(0)
    for _ in range(5):
        settings = shaken(bench.cells, rng)
        reports = bench.observe(settings).latest.data
        area = settings[:, V_HPBW] * settings[:, H_HPBW] / 700
        rsrp_dbm = (reports.rsrp_dbm + to_db(area)[reports.cell]).astype(np.float32)
        bench.history[-1] = Observation(
            bench.history[-1].settings, replace(reports, rsrp_dbm=rsrp_dbm)
        )
    shape = learn(bench.evidence()).propagation.shape
    assert min(shape.v_exponent, shape.h_exponent) > 0.5


def test_stationary_links_are_predicted_better_with_each_round():
    world = World(layouts.hexagonal(3), 4, Physics(antenna="array", indoor_share=0))
    bench = Bench(world, users=40, stationary=True, reporting=Reporting(cells_heard=9))
    rng = np.random.default_rng(0)
    untried = [shaken(bench.cells, rng) for _ in range(5)]

    def error_db():
        model = learn(bench.evidence())
        misses_db = [
            model.predict(settings).dl_sinr_db.reshape(-1, 40).mean(axis=0)
            - bench.judged.users(settings).dl_sinr_db
            for settings in untried
        ]
        return np.sqrt(np.mean(np.square(misses_db)))

    bench.observe()
    at_first = error_db()
    for _ in range(12):
        bench.observe(shaken(bench.cells, rng))
    assert error_db() < 0.7 * at_first


def test_a_stationary_user_who_stops_reporting_stays_in_the_model():
    bench = Bench(World(layouts.hexagonal(3), 1), users=30, stationary=True)
    bench.observe()
    last = bench.observe().latest
    bench.history[-1] = Observation(last.settings, last.data.take(slice(5, None)))
    assert (learn(bench.evidence()).people.weight > 0).sum() == len(last.data)


def test_only_cells_on_a_users_carrier_are_linked_to_it():
    cells = layouts.hexagonal(4)
    cells = replace(cells, frequency_mhz=np.where(np.arange(len(cells)) < 6, 2000.0, 2100.0))
    model = learn(Bench(World(cells, 1), users=400).observe())
    carrier = cells.carrier[model.cell]
    assert set(carrier[:, 0]) == {0, 1}
    assert ((carrier == carrier[:, :1]) | (model.cell == NO_CELL)).all()


def test_cells_that_reports_leave_out_still_interfere():
    reporting = Reporting(cells_heard=2, dl_sinr=False)
    bench = Bench(World(layouts.hexagonal(7), 1), reporting=reporting)
    model, raised = learn(bench.observe()), bench.live.copy()
    raised[:, TILT] -= 6
    true_db = np.median(bench.judged.users(raised).dl_sinr_db)
    assert np.median(model.predict(raised).dl_sinr_db) == pytest.approx(true_db, abs=1.5)


def test_the_uplinks_p0_is_found_from_the_feed():
    world = World(layouts.hexagonal(4), 1, budget=Budget(ul_p0_dbm=-102))
    model = learn(Bench(world).observe())
    assert model.budget.ul_p0_dbm == pytest.approx(-102, abs=4)
    assert any("P0" in note for note in model.notes)


def test_the_model_is_chosen_by_the_data():
    drop = World(layouts.hexagonal(1), 1).drop(50)
    reports, kpis = (feed(drop.world.cells.settings) for feed in (drop.reports, drop.kpis))
    assert choose_model(Observation(None, reports), False, "auto").name == "link"
    assert choose_model(Observation(None, reports), False, "cell").name == "cell"
    assert choose_model(Observation(None, kpis), False, "auto").name == "cell"
    with pytest.raises(InputError, match="only counters"):
        choose_model(Observation(None, kpis), False, "link")
    with pytest.raises(InputError, match="ue_id"):
        choose_model(Observation(None, reports), True, "user")


def test_the_papers_uplink_is_found_to_fill_the_carrier():
    assert not learn(Bench(World(layouts.hexagonal(3), 1), users=600).observe()).budget.ul_narrows
