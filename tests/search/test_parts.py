import os
import signal
import socket
from dataclasses import replace

import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

from ccod.config.optimizer import OptimizerSettings
from ccod.models.sinr_loss import modelled_losses
from ccod.search import parts, workers
from ccod.search.antenna_search import maturity
from ccod.search.parts import Cutter, split
from ccod.search.planner import learn, plan_step
from ccod_simulator import layouts
from ccod_simulator.network import World
from tests.builders import make_cells
from tests.tuning import Bench

IN_PARTS = OptimizerSettings(cells_per_part=12, workers=1)


@pytest.fixture(scope="module")
def bench():
    bench = Bench(World(layouts.hexagonal(12), 1), users=1500, options=IN_PARTS)
    bench.observe()
    return bench


@pytest.fixture(scope="module")
def local_plan(bench):
    return plan_with(bench)


def plan_with(bench, max_cells=50, **options):
    evidence = replace(bench.evidence(), options=IN_PARTS.model_copy(update=options))
    return plan_step(evidence, bench.region(max_cells))


def test_parts_cover_every_cell_once_and_keep_antennas_whole():
    cells = make_cells(100, antenna=np.arange(100) // 2)
    parts = split(cells, 15)
    assert sorted(np.concatenate(parts)) == list(range(100))
    assert max(map(len, parts)) <= 16
    assert sum(len(set(cells.antenna[rows])) for rows in parts) == 50


def test_a_part_holds_every_listener_and_the_weight_of_the_bystanders(bench):
    reports, part = bench.history[-1].data, Cutter(bench.evidence()).part(np.array([20]))
    excerpt = part.evidence.latest.data
    own = np.flatnonzero(part.own)
    assert (excerpt.cell == own).any(axis=1).sum() == (reports.cell == 20).any(axis=1).sum()
    assert len(excerpt) < part.served[reports.serving].sum() == pytest.approx(excerpt.weight.sum())


def test_a_part_comes_to_rest_when_the_whole_network_does(bench):
    evidence = replace(bench.evidence(), forgotten_rounds=95, original=bench.live + 1)
    region = bench.region()
    region, part = replace(region, max_cells=6), Cutter(evidence).part(np.array([20]))
    local = replace(part.region(region), max_cells=3)
    assert maturity(part.evidence, local) == maturity(evidence, region) == pytest.approx(0.5)


def test_a_part_holds_out_the_reports_that_the_whole_network_does(bench):
    evidence = bench.evidence()
    part, whole = (
        learn(Cutter(evidence).part(np.arange(12)).evidence).people,
        learn(evidence).people,
    )
    reported = part.weight > 0
    assert 0.2 < part.held_out[reported].mean() < 0.3
    expected = np.isin(part.x_m[reported], whole.x_m[whole.held_out])
    np.testing.assert_array_equal(part.held_out[reported], expected)


@pytest.mark.parametrize("max_cells", [12, 13], ids=["refined together", "only checked together"])
def test_the_best_moves_of_all_parts_fill_the_round_and_gain(bench, max_cells, monkeypatch):
    monkeypatch.setattr(parts, "_MOST_TO_CUT_OUT", 1 / 2)
    plan = plan_with(bench, max_cells)
    assert (plan.settings != bench.live).any(axis=1).sum() == max_cells
    assert bench.true_gain(plan.settings) > 0.005


def test_the_guards_judge_the_moves_of_all_parts_together(bench, local_plan):
    evidence = replace(bench.evidence(), max_cell_sinr_loss_db=2.5)
    plan, model = plan_step(evidence, bench.region()), learn(evidence)

    def worst_loss_db(settings):
        losses = modelled_losses(model.predict(bench.live), model.predict(settings), 36)
        return np.nanmax(losses.median_db + 3 * losses.error_db)

    assert plan.hold_reason is None
    assert worst_loss_db(plan.settings) <= 2.5 < worst_loss_db(local_plan.settings)


def test_a_plan_in_parts_gains_about_as_much_as_a_whole_one(bench, local_plan):
    whole = plan_with(bench, cells_per_part=100)
    gain = bench.true_gain(local_plan.settings)
    assert gain > 0.85 * bench.true_gain(whole.settings) > 0
    # A promise is discounted, and judged on the few users who were held out.
    assert gain / 3 < local_plan.gain.mean < 1.5 * gain
    assert local_plan.before.weight.sum() == pytest.approx(whole.before.weight.sum(), rel=1e-3)


def test_counters_are_planned_in_parts_too(bench):
    counters = Bench(bench.world, users=5000, feed="kpis", options=IN_PARTS)
    counters.tune(1)
    assert counters.true_gain() > 0.02


def test_dask_gives_the_local_plan_even_when_a_worker_is_killed(
    bench, local_plan, tmp_path, caplog
):
    class KillFirstToWork(WorkerPlugin):
        def transition(self, key, start, finish, **_):
            if finish == "executing":
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            local_directory=tmp_path,
        ) as cluster,
        Client(cluster) as client,
    ):
        undisturbed = plan_with(bench, dask_scheduler=cluster.scheduler_address)
        client.register_plugin(KillFirstToWork())
        disturbed = plan_with(bench, dask_scheduler=cluster.scheduler_address)
    assert (tmp_path / "killed").exists()
    assert "Planning on this machine" not in caplog.text
    for plan in (undisturbed, disturbed):
        np.testing.assert_array_equal(plan.settings, local_plan.settings)


def test_with_no_cluster_at_the_address_the_work_is_done_here(monkeypatch, caplog):
    monkeypatch.setattr(workers, "_CONNECT_TIMEOUT_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        options = OptimizerSettings(dask_scheduler=address, workers=2)
        assert workers.run_jobs(abs, [-1, -2, 3], options) == [1, 2, 3]
    assert "Planning on this machine" in caplog.text
