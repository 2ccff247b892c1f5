"""One safe step on the `user` model: the paper's evolution, with every trial inside the limits."""

from dataclasses import replace

import numpy as np

from ccod.models.evidence import Evidence, Gain
from ccod.paper.evolution import trial_population
from ccod.paper.space import SearchSpace
from ccod.paper.user_model import UserModel
from ccod.radio.arrays import Floats
from ccod.radio.region import Region
from ccod.search.plan import Plan

# The processes know nothing of antennas, so they learn only from moves that were really made.
_MIN_SETTINGS_TRIED = 4
_PROBING_ROUNDS = 24
_PROBE_SHARE_OF_STEP = 0.5
_POPULATION = 60
_GENERATIONS = 20
# Averaging over these shifts of SINR turns the outage's cliff into a slope that a search can climb.
_SHIFTS_DB = np.array([-2.0, -0.8, 0.0, 0.8, 2.0], dtype=np.float32)[:, None, None]
_WEAKNESS_PENALTY = 100.0


def plan_with_user_model(evidence: Evidence, region: Region) -> Plan:
    rng = evidence.random()
    model = UserModel(evidence)
    if not any(len(antenna.rows) <= region.max_cells for antenna in region.antennas):
        return _hold(model, region, "No antenna can move within the limits.")
    merit = _Merit(model, evidence)

    reason = "The user model has seen too few different settings to predict a move."
    if model.settings_tried >= _MIN_SETTINGS_TRIED:
        settings, worth = _worthwhile(merit, region, _evolved(merit, SearchSpace(region), rng))
        gain = model.gain(settings)
        if gain.mean > gain.error and merit.protects_coverage(settings):
            why = "The user model predicts that this move adds {:+.4f} to the objective."
            reasons = {region.cells.ids[row]: why.format(value) for row, value in worth.items()}
            return _plan(model, region, settings, gain, reasons)
        reason = "No move within the limits is predicted to gain more than its own error."

    if len(evidence.history) < min(_PROBING_ROUNDS, evidence.options.history_rounds):
        settings = _probe(merit, region, rng)
        moved = np.flatnonzero((settings != region.live).any(axis=1))
        if len(moved) and merit.protects_coverage(settings):
            why = "A small trial move, from which the user model learns. It may not gain."
            reasons = {region.cells.ids[row]: why for row in moved}
            return _plan(model, region, settings, model.gain(settings), reasons)
    return _hold(model, region, reason)


class _Merit:
    """What the search raises: the smoothed objective, less a penalty for weak coverage."""

    def __init__(self, model: UserModel, evidence: Evidence) -> None:
        self._model = model
        self._floor_dbm = evidence.options.rsrp_floor_dbm
        ends = np.stack([evidence.coverage_baseline, evidence.latest.settings])
        baseline, live = self._weak_share(model.predict_many(ends)[2])
        self._allowed = max(baseline + evidence.options.max_weak_share_rise, live)

    def __call__(self, settings: Floats) -> Floats:
        dl_sinr_db, ul_sinr_db, rsrp_dbm = self._model.predict_many(settings)
        value = self._model.value(dl_sinr_db + _SHIFTS_DB, ul_sinr_db + _SHIFTS_DB).mean(axis=0)
        return value - _WEAKNESS_PENALTY * np.maximum(self._weak_share(rsrp_dbm) - self._allowed, 0)

    def protects_coverage(self, settings: Floats) -> bool:
        return bool(self._weak_share(self._model.predict(settings).rsrp_dbm) <= self._allowed)

    def _weak_share(self, rsrp_dbm: Floats) -> Floats:
        return np.average(rsrp_dbm < self._floor_dbm, axis=-1, weights=self._model.users.weight)


def _evolved(merit: _Merit, space: SearchSpace, rng: np.random.Generator) -> Floats:
    points = space.random(_POPULATION, rng)
    points[0] = 0
    values = merit(space.settings(points))
    for _ in range(_GENERATIONS):
        trials = space.nearest(trial_population(points, points[values.argmax()], rng))
        trial_values = merit(space.settings(trials))
        better = trial_values > values
        points[better], values[better] = trials[better], trial_values[better]
    return space.settings(points[values.argmax()])


def _worthwhile(merit: _Merit, region: Region, settings: Floats) -> tuple[Floats, dict[int, float]]:
    """Without the moves that add nothing, and what each moved cell's antenna adds, most first."""
    moved = [it.rows for it in region.antennas if (settings != region.live)[it.rows].any()]
    without = np.repeat(settings[None], len(moved) + 1, axis=0)
    for variant, rows in zip(without, moved, strict=False):
        variant[rows] = region.live[rows]
    values = merit(without)
    added = values[-1] - values[:-1]
    kept = [antenna for antenna in np.argsort(-added) if added[antenna] > 0]
    worth = {int(row): float(added[antenna]) for antenna in kept for row in moved[antenna]}
    pruned = region.live.copy()
    pruned[list(worth)] = settings[list(worth)]
    return pruned, worth


def _probe(merit: _Merit, region: Region, rng: np.random.Generator) -> Floats:
    """The most promising of some random small steps. Coarse antennas need the whole step."""
    small = replace(region, max_step=region.max_step * _PROBE_SHARE_OF_STEP)
    space = SearchSpace(small if len(small.antennas) == len(region.antennas) else region)
    candidates = space.settings(space.random(_POPULATION, rng))
    return candidates[merit(candidates).argmax()]


def _plan(
    model: UserModel, region: Region, settings: Floats, gain: Gain, reasons: dict[str, str]
) -> Plan:
    return Plan(
        settings=settings,
        hold_reason=None,
        gain=gain,
        reasons=reasons,
        notes=model.notes,
        before=model.predict(region.live),
        after=model.predict(settings),
    )


def _hold(model: UserModel, region: Region, reason: str) -> Plan:
    return replace(_plan(model, region, region.live, Gain(0.0, 0.0), {}), hold_reason=reason)
