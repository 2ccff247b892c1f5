"""The SINR objective by hour and serving cell, in the form in which KPIs are compared."""

from collections.abc import Sequence

import numpy as np

from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats
from ccod.radio.measured import measure
from ccod.radio.observation import Observation
from ccod.verdict.comparison import MEAN_SOFTNESS_DB
from ccod.verdict.kpis.hours import HourlyKpis

KEY = "objective"


def objective_hours(evidence: Evidence, observations: Sequence[Observation]) -> HourlyKpis:
    if not observations:
        return HourlyKpis.joined([])
    parts = [
        (past.data.start_s, past.data.serving, past.data.weight, _utility(evidence, past))
        for past in observations
    ]
    start_s, serving, weight, utility = (np.concatenate(it) for it in zip(*parts, strict=True))
    return HourlyKpis.of(start_s, serving, {KEY: (weight * utility, weight)}, len(evidence.cells))


def _utility(evidence: Evidence, observation: Observation) -> Floats:
    objective, data = evidence.objective, observation.data
    if observation.reports is not None:
        users = measure(evidence.cells, observation, objective, evidence.budget).users
        return objective.utility(users.dl_sinr_db, users.ul_sinr_db)
    terms = objective.terms(data.dl_sinr_db, data.ul_sinr_db, MEAN_SOFTNESS_DB)
    return sum(
        (weight * term for weight, term in terms), np.full(len(data), 0 if terms else np.nan)
    )
