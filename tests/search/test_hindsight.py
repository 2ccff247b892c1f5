from dataclasses import replace

import numpy as np
import pytest

from ccod.radio.objective import Objective
from ccod.radio.observation import Observation
from ccod.radio.throughput import Throughput
from ccod.search.planner import learn
from ccod.search.scoring import Scorer
from tests.search.test_city import evidence_of, observed, town


def with_noisy_uplink(past, row):
    reports = past.reports
    ul_sinr_db = reports.ul_sinr_db - 3 * (reports.serving == row)
    return Observation(past.settings, replace(reports, ul_sinr_db=ul_sinr_db))


def with_low_mean(name):
    def spoiled(past, row):
        counters = past.counters
        mean_db = counters.column(name) - 3 * (counters.cell == row)
        return Observation(past.settings, replace(counters, **{name: mean_db}))

    return spoiled


def with_costly_blocks(past, row):
    counters = past.counters
    used = counters.column("dl_prb_utilization") * np.where(counters.cell == row, 1.4, 1)
    counters = counters.with_columns(dl_prb_utilization=np.minimum(used, 0.94))
    return Observation(past.settings, past.reports, counters, past.handovers)


def learned_from_a_trial(feed, goal, spoiled):
    """One cell is tilted for a day. The second model sees that day spoiled."""
    city = town()
    live, tried = city.cells.settings, city.cells.settings.copy()
    row = np.argsort(np.bincount(city.reports(live, 0).serving))[-4]
    tried[row, 0] += 2
    history = [observed(city, it, day, feed) for day, it in enumerate((live, tried, live))]
    sound = learn(evidence_of(city, history, goal))
    history[1] = spoiled(history[1], row)
    return live, tried, row, sound, learn(evidence_of(city, history, goal))


def test_imagined_users_explain_costly_blocks_with_no_second_correction():
    _, tried, _, sound, model = learned_from_a_trial("counters", Throughput, with_costly_blocks)
    assert model.gain(tried).mean < sound.gain(tried).mean - 0.002
    assert model.discrepancy is None


@pytest.mark.parametrize(
    ("feed", "goal", "spoiled", "least_loss"),
    [
        ("reports", Objective, with_noisy_uplink, 0.002),
        # The users' weights explain most of this miss.
        ("mean-sinr", Objective, with_low_mean("ul_sinr_db"), 0.0005),
        ("mean-sinr", Objective, with_low_mean("dl_sinr_db"), 0.002),
        ("both", Throughput, with_costly_blocks, 0.002),
    ],
)
def test_a_setting_that_measured_worse_than_the_model_explains_is_shunned(
    feed, goal, spoiled, least_loss
):
    live, tried, row, sound, model = learned_from_a_trial(feed, goal, spoiled)

    def learned(model):
        return model.gain(tried).mean - replace(model, discrepancy=None).gain(tried).mean

    # The fit of the users explains some of it, and hindsight adds the rest.
    assert model.gain(tried).mean < sound.gain(tried).mean - least_loss
    assert learned(model) < learned(sound) - least_loss / 2

    def searched(model):
        outcome = Scorer(model, live, -120).view(row).evaluate(np.array([live[row], tried[row]]))
        return np.diff(outcome.distant_utility).item()

    in_search = searched(model) - searched(replace(model, discrepancy=None))
    assert in_search == pytest.approx(learned(model), rel=0.01)
