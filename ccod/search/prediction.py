"""What any settings would bring. Target plans and what-ifs share it, and so agree."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ccod.models import fitted
from ccod.models.evidence import Evidence, Gain
from ccod.radio.arrays import Floats
from ccod.radio.region import Region
from ccod.search.parts import around
from ccod.search.plan import Plan
from ccod.search.planner import held, model_for, model_name, with_floors
from ccod.search.protection import warnings
from ccod.search.step import plan_of

UNMEASURED = "No user was measured near these cells, so nothing can be predicted."


def predict(evidence: Evidence, region: Region, settings: Floats, order: Sequence[int]) -> Plan:
    """`order` has a row of each antenna to explain. Of `region`, only its places count."""
    part = around(evidence, np.flatnonzero((settings != region.live).any(axis=1)))
    if part is None:
        return held(evidence, UNMEASURED)
    population, local = model_for(part.evidence, region), settings[part.rows]
    gain = population.gain(local, held_out=True)
    # Gains fall short of their prediction, and there is no such hope for a loss.
    mean = min(gain.mean, gain.mean * evidence.discount)
    doubt = fitted.UNTRIED[model_name(evidence)].error_share * gain.mean
    errors = gain.error, population.pattern_error(local), doubt
    gain = Gain(mean, float(np.linalg.norm(errors)))
    plan = plan_of(population, local, gain, np.searchsorted(part.rows, order).tolist(), None)
    plan = replace(plan, notes=[*warnings(population, part.evidence, local), *plan.notes])
    return part.widened(with_floors(plan, population, part.evidence), evidence)
