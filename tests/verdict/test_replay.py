"""The parts of the verdict that use the model, on the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.models.sinr_loss import Replay, modelled_losses
from ccod.radio.objective import Users
from ccod.radio.observation import Observation
from ccod.radio.reports import Reports
from ccod.verdict.judge import judge
from ccod.verdict.relative_rsrp import RelativeRsrp
from ccod.verdict.replay import replay
from ccod.verdict.sinr_loss.model_error import misjudged_links_db
from ccod.verdict.sinr_loss.replayed import replayed_losses
from ccod_simulator import layouts
from ccod_simulator.network import Reporting, World

CELLS = layouts.hexagonal(7)
WORLD = World(CELLS, 3)


def with_moves(*move, rows=(0,), settings=CELLS.settings):
    return settings + np.outer(np.isin(np.arange(len(CELLS)), rows), move)


NUDGED = with_moves(0.1, 0, 0, 0, rows=(0, 1))


def measured(settings, seed=2, **reporting):
    return WORLD.drop(1200, seed).reports(settings, Reporting(**reporting), seed=seed)


def verdict_on(after, settings=NUDGED, options=None, **reporting):
    before = Observation(CELLS.settings, measured(CELLS.settings, 1, **reporting))
    history = [before, Observation(settings, after)]
    evidence = Evidence(cells=CELLS, history=history, options=options or OptimizerSettings())
    verdict = judge(evidence, np.flatnonzero((settings != CELLS.settings).any(axis=1)))
    return verdict.blamed.tolist(), " ".join([*verdict.evidence, *verdict.precautions])


def test_a_real_harm_is_found():
    moved = with_moves(2, -5, 0, 0)
    before, after = (WORLD.drop(20_000).users(it) for it in (CELLS.settings, moved))
    own = before.serving == 0
    assert np.median(before.dl_sinr_db[own]) - np.median(after.dl_sinr_db[own]) > 2

    blamed, said = verdict_on(measured(moved), moved)
    assert blamed == [0]
    assert "replayed" in said


def test_a_rollback_leaves_no_risky_move_standing():
    broken, risky, nudged = 0, 9, 15
    settings = with_moves(0.1, 0, 0, 0, rows=(broken, nudged))
    settings = with_moves(-2, -5, 0, 0, rows=(risky,), settings=settings)
    assert verdict_on(measured(settings), settings) == ([], "")

    blamed, said = verdict_on(measured(with_moves(0, 0, 0, -8, settings=settings)), settings)
    assert blamed == [broken, risky]
    assert f"{CELLS.ids[risky]}'s move is too risky" in said


@pytest.mark.parametrize("model", ["link", "user", "cell"])
def test_stationary_users_keep_the_safe_part_of_a_step(model):
    settings = with_moves(0.1, 0, 0, 0, rows=(0, 15))
    actual = with_moves(0, 0, 0, -8, settings=settings)
    users, options = WORLD.drop(600), OptimizerSettings(model=model)
    history = [
        Observation(CELLS.settings, users.reports(CELLS.settings, seed=1, stationary=True)),
        Observation(settings, users.reports(actual, seed=2, stationary=True)),
    ]
    evidence = Evidence(cells=CELLS, history=history, options=options, stationary_users=True)
    assert judge(evidence, np.array([0, 15])).blamed.tolist() == [0]


@pytest.mark.parametrize(
    ("fault_db", "feed", "sign"),
    [
        (-6, {}, "weaker than its move explains"),
        (-6, {"options": OptimizerSettings(cells_per_part=12)}, "weaker than its move explains"),
        (8, {}, "stronger than its move explains"),
        (-15, {"locations": False}, "weaker than its move explains"),
        (-15, {"cells_heard": 1}, "fewer users than its move explains"),
    ],
)
def test_an_antenna_that_breaks_when_moved_is_blamed(fault_db, feed, sign):
    broken = with_moves(0, 0, 0, fault_db, settings=NUDGED)
    reporting = {key: value for key, value in feed.items() if key != "options"}
    blamed, said = verdict_on(measured(broken, **reporting), **feed)
    assert 0 in blamed
    assert f"{CELLS.ids[0]} " in said
    assert sign in said


@pytest.mark.parametrize(("move_db", "is_fault"), [(4, False), (0.1, True)])
def test_only_a_large_move_excuses_a_much_stronger_signal(move_db, is_fault):
    raised = with_moves(0, 0, 0, move_db)
    _, said = verdict_on(measured(with_moves(0, 0, 0, 6, settings=raised)), raised)
    assert ("stronger than its move explains" in said) == is_fault


@pytest.mark.parametrize(
    ("loss_db", "rms_change_db", "is_harm"),
    [(0.9, 0, False), (1.1, 0, True), (1.3, 5, False), (1.6, 5, True)],
)
def test_a_loss_must_be_larger_where_users_gain_and_lose_much(loss_db, rms_change_db, is_harm):
    then = Users(np.zeros(400, dtype=int), *np.ones((6, 400)))
    then = replace(then, dl_sinr_db=np.linspace(-20, 20, 400))
    now = replace(
        then, dl_sinr_db=then.dl_sinr_db - loss_db + np.resize([-1, 1], 400) * rms_change_db
    )
    replayed = Replay(now, then, people=None, cell=None, now_dbm=None, then_dbm=None)
    harms = replayed_losses(replayed, None, np.array([0]), np.ones(len(CELLS), bool), True, CELLS)
    assert [harm.cell for harm in harms] == [0] * is_harm


def test_a_cell_with_few_reports_in_the_last_round_alone_is_still_judged():
    moved, last = with_moves(2, -5, 0, 0), measured(CELLS.settings, 1)
    thinned = last.take((last.serving != 0) | (np.cumsum(last.serving == 0) <= 8))
    history = [
        Observation(NUDGED, measured(NUDGED, 3)),
        Observation(CELLS.settings, thinned),
        Observation(moved, measured(moved)),
    ]
    verdict = judge(Evidence(cells=CELLS, history=history), np.array([0]))
    assert any(f"{CELLS.ids[0]}'s users fell" in said for said in verdict.evidence)


def test_a_crowd_that_arrives_is_no_fault():
    crowd = WORLD.drop(8000, 3).reports(NUDGED)
    apart_m = np.hypot(crowd.x_m - CELLS.x_m[0], crowd.y_m - CELLS.y_m[0])
    after = Reports.concatenate([measured(NUDGED), crowd.take(apart_m < 250)])
    assert len(after) > 2000
    assert verdict_on(after) == ([], "")


def test_interference_that_no_rsrp_shows_is_harm():
    after = measured(NUDGED)
    blamed, said = verdict_on(
        replace(after, dl_sinr_db=after.dl_sinr_db - 2.5 * (after.serving == 0))
    )
    assert 0 in blamed
    assert "no RSRP shows" in said


def test_interference_from_before_the_change_is_not_its_doing():
    def jammed(reports):
        return replace(reports, dl_sinr_db=reports.dl_sinr_db - 6 * (reports.serving == 0))

    history = [Observation(CELLS.settings, measured(CELLS.settings, seed)) for seed in (3, 4, 5)]
    history.append(Observation(CELLS.settings, jammed(measured(CELLS.settings, 6))))
    history.append(Observation(NUDGED, jammed(measured(NUDGED))))
    verdict = judge(Evidence(cells=CELLS, history=history), np.array([0, 1]))
    assert not any("no RSRP shows" in said for said in verdict.evidence)


def test_load_that_rises_in_every_cell_is_not_the_harm_of_one():
    after = measured(NUDGED)
    assert verdict_on(replace(after, dl_sinr_db=after.dl_sinr_db - 1.4))[1].count("fell by") == 0


def test_the_reports_correct_a_move_that_did_worse_than_the_model_says():
    moved = with_moves(0, 0, 0, -1)
    actual = with_moves(0, 0, 0, -3, settings=moved)
    before, after = (WORLD.drop(30_000).users(it) for it in (CELLS.settings, actual))
    true_db = modelled_losses(before, after, len(CELLS)).median_db[0]

    old, new = WORLD.drop(5000, 1).reports(CELLS.settings), WORLD.drop(5000, 2).reports(actual)
    history = [Observation(CELLS.settings, old), Observation(moved, new)]
    replayed = replay(Evidence(cells=CELLS, history=history), CELLS.settings)
    modelled_db = modelled_losses(replayed.then, replayed.now, len(CELLS)).median_db[0]
    relative = RelativeRsrp.of(replayed, new, CELLS)
    (missed_db,) = misjudged_links_db(relative, np.array([0]), drift_db=0.3, moved_count=1)
    assert true_db - modelled_db > 1
    assert abs(true_db - modelled_db - missed_db) < (true_db - modelled_db) / 2


def _some(reports, share):
    return np.random.default_rng(0).random(len(reports)) < share


MESSES = {
    "some unlocated": lambda it: replace(it, x_m=np.where(_some(it, 0.2), np.nan, it.x_m)),
    "all at one place": lambda it: replace(it, x_m=0 * it.x_m, y_m=0 * it.y_m),
    "no sinr": lambda it: replace(it, dl_sinr_db=it.x_m * np.nan, ul_sinr_db=it.x_m * np.nan),
    "uneven weights": lambda it: replace(it, weight=np.where(_some(it, 0.1), 30, it.weight)),
    "two cells heard": lambda it: it.with_width(2),
    "few reports": lambda it: it.take(_some(it, 0.2)),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("mess", MESSES)
def test_a_messy_feed_does_not_turn_a_nudge_into_harm(mess):
    cells = replace(layouts.hexagonal(2), frequency_mhz=np.array([2000.0] * 5 + [800]))
    nudged = cells.settings + np.array([0.1, 0, 0, 0])
    history = [
        Observation(settings, MESSES[mess](World(cells, 1).drop(500, seed).reports(settings)))
        for seed, settings in enumerate((cells.settings, nudged), start=1)
    ]
    assert judge(Evidence(cells=cells, history=history), np.arange(6)).evidence == []
