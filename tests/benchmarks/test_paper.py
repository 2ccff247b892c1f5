import numpy as np
import pytest

from benchmarks.paper_parts import choices, efficiency, fronts, runs, sectors, worlds
from benchmarks.paper_parts.runs import DOWNLINK_ONLY, Run, Study
from ccod.radio.objective import Objective


def test_a_finished_search_is_read_back_and_an_interrupted_one_is_redone(tmp_path, monkeypatch):
    study, run = Study(tmp_path, 1, 50), Run("paper1", "random", 1, 50)

    def interrupted(path, *_):
        path.write_bytes(b"half a file")
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(np, "savez", interrupted)
        study.result(run)
    first = study.result(run)
    monkeypatch.setattr(runs, "_search", None)
    np.testing.assert_array_equal(study.result(run).best, first.best)

    standing = first.record_settings[first.record_by_iteration()]
    values = [DOWNLINK_ONLY.score(run.drop.users(it)).objective for it in standing]
    assert len(values) == 51
    assert values == sorted(values)
    np.testing.assert_array_equal(standing[-1], first.best)


def test_runs_that_differ_never_share_a_file():
    variants = [{}, {"objective": Objective()}, {"tuned_cells": 8}, {"weak_weight": 0.5}]
    variants += [{"variation": "200 m"}, {"variation": "300 m"}]
    assert len({Run("paper1", "bo", 1, 50, **variant).name for variant in variants}) == 6


def test_other_users_are_not_those_who_were_optimized_for():
    run = Run("paper1", "default", 1, 0)
    settings = run.drop.world.cells.settings
    assert not np.intersect1d(run.drop.users(settings).x_m, run.other_drop.users(settings).x_m).size


def test_at_the_start_a_neighbourhood_holds_exactly_its_own_cells(tmp_path):
    (result,) = Study(tmp_path, 1, 0).results("paper1", "default")
    assert choices._held(result, 8, result.best[None]).mean(axis=0).tolist() == [1] * 8 + [0]


@pytest.mark.parametrize("exponent", [1.0, 3.0])
def test_the_fitted_exponent_ignores_a_fixed_cost(exponent):
    assert efficiency._exponent(40 + np.arange(1, 501) ** exponent / 7) == pytest.approx(exponent)


def test_the_hypervolume_is_the_area_dominated_below_the_reference():
    assert sectors.REFERENCE_COSTS == (0.8, 0.2)
    costs = np.array([(0.6, 0.05), (0.7, 0.1), (0.4, 0.15), (0.4, 0.15), (0.3, 0.5), (0.9, 0)])
    assert fronts.undominated(costs).tolist() == [4, 2, 0, 5]
    assert fronts.hypervolume(costs) == pytest.approx(0.2 * 0.05 + 0.2 * 0.15)
    assert fronts.hypervolume(costs[:0]) == 0


def test_an_archive_gives_the_front_after_any_number_of_evaluations(tmp_path):
    archive, space = sectors.Archive(tmp_path / "front.npz"), sectors.space()
    tried = space.settings(space.random(40, np.random.default_rng(0)))
    costs = np.array([(it.weak_cost, it.over_cost) for it in map(archive.evaluate, tried)])
    archive.save()
    front = sectors.read_front(tmp_path / "front.npz")
    assert len(front.numbers) < front.evaluations == 40
    np.testing.assert_array_equal(front.settings, tried[front.numbers - 1])
    for count in range(1, 41):
        held = fronts.Scored(front, front.costs).after(count)
        np.testing.assert_array_equal(held, costs[fronts.undominated(costs[:count])])


def test_a_front_is_chosen_by_its_own_places_and_scored_by_the_others():
    own, others = np.array([(0.5, 0.1), (0.4, 0.1)]), np.array([(0.3, 0.1), (0.6, 0.1)])
    scored = fronts.Scored(sectors.Front(np.array([1, 2]), None, own, 2, 0.0), others)
    assert scored.after(2).tolist() == [[0.6, 0.1]]
    assert scored.least_cost(0.5) == pytest.approx(0.35)


def test_a_rival_without_its_library_is_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(fronts, "find_spec", lambda _: None)
    assert fronts._scored(Study(tmp_path, 1, 10), "ddpg") is None


def test_each_variation_changes_the_world_and_p0_only_its_uplink():
    def sinrs_db(variation):
        drop = Run("paper2", "default", 1, 0, variation=variation).drop
        users = drop.users(drop.world.cells.settings)
        return users.dl_sinr_db.tobytes(), users.ul_sinr_db.tobytes()

    assert len({sinrs_db(name) for name in worlds.VARIATIONS}) == len(worlds.VARIATIONS)
    assert sinrs_db("P0 -60")[0] == sinrs_db("")[0]
