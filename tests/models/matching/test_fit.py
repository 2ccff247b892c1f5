from dataclasses import replace

import numpy as np
import pytest

from ccod.models.cell import learn_cell_model
from ccod.models.counters import counted_rounds
from ccod.models.evidence import Evidence
from ccod.models.matching.beams import Beams
from ccod.models.matching.surroundings import Surroundings
from ccod.models.matching.tally import Census, Tally
from ccod.models.propagation.path_loss import Propagation
from ccod.models.users.imagined import ImaginedLinks, scatter
from ccod.models.users.people import People
from ccod.radio.link_budget import LinkBudget
from ccod.radio.observation import Observation
from ccod.radio.parameters import POWER, TILT
from ccod.radio.throughput import Throughput
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables


@pytest.fixture(scope="module")
def town():
    return City.town(3)


def tilted(town, seed):
    cells, settings = town.cells, town.cells.settings.copy()
    settings[:, TILT] += np.random.default_rng(seed).integers(-4, 5, len(cells))
    return settings.clip(cells.lower, cells.upper)


def counted(town, settings, day):
    tables = counter_tables(town.day(settings, day), town.start_s + day * DAY_S, [])
    return Observation(settings, *tables)


@pytest.fixture(scope="module")
def imagined(town):
    """Users of two rounds, which between them have counters for every kind of bin."""
    first, second, rng = tilted(town, 0), tilted(town, 1), np.random.default_rng(0)
    history = [counted(town, first, 0), Observation(second, town.mean_sinr(second, 1))]
    propagation = Propagation.prior(town.cells, LinkBudget(20))
    places = scatter(propagation, 30, rng)
    links = ImaginedLinks.draw(propagation, places, second, 8, rng)
    people = People.uncalibrated(places.x_m, places.y_m, places.area_m2, propagation.budget)
    population = links.population(propagation, Throughput(), second, people)
    census = Census(counted_rounds(population, history), links.sight.distance_m)
    return census, places, links


def test_every_user_counts_once_in_each_round(imagined):
    census, places, _ = imagined
    tally = Tally(census, np.stack([past.received_mw for past in census.rounds]))
    counts = tally.counts(np.ones(len(places)))
    for bins in (census.bins.sinr, census.bins.ring):
        assert counts[bins].sum(axis=(1, 2)) == pytest.approx([len(places)] * 2, rel=0.02)


@pytest.mark.parametrize("kind", ["sinr", "ring", "rsrp", "leak", "border"])
def test_the_slopes_of_each_kind_of_bin_agree_with_small_changes(imagined, kind):
    census, places, _ = imagined
    rng, bins = np.random.default_rng(1), getattr(census.bins, kind)
    price, weight = np.zeros(census.size), rng.uniform(0.5, 2, len(places))
    price[bins] = rng.standard_normal(bins.shape)
    received_mw = np.stack([past.received_mw for past in census.rounds])
    tally = Tally(census, received_mw)
    by_weight, by_link = tally.slopes(price, weight, of_links=True)
    # A user whose three best cells could swap places makes the bins jump.
    top_mw = np.sort(received_mw)[..., -3:]
    steady = (top_mw[..., 1:] > 1.01 * top_mw[..., :-1]).all(axis=2, keepdims=True)
    change = 1e-3 * np.sign(by_link + 1e-30) * rng.uniform(-0.5, 1, by_link.shape) * steady
    up, down = (Tally(census, received_mw * np.exp(it)).counts(weight) for it in (change, -change))

    assert bins.size
    assert price @ tally.counts(weight) == pytest.approx(by_weight @ weight, rel=1e-3)
    assert price @ (up - down) / 2 == pytest.approx(np.sum(by_link * change), rel=0.02)


def test_the_maps_slopes_agree_with_small_changes(imagined):
    maps, rng = Surroundings(*imagined), np.random.default_rng(2)
    unknowns = 0.5 * rng.standard_normal(maps.unknown_count)
    received_mw, back = maps.received_mw(unknowns)
    price = rng.standard_normal(received_mw.shape)
    slopes = back(price)
    change = 1e-3 * np.sign(slopes)
    up, down = (np.log(maps.received_mw(unknowns + it)[0]) for it in (change, -change))
    assert np.sum(price * (up - down)) / 2 == pytest.approx(slopes @ change, rel=0.03)


def test_the_fitted_users_have_the_links_that_the_fit_saw(imagined):
    maps, settings = Surroundings(*imagined), imagined[0].rounds[0].settings
    unknowns = np.random.default_rng(3).standard_normal(maps.unknown_count)
    seen_mw = maps.received_mw(unknowns)[0][0]
    assert maps.population(unknowns).received_mw(settings) == pytest.approx(
        seen_mw, rel=1e-3, abs=1e-19
    )


def test_links_follow_each_rounds_settings_whichever_cells_moved(imagined):
    population = imagined[0].population
    rounds = np.stack([population.live] * 5)
    rounds[1:3, 4, TILT] += 2
    rounds[2:, -1, POWER] -= 3
    received_mw = Beams(population, rounds).received_mw(population.paths.elevation_deg[0])
    expected_mw = np.stack([population.received_mw(settings) for settings in rounds])
    assert received_mw == pytest.approx(expected_mw, rel=1e-3, abs=1e-19)


def test_more_rounds_tell_better_who_is_served_at_tilts_not_yet_tried(town):
    history = [counted(town, tilted(town, day), day) for day in range(5)]
    evidence = Evidence(
        cells=town.cells, history=history, objective=Throughput(), budget=LinkBudget(20)
    )

    def shares(users):
        return np.bincount(users.serving, users.weight, len(town.cells)) / users.weight.sum()

    def misplaced(rounds):
        known = replace(evidence, history=history[-rounds:])
        model = learn_cell_model(known, np.random.default_rng(0))
        untried = [tilted(town, seed) for seed in range(10, 16)]
        gaps = [shares(model.predict(it)) - shares(town.busy_hour_users(it)) for it in untried]
        return np.abs(gaps).sum(axis=1).mean() / 2

    assert misplaced(5) < min(0.8 * misplaced(1), 0.1)
