"""Watches the places that no report comes from, so that a plan cannot open a hole there."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from ccod.models import fitted
from ccod.models.users.imagined import ImaginedLinks, Places, scatter
from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.radio.arrays import Bools

_WATCHED_PER_CELL = 16
_LEAST_WATCHED = 2000  # else a single place would use up the allowance for weak coverage
_PROTECTED_PER_CELL = 64  # where the places also stand in for users
# Coverage needs only the strongest few, and each link costs time in the search.
_WATCHED_LINKS = 5
_NEAR_REACHES = 0.15


def with_watched_places(
    population: Population, unreported: Bools, rng: np.random.Generator
) -> Population:
    """Add imagined users all over the map. They count for coverage, not in the objective.

    Where an `unreported` cell serves them, they stand for users as dense as the reported ones.
    """
    propagation, live = population.propagation, population.live
    per_cell = _PROTECTED_PER_CELL if unreported.any() else _WATCHED_PER_CELL
    places = scatter(propagation, max(per_cell, _LEAST_WATCHED // len(live)), rng)
    width = population.cell.shape[1]
    links = ImaginedLinks.draw(propagation, places, live, width, rng, most=_WATCHED_LINKS)
    people = People.uncalibrated(places.x_m, places.y_m, np.zeros(len(places)), population.budget)
    watched = links.population(propagation, population.objective, live, people)
    if unreported.any():
        service = watched.live_service
        unseen = unreported[service.serving[0]]
        seen_m2 = max(places.area_m2[~unseen].sum(), places.area_m2.sum() / len(live) / 4)
        watched = watched.with_people(
            protected_weight=unseen * places.area_m2 * population.people.weight.sum() / seen_m2,
            protected_sinr=service.dl_sinr[0],
        )
    return replace(population.joined([watched]), area_say=_area_say(population, places))


def _area_say(population: Population, places: Places) -> float:
    """Where users fill the map, they show a hole better than a fitted trend does."""
    people = population.people
    at_m = np.column_stack([people.x_m, people.y_m])[np.isfinite(people.x_m + people.y_m)]
    near_m = _NEAR_REACHES * np.median(population.propagation.reach_m)
    apart_m = KDTree(at_m).query(np.column_stack([places.x_m, places.y_m]))[0]
    return float(np.interp(np.mean(apart_m < near_m), [0.3, 0.5], [1, fitted.AREA_SAY]))
