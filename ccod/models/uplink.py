"""Fits the uplink's power control, which decides who is short of power and what they then do."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product

import numpy as np

from ccod.models import fitted
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, to_db
from ccod.radio.link_budget import LinkBudget
from ccod.radio.sinr import uplink_sinr

_P0_OFFSETS_DB = range(-24, 25, 4)
_MOST_INDEPENDENT_GAPS = 200


def fitted_uplink(population: Population, gaps_db: Callable[[Floats], Floats]) -> LinkBudget:
    """`gaps_db` takes each user's modelled SINR to what the measured figures exceed it by."""
    stated, coupling = population.budget, population.coupling(population.live)[0]
    slot = population.received_mw(population.live, coupling[None]).argmax(axis=1)

    def known_gaps_db(budget: LinkBudget) -> Floats:
        links = coupling, population.cell, slot, population.people.weight
        gap_db = gaps_db(to_db(uplink_sinr(*links, budget, len(population.live)).sinr))
        return gap_db[np.isfinite(gap_db)]

    def cost(budget: LinkBudget) -> float:
        gap_db, offset_db = known_gaps_db(budget), budget.ul_p0_dbm - stated.ul_p0_dbm
        misfit = np.log(gap_db.var() + gap_db.mean() ** 2 / 4 + 1)
        surprise = (offset_db / fitted.P0_PRIOR_SPREAD_DB) ** 2
        return float(min(len(gap_db), _MOST_INDEPENDENT_GAPS) * misfit + surprise)

    if not len(known_gaps_db(stated)):
        return replace(stated, ul_narrows=population.objective.needs_load)
    budgets = (
        replace(stated, ul_p0_dbm=stated.ul_p0_dbm + offset_db, ul_narrows=narrows)
        for narrows, offset_db in product((False, True), _P0_OFFSETS_DB)
    )
    return min(budgets, key=cost)
