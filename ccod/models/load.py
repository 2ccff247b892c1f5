"""Gives a model's users their demand, and its cells a scheduler, from the measured load."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from ccod.models import fitted
from ccod.models.counters import CountedRound, counted_rounds, filled
from ccod.models.evidence import Evidence
from ccod.models.matching.maps import map_basis
from ccod.models.matching.solver import most_probable
from ccod.models.matching.tally import Census
from ccod.models.matching.targets import traffic_misfit
from ccod.models.users.population import Population
from ccod.models.users.traffic import Traffic
from ccod.radio.arrays import Floats, group_means, group_medians
from ccod.radio.busy_hour import Hours
from ccod.radio.load import LOST_MBPS, Scheduler
from ccod.radio.rows import NO_CELL

_RECENT_ROUNDS = 7
_MATCHED_ROUNDS = 6
_ASSUMED_LOAD = 0.5
_MAX_FITTED_HOURS = 5000
_INDEPENDENT_HOURS = 100
_HOUR_ERROR = 0.1  # of the logarithm of an hour's throughput, around the scheduler's curve
# The fitted terms of the scheduler, with the prior's deviations of their logarithms.
_QUEUE_SPREADS = {
    "share_at_full_load": 0.7,
    "share_when_idle": 2,
    "crowding": 0.4,
    "full_load": 0.2,
}


def weighed_by_traffic(
    population: Population, evidence: Evidence, x_m: Floats, y_m: Floats
) -> Population:
    """Reports come from all day and from any user. Weigh them to the busy hours' traffic."""
    if not (rounds := counted_rounds(population, evidence.of_todays_traffic)):
        return population
    weight, cells = population.people.weight, evidence.cells
    spacing_m = float(np.median(population.propagation.reach_m))
    alike = len(weight) / (fitted.USERS_OF_THEIR_OWN_PER_CELL * len(cells))
    basis = map_basis(x_m, y_m, cells.carrier[population.cell[:, 0]], spacing_m)
    spread, census = fitted.REPORT_WEIGHT_SPREAD, Census(rounds)
    misfit = traffic_misfit(census)
    fitted_weight, _ = most_probable(census, misfit, spread * basis, spread * alike**0.5)
    return population.with_people(weight=fitted_weight * weight.sum() / fitted_weight.sum())


def with_traffic(population: Population, evidence: Evidence) -> Population:
    """At the busy hours of the busier recent days."""
    people, count = population.people, len(population.live)
    counted = [past for past in evidence.of_todays_traffic if past.counters][-_RECENT_ROUNDS:]
    days = [Hours(past.counters, count) for past in counted if past.counters]
    rounds = [CountedRound(population, past) for past in counted[-_MATCHED_ROUNDS:]]
    scheduler, notes = _fitted_scheduler(days), list(population.notes)
    share = people.weight / people.weight.sum()
    if any(np.isfinite(past.load).any() for past in rounds):
        demand_mbps, scheduler = _demand_mbps(share, days, rounds, scheduler)
    else:
        demand_mbps = _assumed_demand_mbps(population, days, scheduler, notes)

    population = population.with_people(demand_mbps=demand_mbps)
    measured = filled(rounds[-1].load if rounds else np.full(count, np.nan), _ASSUMED_LOAD)
    measured = measured.astype(np.float32)
    background = measured * evidence.unreported
    traffic = Traffic(scheduler, population.propagation.bandwidth_mhz, measured, background)
    population = replace(population, traffic=traffic, notes=notes)
    return _settled(_with_fallback_rates(population))


def _demand_mbps(
    share: Floats, days: Sequence[Hours], rounds: Sequence[CountedRound], scheduler: Scheduler
) -> tuple[Floats, Scheduler]:
    """Each user's, with a factor for each cell so that the model's loads are the measured ones."""
    totals = np.array([np.nansum(day.at_busy_hours(day.offered)) for day in days])
    usual = max(float(totals[totals >= np.median(totals)].mean()), 1e-9)
    count, gaps, weights = len(rounds[-1].load), [], []
    for age, past in enumerate(reversed(rounds)):
        level = max(past.total / usual, 0.05) if totals.any() else 1
        cost = share * past.blocks_per_mbps(scheduler) * (past.counted_by >= 0)
        modelled = np.bincount(past.serving, cost, count) * level
        scale = np.nansum(past.load) / modelled[np.isfinite(past.load)].sum()
        gaps.append(np.log((past.load + 0.02) / (modelled * scale + 0.02)) + np.log(scale + 1e-9))
        weights.append(min(level, 1) ** 4 * fitted.LOAD_MEMORY**age)
    cell = np.tile(np.arange(count), len(rounds))
    gap = filled(group_means(cell, np.concatenate(gaps), np.repeat(weights, count), count), 0)
    demand_mbps = share * np.exp(gap)[rounds[-1].serving]
    if not np.isfinite(days[-1].carried_mbps).any() or not totals.any():
        return demand_mbps, scheduler
    # The loads depend on demand over rate alone. The volume tells the two apart.
    factor = usual / demand_mbps[rounds[-1].counted_by >= 0].sum()
    return demand_mbps * factor, replace(scheduler, efficiency=scheduler.efficiency * factor)


def _assumed_demand_mbps(
    population: Population, days: Sequence[Hours], scheduler: Scheduler, notes: list[str]
) -> Floats:
    people, service = population.people, population.live_service
    share = people.weight / people.weight.sum()
    if days and (carried_mbps := np.nansum(days[-1].at_busy_hours(days[-1].carried_mbps))):
        notes.append("The feed has no PRB use: loads are estimated from volume and signal quality.")
        return share * carried_mbps
    notes.append(
        f"The feed has no PRB use or volume: cells are assumed to be {_ASSUMED_LOAD:.0%} loaded on "
        "average, so throughput in Mbit/s is only a guess."
    )
    serving = service.serving[0]
    rate_mbps = scheduler.mbps_per_mhz(service.dl_sinr[0] / _ASSUMED_LOAD)
    cost = share / (rate_mbps * population.propagation.bandwidth_mhz[serving])
    return share * _ASSUMED_LOAD * len(np.unique(serving)) / cost.sum()


def _fitted_scheduler(days: Sequence[Hours]) -> Scheduler:
    """From every hour: the throughput against the rate that the load implies."""
    columns = [np.zeros((3, 0))]
    for day in days:
        throughput_mbps = day.table(day.rows.column("dl_throughput_mbps"))
        offered_mbps = day.carried_mbps * day.offered_over_carried
        with np.errstate(divide="ignore", invalid="ignore"):
            ln_share = np.log(throughput_mbps * day.load / offered_mbps)
        known = np.isfinite(ln_share) & (day.prb_utilization > 0.05)
        columns.append(np.array([day.load[known], ln_share[known], day.carried_mbps[known]]))
    hours = np.hstack(columns)
    if not hours.size:
        return Scheduler()
    load, ln_share, carried_mbps = hours[:, :: hours.shape[1] // _MAX_FITTED_HOURS + 1]
    # Plans are made for the busy hours, so the few that are crowded count most.
    weight = carried_mbps * load**2
    say = np.sqrt(weight / weight.sum() * min(len(load), _INDEPENDENT_HOURS)) / _HOUR_ERROR

    def scheduler(deviations: Floats) -> Scheduler:
        terms = zip(_QUEUE_SPREADS.items(), deviations.tolist(), strict=True)
        return Scheduler(
            **{
                name: getattr(Scheduler, name) * math.exp(spread * by)
                for (name, spread), by in terms
            }
        )

    def misses(deviations: Floats) -> Floats:
        return np.append(say * (ln_share - scheduler(deviations).ln_share(load)), deviations)

    start = np.zeros(len(_QUEUE_SPREADS))
    return scheduler(least_squares(misses, start, bounds=(-3, 3)).x)


def _with_fallback_rates(population: Population) -> Population:
    """A user who lands on a cell gets the rate of its middling users. Those there are counted."""
    people, service = population.people, population.live_service
    assert service.loaded is not None
    rate_mbps = group_medians(
        service.serving[0], service.loaded.rate_mbps[0], people.weight, len(population.live)
    )
    landing_mbps = fitted.EDGE_RATE_SHARE * filled(rate_mbps, LOST_MBPS)[people.fallback_cell]
    has_fallback = people.fallback_cell != NO_CELL
    present = np.where(has_fallback, service.loaded.stays.max(axis=0), 1)
    return population.with_people(
        fallback_mbps=np.where(has_fallback, np.maximum(landing_mbps, LOST_MBPS), LOST_MBPS),
        weight=people.weight * present,
        demand_mbps=people.demand_mbps * present,
    )


def _settled(population: Population) -> Population:
    """With the live loads as the start of every later search for the fixed point."""
    loaded, traffic = population.live_service.loaded, population.traffic
    assert loaded is not None and traffic is not None
    error = fitted.IMAGINED_LOAD_ERROR if population.imagined else fitted.REPORTED_LOAD_ERROR
    traffic = replace(traffic, live_load=loaded.load.mean(axis=0), change_error=error)
    return replace(population, traffic=traffic)
