"""Puts protected places into a model: their reported users, and imagined ones where none are."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree
from shapely.geometry.base import BaseGeometry

from ccod.models.propagation.path_loss import Propagation
from ccod.models.users.floor import Floor
from ccod.models.users.imagined import ImaginedLinks, Places, scatter
from ccod.models.users.people import People
from ccod.models.users.population import Population
from ccod.radio.arrays import Floats, Ints
from ccod.radio.protected import ProtectedPlace

_PROBES = 64  # in each stretch
_LEAST_USERS = 10  # to take a percentile of
_REPORT_REACH_M = 50.0  # a report speaks for the ground this near
_WITHIN_REACHES = 3
_LEAST_STRETCH_M = 300.0


class Stretch(NamedTuple):
    """A place is cut into squares of about a site's size, so that no hole hides in a long one."""

    outline: BaseGeometry
    carrier: int


def stretches(place: ProtectedPlace, propagation: Propagation) -> Iterator[Stretch]:
    """Those that each carrier's cells reach."""
    cells, reach_m = propagation.cells, propagation.reach_m
    sites = shapely.points(cells.x_m, cells.y_m)
    shapely.prepare(place.outline)
    near = shapely.dwithin(place.outline, sites, _WITHIN_REACHES * reach_m)
    corner_m = np.array(place.outline.bounds[:2])
    for carrier in np.unique(cells.carrier[near]):
        own = near & (cells.carrier == carrier)
        side_m = max(2 * float(np.median(reach_m[own])), _LEAST_STRETCH_M)
        discs = shapely.buffer(sites[own], _WITHIN_REACHES * reach_m[own], quad_segs=4)
        reached = place.outline.intersection(shapely.union_all(discs))
        if reached.is_empty:
            continue
        first, last = (np.reshape(reached.bounds, (2, 2)) - corner_m) // side_m
        grid = np.mgrid[first[0] : last[0] + 1, first[1] : last[1] + 1].reshape(2, -1)
        low_m = corner_m[:, None] + side_m * grid
        for piece in shapely.intersection(shapely.box(*low_m, *(low_m + side_m)), reached):
            if piece.area > 0:
                yield Stretch(piece, int(carrier))


def with_protected_places(
    population: Population, places: Sequence[ProtectedPlace], from_reports: bool, seed: int
) -> Population:
    """The users that this adds are `probe`s: they count for their place and for nothing else."""
    propagation, people, rng = (
        population.propagation,
        population.people,
        np.random.default_rng(seed),
    )
    per_m2 = people.weight.sum() / scatter(propagation, 4, rng).area_m2.sum()
    carrier = propagation.cells.carrier[population.cell[:, 0]]
    located = np.flatnonzero((people.weight > 0) & np.isfinite(people.x_m + people.y_m))
    added = np.zeros(len(people))
    floors: list[Floor] = []
    probes: list[Places] = []
    probe_weights, count = [], len(people)
    for place in places:
        inside = _within(place.outline, people, located)
        added[inside] += (place.weight - 1) * people.weight[inside]
        for stretch in stretches(place, propagation):
            users = _within(stretch.outline, people, inside[carrier[inside] == stretch.carrier])
            spots = _spots(stretch, rng)
            if from_reports and len(users) >= _LEAST_USERS:
                floors += [Floor(place, figure, users, True) for figure in place.floors]
                spots = _unreported(spots, people.x_m[users], people.y_m[users])
            if len(spots) >= _LEAST_USERS:
                rows = count + np.arange(len(spots))
                floors += [Floor(place, figure, rows, False) for figure in place.floors]
                probes.append(spots)
                # With too few users of its own, it counts as if it had the network's average.
                empty = len(users) < _LEAST_USERS
                probe_weights.append(spots.area_m2 * per_m2 * max(place.weight - 1, 0) * empty)
                count += len(spots)
    population = population.with_people(added_weight=np.maximum(added, -people.weight))
    if probes:
        imagined = _imagined(population, Places.concatenate(probes), rng)
        population = population.joined(
            [imagined.with_people(added_weight=np.concatenate(probe_weights))]
        )
    return replace(population, floors=floors)


def _within(outline: BaseGeometry, people: People, among: Ints) -> Ints:
    return among[shapely.contains_xy(outline, people.x_m[among], people.y_m[among])]


def _spots(stretch: Stretch, rng: np.random.Generator) -> Places:
    """Evenly over it. Triangles serve also for a strip that fills little of its square."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(stretch.outline.buffer(0)))
    area_m2 = shapely.area(triangles)
    chosen = np.searchsorted(area_m2.cumsum(), (np.arange(_PROBES) + 0.5) / _PROBES * area_m2.sum())
    corners_m = shapely.get_coordinates(triangles[chosen]).reshape(_PROBES, 4, 2)[:, :3]
    x_m, y_m = np.einsum("pc,pca->ap", rng.dirichlet(np.ones(3), _PROBES), corners_m)
    each_m2 = np.full(_PROBES, area_m2.sum() / _PROBES)
    return Places(x_m, y_m, each_m2, np.full(_PROBES, stretch.carrier))


def _unreported(spots: Places, x_m: Floats, y_m: Floats) -> Places:
    reports = KDTree(np.column_stack([x_m, y_m]))
    return spots.take(reports.query(np.column_stack([spots.x_m, spots.y_m]))[0] > _REPORT_REACH_M)


def _imagined(population: Population, spots: Places, rng: np.random.Generator) -> Population:
    propagation, live = population.propagation, population.live
    links = ImaginedLinks.draw(propagation, spots, live, population.cell.shape[1], rng)
    people = People.uncalibrated(spots.x_m, spots.y_m, np.zeros(len(spots)), population.budget)
    people = replace(people, probe=np.ones(len(spots), dtype=bool))
    return links.population(propagation, population.objective, live, people)
