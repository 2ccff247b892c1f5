from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.paper.user_model import UserModel
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.region import Region
from ccod.search.user_planner import plan_with_user_model
from ccod_simulator import layouts
from ccod_simulator.network import Physics, Reporting, World

CELLS = layouts.hexagonal(2)
STEP = np.array([2.0, 5, 10, 1])


@pytest.fixture(scope="module")
def drop():
    return World(CELLS, 0, Physics(indoor_share=0)).drop(16)


@pytest.fixture(scope="module")
def history(drop):
    tried = [*nearby_settings(seed=0), CELLS.settings]
    return [observe(drop, one, seed) for seed, one in enumerate(tried)]


def nearby_settings(seed):
    return CELLS.settings + np.random.default_rng(seed).uniform(-1, 1, (25, 6, 4)) * [4, 4, 15, 0]


def observe(drop, settings, seed=0, **reporting):
    reports = drop.reports(settings, Reporting(**reporting), seed=seed, stationary=True)
    return Observation(settings, reports)


def evidence(history, cells=CELLS, **options):
    return Evidence(
        cells=cells, history=history, stationary_users=True, options=OptimizerSettings(**options)
    )


def plan(history, cells=CELLS, max_cells=50, **options):
    region = Region.within_bounds(cells, history[-1].settings, STEP, max_cells)
    return plan_with_user_model(evidence(history, cells, **options), region)


def objective(drop, settings):
    return Objective().score(drop.users(settings)).objective


def test_the_model_predicts_changes_that_it_never_saw(drop, history):
    model, unseen = UserModel(evidence(history)), nearby_settings(seed=1)
    # Not the uplink: among so few users, each handover makes its interference jump.
    for name in ("dl_sinr_db", "rsrp_dbm"):
        true, predicted = (
            np.array([getattr(users(one), name) for one in unseen])
            - getattr(users(CELLS.settings), name)
            for users in (drop.users, model.predict)
        )
        assert np.mean((true - predicted) ** 2) < 0.5 * np.mean(true**2)
    gain = model.gain(unseen[0])
    before, after = (Objective().score(model.predict(one)) for one in (CELLS.settings, unseen[0]))
    assert gain.mean == pytest.approx(after.objective - before.objective, abs=1e-4)
    assert 0 < model.gain((unseen[0] + 9 * CELLS.settings) / 10).error < gain.error
    assert model.gain(CELLS.settings) == pytest.approx((0, 0), abs=1e-5)


def test_users_are_matched_by_id_when_some_are_absent_repeated_or_out_of_order(history):
    rng = np.random.default_rng(0)
    repeated = [Observation(it.settings, it.data.take(rng.permutation(32) % 16)) for it in history]
    settings = CELLS.settings - [1, 0, 0, 0]
    tidy, messy = (UserModel(evidence(it)).predict(settings) for it in (history, repeated))
    np.testing.assert_allclose(messy.dl_sinr_db, tidy.dl_sinr_db, atol=0.01)

    absent = [Observation(it.settings, it.data.take(slice(1, None))) for it in history[:-1]]
    newcomer = UserModel(evidence([*absent, history[-1]])).predict(settings).dl_sinr_db[0]
    assert newcomer == pytest.approx(history[-1].data.dl_sinr_db[0])


def test_a_feed_with_no_sinr_is_learned_from_rsrp_and_the_notes_say_so(drop):
    model = UserModel(evidence([observe(drop, CELLS.settings, dl_sinr=False, ul_sinr=False)]))
    assert np.isfinite(model.predict(CELLS.settings).ul_sinr_db).all()
    assert any("derived from RSRP" in note for note in model.notes)


def test_every_trial_is_inside_the_limits(history, monkeypatch):
    cells = replace(CELLS, locked=np.arange(6) == 0, antenna=np.array([0, 1, 1, 2, 3, 4]))
    tried, predict_many = [], UserModel.predict_many
    monkeypatch.setattr(
        UserModel, "predict_many", lambda model, it: tried.append(it) or predict_many(model, it)
    )
    step = plan(history, cells, max_cells=3)
    # The first call is for the oldest and the live settings, which are no trials.
    moves = np.concatenate([*tried[1:], step.settings[None]]) - CELLS.settings
    assert len(moves) > 1000
    assert (np.abs(moves) <= STEP + 1e-9).all()
    assert moves.any(axis=2).sum(axis=1).max() == 3
    assert not moves[:, 0].any()
    np.testing.assert_array_equal(moves[:, 1], moves[:, 2])
    assert set(step.reasons) == {CELLS.ids[row] for row in np.flatnonzero(moves[-1].any(axis=1))}


def test_from_nothing_it_probes_and_then_gains(drop):
    history, reasons = [observe(drop, CELLS.settings)], []
    for number in range(1, 17):
        step = plan(history)
        reasons.append(next(iter(step.reasons.values()), step.hold_reason))
        history.append(observe(drop, step.settings, number))
    assert all("trial move" in reason for reason in reasons[:3])
    assert any("predicts that this move adds" in reason for reason in reasons[3:])
    assert objective(drop, history[-1].settings) > objective(drop, CELLS.settings) + 0.05


def test_probing_ends_and_then_it_holds(drop):
    step = plan([observe(drop, CELLS.settings, seed) for seed in range(3)], history_rounds=3)
    assert "too few different settings" in step.hold_reason
    np.testing.assert_array_equal(step.settings, CELLS.settings)


def test_it_holds_when_no_antenna_fits_the_round(history):
    shared = replace(CELLS, antenna=np.zeros(6, dtype=int))
    assert (
        plan(history, shared, max_cells=5).hold_reason == "No antenna can move within the limits."
    )


def test_a_plan_pushes_nobody_below_the_rsrp_floor(history):
    history = [history[-1], *history]
    free = plan(history, rsrp_floor_dbm=-156)

    def added_weak_users(step, floor_dbm):
        return (step.after.rsrp_dbm < floor_dbm).sum() - (step.before.rsrp_dbm < floor_dbm).sum()

    floor_dbm = float(max(free.before.rsrp_dbm - 0.01, key=lambda it: added_weak_users(free, it)))
    assert added_weak_users(free, floor_dbm) > 0
    assert added_weak_users(plan(history, rsrp_floor_dbm=floor_dbm), floor_dbm) <= 0
