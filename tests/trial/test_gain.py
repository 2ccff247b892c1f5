from dataclasses import replace

import numpy as np
import pytest

from ccod.trial.gain import trial_result
from ccod.verdict.kpis.hours import HourlyKpis
from tests.builders import make_cells
from tests.verdict.counter_days import by_cell, day_of

pytestmark = pytest.mark.filterwarnings("error")
CONTROL = np.arange(24) >= 15
ADJOINING = make_cells(24, control=CONTROL)
APART = replace(ADJOINING, x_m=ADJOINING.x_m + 5000 * CONTROL)


def result(before, after, cells=APART):
    """Each side is a list with the keywords of one day."""
    sides = (
        HourlyKpis.counted([day_of(first + at, **how) for at, how in enumerate(days)], 24)
        for first, days in ((0, before), (14, after))
    )
    return trial_result(cells, "throughput", 0.0, *sides)


def test_growth_that_hurts_the_fuller_group_more_is_no_loss():
    fuller = np.where(CONTROL, 0.6, 1.2)
    trial = result([{"prb": fuller}] * 4, [{"prb": fuller, "traffic": 1.25}] * 4)
    assert trial.gain == pytest.approx(0, abs=0.01)


def test_the_interval_holds_no_gain_about_as_often_as_it_should():
    rng = np.random.default_rng(0)

    def days():
        return [{"speed": np.exp(np.where(CONTROL, *rng.normal(0, 0.05, 2)))} for _ in range(4)]

    trials = [result(days(), days()) for _ in range(30)]
    assert sum(trial.is_conclusive for trial in trials) <= 3
    # Four days a side with that noise give a standard error of 0.05, and t is 2.45.
    assert np.mean([it.high - it.gain for it in trials]) == pytest.approx(0.125, rel=0.25)


def test_cells_that_drift_apart_for_good_widen_the_interval():
    drifted = {"speed": np.exp(np.random.default_rng(0).normal(0, 0.1, 24))}
    trial = result([{}] * 4, [drifted] * 4)
    assert trial.high - trial.gain > 0.04


def test_an_outage_is_left_out_and_a_cell_tilted_out_of_use_is_not_one():
    down = {"speed": np.where(CONTROL, 1, 0.3), "extra": {"downtime_s": by_cell({3: 3600}, 24, 0)}}
    unused = {"traffic": by_cell({0: 0}), "extra": {"downtime_s": 0}}
    trial = result([{}] * 4, [unused] * 4 + [down | {"traffic": unused["traffic"]}])
    assert trial.gain == pytest.approx(0, abs=0.1)
    assert "too few hours" in result([{}] * 4, [down] * 4).summary


def test_it_says_what_is_lacking_or_in_doubt():
    assert "the baseline has 2 days" in result([{}] * 2, [{}] * 4).summary
    assert "adjoin" in result([{}] * 3, [{}] * 3, ADJOINING).summary
    assert "adjoin" not in result([{}] * 3, [{}] * 3).summary
