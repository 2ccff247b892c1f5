import numpy as np
import pytest

from ccod.radio.arrays import to_db
from ccod.search.planner import learn
from ccod.search.scoring import Scorer
from ccod_simulator import layouts
from ccod_simulator.network import Physics, World
from tests.tuning import Bench


def whole_score(scorer, settings):
    """By the plain SINR and the plain objective, with outage as soft as the search has it."""
    population, service = scorer.population, scorer.population.service(settings)
    softness_db = to_db(np.e) / (4 if population.imagined else 8)
    terms = population.objective.terms(to_db(service.dl_sinr), to_db(service.ul_sinr), softness_db)
    return (sum(weight * term for weight, term in terms) @ scorer.share).mean()


@pytest.mark.parametrize(("sites", "stationary"), [(3, True), (12, False)])
def test_scoring_one_cells_listeners_agrees_with_scoring_everyone(sites, stationary):
    world = World(layouts.hexagonal(sites), 1, Physics(indoor_share=0))
    bench = Bench(world, users=40 if stationary else 1500, stationary=stationary)
    scorer = Scorer(learn(bench.observe()), bench.live, rsrp_floor_dbm=-200)
    for row, move in ((0, [-4, 3, 0, 0]), (4, [7, -4, -30, 0]), (7, [-3, 0, 20, -3])):
        before, after = scorer.settings.copy(), scorer.settings.copy()
        after[row] += move
        view = scorer.view(row)
        outcome = view.evaluate(np.array([before[row], after[row]]))
        local = np.diff((outcome.utility.sum(axis=2) + outcome.distant_utility).mean(axis=0))[0]
        whole = whole_score(scorer, after) - whole_score(scorer, before)
        assert abs(whole) > 3e-4
        assert local == pytest.approx(whole, rel=0.05, abs=1e-4)
        view.commit(after[row])
    assert stationary or outcome.utility.shape[2] < 0.7 * len(scorer.share)


@pytest.mark.parametrize("stationary", [True, False])
def test_recoupling_the_moved_cells_agrees_with_starting_over(stationary):
    bench = Bench(World(layouts.hexagonal(2), 1), users=40, stationary=stationary)
    bench.observe()
    population = learn(bench.observe(bench.live + np.array([1, 0, 0, 0])))
    moved = np.isin(np.arange(6), [1, 5])
    settings = bench.live + np.outer(moved, [-2, 3, -10, 0])
    coupling = population.coupling(bench.live)
    population.recouple(coupling, settings, moved)
    np.testing.assert_allclose(coupling, population.coupling(settings), rtol=1e-5)
