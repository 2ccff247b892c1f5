import math

import numpy as np
import pytest

from ccod.radio.arrays import weighted_percentile
from ccod.radio.objective import Objective, Users


def users(dl_db, ul_db, weight=None):
    count = len(dl_db)
    zeros = np.zeros(count)
    weight = np.ones(count) if weight is None else np.array(weight, dtype=float)
    return Users(zeros.astype(int), weight, zeros, zeros, zeros, np.array(dl_db), np.array(ul_db))


def plain_link_term(sinrs_db, beta, threshold_db):
    rate = sum(math.log(math.log(1 + 10 ** (sinr / 10))) for sinr in sinrs_db) / len(sinrs_db)
    outage = sum(sinr < threshold_db for sinr in sinrs_db) / len(sinrs_db)
    return beta * rate - (1 - beta) * outage


def test_the_objective_is_the_papers_equations():
    dl_db, ul_db = [-7.0, 0.5, 1.0, 22.0], [-1.0, -3.0, 4.0, 9.0]
    objective = Objective(alpha=0.3, beta_dl=0.7, beta_ul=0.1, threshold_db=1)
    expected = 0.7 * plain_link_term(dl_db, 0.7, 1) + 0.3 * plain_link_term(ul_db, 0.1, 1)
    assert objective.score(users(dl_db, ul_db)).objective == pytest.approx(expected)
    assert objective.utility(np.array(dl_db), np.array(ul_db)).mean() == pytest.approx(expected)


def test_a_user_at_the_threshold_is_not_in_outage():
    assert Objective().score(users([0.0, -0.01], [5.0, 5.0])).dl.outage == 0.5


def test_a_weight_counts_as_that_many_users():
    weighted = Objective().score(users([-3.0, 8.0], [1.0, -2.0], weight=[3, 1]))
    repeated = Objective().score(users([-3.0] * 3 + [8.0], [1.0] * 3 + [-2.0]))
    assert weighted.objective == pytest.approx(repeated.objective)


def test_a_link_that_nobody_has_gets_no_weight():
    score = Objective().score(users([-3.0, 8.0], [np.nan, np.nan]))
    assert score.ul is None
    assert score.objective == pytest.approx(plain_link_term([-3, 8], 0.8, 0))


def test_percentiles_skip_what_is_unknown():
    assert weighted_percentile(np.array([1, np.nan, 3, 2]), np.ones(4), 50) == 2
    assert math.isnan(weighted_percentile(np.array([np.nan]), np.ones(1), 50))


@pytest.mark.parametrize(("sharp", "softness_db"), [(False, 1.0857), (True, 0.5429)])
def test_the_fast_form_agrees_with_the_plain_one(sharp, softness_db):
    objective, sinr_db = Objective(0.3, 0.7, 0.1, threshold_db=2), np.linspace(-25, 40, 131)
    for link, (weight, term) in enumerate(objective.terms(sinr_db, sinr_db, softness_db)):
        fast = objective.smooth_term(link, 10 ** (sinr_db / 10), sharp)
        np.testing.assert_allclose(fast, weight * term, atol=1e-4)


def test_the_value_of_many_settings_at_once_is_each_ones_score():
    dl_db, ul_db, weight = [[-3.0, 8, 1], [4, 5, -6]], [[1.0, np.nan, -2]] * 2, [3, 1, 2]
    values = Objective().value(np.array(dl_db), np.array(ul_db), np.array(weight))
    scores = [Objective().score(users(*links, weight)) for links in zip(dl_db, ul_db, strict=True)]
    assert values == pytest.approx([score.objective for score in scores])
