"""One safe step on a physical model: search some steps ahead, go toward that, then check it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ccod.models.coverage import weak_shares
from ccod.models.population import Population, Service
from ccod.models.scoring import Scorer
from ccod.models.surrogate import Evidence, Gain
from ccod.radio.arrays import Floats, Ints, to_db
from ccod.radio.region import Region
from ccod.search.antenna_search import Move, evolve, step_toward
from ccod.search.explain import explain_moves
from ccod.search.plan import Plan

_STEPS_AHEAD = 3
_SWEEPS = 2
_GENERATIONS = 2
_SHORTLIST_RATIO = 1.5
_MAX_CELL_LOSS_DB = 1.2
_MIN_USERS_TO_PROTECT = 20
_REPAIRS = 8


def find_aims(
    population: Population,
    region: Region,
    rsrp_floor_dbm: float,
    rng: np.random.Generator,
    steps_ahead: int = _STEPS_AHEAD,
) -> dict[int, Move]:
    """Where the antennas that matter most should be, some steps from now."""
    ahead = replace(region, max_step=region.max_step * steps_ahead)
    scorer = Scorer(population, region.live, rsrp_floor_dbm)
    antennas = ahead.antennas
    if len(antennas) > shortlist_size(region):
        glance = evolve(scorer, ahead, antennas, region.max_step, 0, rng, commit=False)
        shortlist = best_of(glance, shortlist_size(region))
        antennas = [antenna for antenna in antennas if int(antenna.rows[0]) in shortlist]
    aims: dict[int, Move] = {}
    for _ in range(_SWEEPS):
        order = [antennas[position] for position in rng.permutation(len(antennas))]
        aims = evolve(scorer, ahead, order, region.max_step, _GENERATIONS, rng)
    return aims


def shortlist_size(region: Region) -> int:
    return int(_SHORTLIST_RATIO * region.max_cells) + 8


def best_of(moves: Mapping[int, Move], count: int) -> dict[int, Move]:
    return dict(sorted(moves.items(), key=lambda item: -item[1].value)[:count])


def plan_on(
    population: Population, evidence: Evidence, region: Region, rng: np.random.Generator
) -> Plan:
    """Look ahead first. If no step toward that aim is a sure gain, look one step only."""
    floor_dbm = evidence.options.rsrp_floor_dbm
    for steps_ahead in (_STEPS_AHEAD, 1):
        steps = _steps(
            population,
            region,
            find_aims(population, region, floor_dbm, rng, steps_ahead),
            floor_dbm,
        )
        settings = _guarded(population, evidence, region, steps)
        moved = not np.array_equal(settings, region.live)
        gain = population.gain(settings) if moved else Gain(0.0, 0.0)
        if gain.mean > gain.error:
            return _plan(population, settings, gain, list(steps), None)
    if moved:
        reason = (
            f"The best step found is predicted to gain {gain.mean:+.4f}, which is within its own "
            f"error of {gain.error:.4f}."
        )
    elif steps:
        reason = (
            "Every step that would gain is predicted to weaken coverage or hurt a cell's users."
        )
    else:
        reason = "No move within the limits is predicted to gain more than its own error."
    return _plan(population, region.live, Gain(0.0, 0.0), [], reason)


def _plan(
    population: Population, settings: Floats, gain: Gain, order: list[int], hold_reason: str | None
) -> Plan:
    after = population.service(settings)
    return Plan(
        settings=settings,
        hold_reason=hold_reason,
        gain=gain,
        reasons=explain_moves(population, settings, after, order),
        notes=population.notes,
        before=population.users(population.live_service),
        after=population.users(after),
    )


def _steps(
    population: Population, region: Region, aims: Mapping[int, Move], floor_dbm: float
) -> dict[int, Move]:
    """The best steps that fit in one round, best first."""
    chosen, room = {}, region.max_cells
    sizes = {int(antenna.rows[0]): len(antenna.rows) for antenna in region.antennas}
    for first, aim in best_of(aims, len(aims)).items():
        if sizes.get(first, room + 1) <= room:
            chosen[first] = aim
            room -= sizes[first]
    scorer = Scorer(population, _moved(region, chosen), floor_dbm)
    steps = step_toward(scorer, region, chosen)
    return best_of(steps, len(steps))


def _moved(region: Region, moves: Mapping[int, Move]) -> Floats:
    settings = region.live.copy()
    for antenna in region.antennas:
        if (move := moves.get(int(antenna.rows[0]))) is not None:
            settings[antenna.rows] += antenna.nearest(move.delta)
    return settings


def _guarded(
    population: Population, evidence: Evidence, region: Region, steps: Mapping[int, Move]
) -> Floats:
    """Shorten the moves that are to blame until the step opens no hole and wrongs no cell."""
    options, before = evidence.options, population.live_service
    # The allowance counts from the oldest settings known, or it would be granted anew each round.
    oldest = population.service(evidence.history[0].settings)
    allowed = np.maximum(
        weak_shares(population, oldest, options.rsrp_floor_dbm) + options.max_weak_share_rise,
        weak_shares(population, before, options.rsrp_floor_dbm),
    )
    steps = dict(steps)
    for _ in range(_REPAIRS):
        settings = _moved(region, steps)
        after = population.service(settings)
        hurt = _users_of_wronged_cells(population, evidence, before, after)
        if (weak_shares(population, after, options.rsrp_floor_dbm) > allowed).any():
            floor_mw = 10 ** (options.rsrp_floor_dbm / 10)
            hurt |= (after.rsrp_mw < floor_mw) & (before.rsrp_mw >= floor_mw)
        if not hurt.any():
            return settings
        blamed = region.cells.antenna[_to_blame(population, settings, hurt)]
        for first, step in steps.items():
            if region.cells.antenna[first] in blamed:
                steps[first] = step._replace(delta=step.delta * 0.4)
    return region.live


def _users_of_wronged_cells(
    population: Population, evidence: Evidence, before: Service, after: Service
) -> np.ndarray:
    """Worlds by users: those whose cell's median SINR falls, where enough users show it."""
    counted = population.people.weight > 0
    serving = before.serving[0]
    hurt = np.zeros(before.serving.shape, dtype=bool)
    enough = np.bincount(serving[counted], minlength=len(population.live)) >= _MIN_USERS_TO_PROTECT
    order = np.flatnonzero(counted & enough[serving])
    order = order[np.argsort(serving[order], kind="stable")]
    for users in np.split(order, np.flatnonzero(np.diff(serving[order])) + 1) if len(order) else []:
        loss = np.median(before.dl_sinr[:, users]) / np.median(after.dl_sinr[:, users])
        hurt[:, users] = to_db(loss) > _MAX_CELL_LOSS_DB
    return hurt


def _to_blame(population: Population, settings: Floats, hurt: np.ndarray) -> Ints:
    """For each cell with hurt users, the cell whose move took the most from them."""
    live, users = population.live, hurt.any(axis=0)
    cell, serving = population.cell[users], population.live_service.serving[0, users]
    old_mw, new_mw = (
        (population.coupling(one) * population.rs_power_mw(one)[population.cell])[:, users].mean(0)
        for one in (live, settings)
    )
    signal = cell == serving[:, None]
    interference_mw = (old_mw * ~signal).sum(axis=1, keepdims=True) + 1e-30
    harm = np.where(signal, 1 - new_mw / (old_mw + 1e-30), (new_mw - old_mw) / interference_mw)
    blamed = []
    for row in np.unique(serving):
        own = serving == row
        total = np.bincount(np.maximum(cell[own], 0).ravel(), harm[own].clip(-1, 1).ravel())
        blamed.extend(np.flatnonzero(total >= 0.6 * total.max()) if total.max() > 0 else [])
    return np.array(blamed, dtype=int)
