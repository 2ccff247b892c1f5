from dataclasses import replace

import numpy as np
import pytest

from ccod.config.optimizer import OptimizerSettings
from ccod.models.evidence import Evidence
from ccod.models.propagation.path_loss import Propagation
from ccod.models.propagation.pattern import Paths
from ccod.models.users.population import People, Population
from ccod.radio.link_budget import LinkBudget
from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.throughput import Throughput
from ccod.search.coverage import Coverage
from ccod.search.scoring import Scorer
from tests.builders import make_cells, make_reports

ABOVE_DEG, BELOW_DEG = 2.0, 12.0  # the beam is at 6°
GOALS = {"sinr": Objective(), "throughput": Throughput()}
ONE_DEGREE = np.array([1, 0, 0, 0])


def coverage_of(rsrp_dbm, elevation_deg, *, goal="sinr", imagined=False, allowance=0.003):
    """One cell, which tuning has tilted down by a degree."""
    cells, budget = make_cells(1), LinkBudget()
    rsrp_dbm, zeros = np.c_[rsrp_dbm], np.zeros((len(rsrp_dbm), 1))
    people = People.uncalibrated(zeros[:, 0], zeros[:, 0], np.ones(len(zeros)), budget)
    cell, paths = zeros.astype(int), Paths(zeros + np.c_[elevation_deg], *[zeros] * 4)
    prior, objective = Propagation.prior(cells, budget), GOALS[goal]
    model = Population.anchored(prior, objective, cells.settings, people, cell, paths, rsrp_dbm)
    evidence = Evidence(
        cells=cells,
        history=[Observation(cells.settings, make_reports(cell, rsrp_dbm))],
        options=OptimizerSettings(max_weak_share_rise=allowance),
        original=cells.settings - ONE_DEGREE,
    )
    return Coverage(replace(model, imagined=imagined), evidence)


def test_coverage_that_was_lost_beyond_the_allowance_gets_a_price():
    two_in_a_hundred = [-120.3] * 2 + [-80.0] * 98, [ABOVE_DEG]
    assert coverage_of(*two_in_a_hundred, allowance=0.03).price == 0
    assert coverage_of(*two_in_a_hundred).price > 10


def test_for_throughput_from_counters_the_price_starts_before_the_allowance_is_spent():
    def coverage(allowance, goal="throughput"):
        rsrp_dbm = [-120.0] * 4 + [-60.0] * 96
        return coverage_of(rsrp_dbm, [ABOVE_DEG], goal=goal, imagined=True, allowance=allowance)

    ample = coverage(1)
    spent = (ample.charged(ample.population.live_service) - ample.charged(ample.baseline)).mean()
    assert coverage(spent + 0.003).price == 0
    assert 0 < coverage(spent + 0.001).price < coverage(spent).price
    assert coverage(spent + 0.001, "sinr").price == 0


@pytest.mark.parametrize(
    ("goal", "imagined", "paying"),
    [("sinr", False, 1), ("throughput", False, 1), ("throughput", True, 0.5), ("sinr", True, 0)],
)
def test_coverage_that_is_won_counts_in_full_only_with_reports(goal, imagined, paying):
    coverage = coverage_of([-120.3, -119.7], [ABOVE_DEG, BELOW_DEG], goal=goal, imagined=imagined)
    model, ends = coverage.population, (coverage.baseline, coverage.population.live_service)
    lost, won = np.diff([model.chance_under(it.rsrp_mw[0], -120) for it in ends], axis=0)[0]
    assert won < 0 < lost
    charged = np.diff([coverage.charged(it)[0] for it in ends], axis=0)[0]
    assert charged == pytest.approx([lost, paying * won], abs=1e-6)


@pytest.mark.parametrize("goal", ["sinr", "throughput"])
def test_the_search_pays_for_what_the_guard_charges(goal):
    rsrp_dbm, elevation_deg = [-118.0] * 4, [ABOVE_DEG] * 3 + [BELOW_DEG]
    coverage = coverage_of(rsrp_dbm, elevation_deg, goal=goal, imagined=True)
    model = coverage.population
    tried = model.live + np.c_[[-2, 0, 2]] * ONE_DEGREE
    plain, priced = (
        Scorer(model, model.live, -120, it).view(0).evaluate(tried).utility[0].sum(axis=1)
        for it in (None, coverage)
    )
    charged = np.array([coverage.charged(model.service(it[None])).mean() for it in tried])
    assert coverage.price > 10
    assert plain - priced == pytest.approx(coverage.price * charged, rel=1e-3)
