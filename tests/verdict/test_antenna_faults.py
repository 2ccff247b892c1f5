"""The parts of the verdict that need physics, on the simulator."""

from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.observation import Observation
from ccod.radio.parameters import POWER
from ccod.radio.reports import Reports
from ccod.verdict.expected_change import ExpectedChange
from ccod.verdict.judge import judge
from ccod.verdict.noise import sigmas_for
from ccod.verdict.relative_rsrp import unexplained_shifts
from ccod_simulator import layouts
from ccod_simulator.network import Reporting, World
from ccod_simulator.settings import SimulatorSettings

CELLS = layouts.hexagonal(7)
WORLD = World(CELLS, 3)


def with_moves(*move, rows=(0,), settings=CELLS.settings):
    return settings + np.outer(np.isin(np.arange(len(CELLS)), rows), move)


NUDGED = with_moves(0.1, 0, 0, 0, rows=(0, 1))


def measured(settings, seed=2, **reporting):
    return WORLD.drop(1200, seed).reports(settings, Reporting(**reporting), seed=seed)


def verdict_on(after, settings=NUDGED, options=None, limit_db=None, **reporting):
    before = Observation(CELLS.settings, measured(CELLS.settings, 1, **reporting))
    history = [before, Observation(settings, after)]
    evidence = Evidence(cells=CELLS, history=history, options=options or OptimizerSettings())
    changed = np.flatnonzero((settings != CELLS.settings).any(axis=1))
    verdict = judge(evidence, changed, SafetySettings(max_cell_sinr_loss_db=limit_db))
    return verdict.blamed.tolist(), " ".join(verdict.evidence)


@pytest.mark.parametrize("cells_per_part", [500, 12])
def test_a_cells_sinr_loss_is_harm_only_under_the_strict_rule(cells_per_part):
    moved = with_moves(2, -5, 0, 0)
    before, after = (WORLD.drop(20_000).users(it) for it in (CELLS.settings, moved))
    own = before.serving == 0
    assert np.median(before.dl_sinr_db[own]) - np.median(after.dl_sinr_db[own]) > 2

    options = OptimizerSettings(cells_per_part=cells_per_part)
    assert verdict_on(measured(moved), moved, options) == ([], "")
    blamed, said = verdict_on(measured(moved), moved, options, limit_db=1.5)
    assert blamed == [0]
    assert "replayed" in said


def test_stationary_users_keep_the_sound_part_of_a_step():
    settings = with_moves(0.1, 0, 0, 0, rows=(0, 15))
    actual = with_moves(0, 0, 0, -8, settings=settings)
    users = WORLD.drop(600)
    history = [
        Observation(CELLS.settings, users.reports(CELLS.settings, seed=1, stationary=True)),
        Observation(settings, users.reports(actual, seed=2, stationary=True)),
    ]
    evidence = Evidence(cells=CELLS, history=history, stationary_users=True)
    assert judge(evidence, np.array([0, 15])).blamed.tolist() == [0]


def test_a_cell_tilted_out_of_use_is_no_fault():
    steep = with_moves(8, 0, 0, 0)
    before, after = (WORLD.drop(5000).users(it).serving == 0 for it in (CELLS.settings, steep))
    assert after.sum() < 0.6 * before.sum()
    for feed in ({}, {"locations": False}, {"cells_heard": 1}):
        assert "explains" not in verdict_on(measured(steep, **feed), steep, **feed)[1]


@pytest.mark.parametrize("cells_per_part", [500, 12])
def test_a_null_that_earlier_rounds_showed_is_no_fault_and_hides_none(cells_per_part):
    feed = SimulatorSettings(antenna="array", hotspot_share=0.5, location_error_m=30)
    cells = layouts.paper1(1)
    world, row = World(cells, 1, feed), cells.index["S3"]

    def seen(number, beam_deg, fault_db=0):
        settings = cells.settings.copy()
        settings[row, :POWER] = beam_deg
        actual = settings.copy()
        actual[row, POWER] += fault_db
        return Observation(settings, world.drop(2000, number).reports(actual, feed, seed=number))

    options = OptimizerSettings(cells_per_part=cells_per_part)
    beams_deg = [(16, 9, 85), (16, 12, 82), (16, 12, 85), (16, 9, 90)]
    history = [seen(*it) for it in enumerate(beams_deg)]
    sound, faulty = (
        Evidence(cells=cells, history=[*history, seen(4, (16, 12, 82), fault_db)], options=options)
        for fault_db in (0, -10)
    )
    nominal = unexplained_shifts(sound, np.ones(len(cells), dtype=bool), ExpectedChange(sound))
    assert nominal.shift_db[row] < -sigmas_for(1) * nominal.error_db[row]
    assert judge(sound, np.array([row])).evidence == []
    assert "weaker than its move explains" in judge(faulty, np.array([row])).evidence[0]


@pytest.mark.parametrize(
    ("fault_db", "feed", "sign"),
    [
        (-6, {}, "weaker than its move explains"),
        (8, {}, "stronger than its move explains"),
        (-15, {"locations": False}, "weaker than its move explains"),
        (-15, {"cells_heard": 1}, "fewer users than its move explains"),
    ],
)
def test_an_antenna_that_breaks_when_moved_is_blamed(fault_db, feed, sign):
    broken = with_moves(0, 0, 0, fault_db, settings=NUDGED)
    blamed, said = verdict_on(measured(broken, **feed), **feed)
    assert blamed == [0]
    assert f"{CELLS.ids[0]} " in said
    assert sign in said


def test_a_crowd_that_arrives_is_no_fault():
    crowd = WORLD.drop(8000, 3).reports(NUDGED)
    apart_m = np.hypot(crowd.x_m - CELLS.x_m[0], crowd.y_m - CELLS.y_m[0])
    after = Reports.concatenate([measured(NUDGED), crowd.take(apart_m < 250)])
    assert len(after) > 2000
    assert verdict_on(after) == ([], "")


def test_load_that_rises_in_every_cell_is_no_harm():
    everywhere = with_moves(0.1, 0, 0, 0, rows=range(len(CELLS)))
    after = measured(everywhere)
    busier = replace(after, dl_sinr_db=after.dl_sinr_db - 1.4, ul_sinr_db=after.ul_sinr_db - 1.4)
    assert verdict_on(busier, everywhere) == ([], "")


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
