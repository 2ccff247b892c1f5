import numpy as np
import pytest

from benchmarks.paper_parts import choices, efficiency, runs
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
    assert len({Run("paper1", "bo", 1, 50, **variant).name for variant in variants}) == 4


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
