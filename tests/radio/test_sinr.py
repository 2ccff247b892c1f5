import numpy as np
import pytest

from ccod.radio.link_budget import LinkBudget
from ccod.radio.sinr import downlink_sinr, uplink_sinr


def test_both_links_agree_with_a_loop_over_the_users():
    rng, budget = np.random.default_rng(0), LinkBudget()
    coupling = 10 ** rng.uniform(-13, -9, (2, 7, 3))  # posterior samples by users by links
    cell, weight = np.array([rng.permutation(4)[:3] for _ in range(7)]), rng.uniform(1, 3, 7)
    slot = coupling.argmax(axis=2)
    dl, ul = (
        downlink_sinr(coupling, slot, 1e-12),
        uplink_sinr(coupling, cell, slot, weight, budget, 4),
    )
    for sample, links in enumerate(coupling):
        serving, own = cell[range(7), slot[sample]], links.max(axis=1)
        sent_mw = 10 ** (budget.ul_power_dbm(-10 * np.log10(own)) / 10)
        for user in range(7):
            rest = links[user].sum() - own[user] + 1e-12
            assert dl[sample, user] == pytest.approx(own[user] / rest)
            floor_mw = 10 ** (budget.ul_noise_dbm / 10)
            for other in np.flatnonzero(serving != serving[user]):
                airtime = weight[other] / weight[serving == serving[other]].sum()
                leak = links[other][cell[other] == serving[user]].sum()
                floor_mw += airtime * sent_mw[other] * leak
            expected = sent_mw[user] * own[user] / floor_mw
            assert ul.sinr[sample, user] == pytest.approx(expected, rel=1e-5)
