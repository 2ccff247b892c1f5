"""The `cell` model."""

from dataclasses import replace

import numpy as np

from ccod.models.coverage import with_watched_places
from ccod.models.places import imagined_links, scatter
from ccod.models.population import People, Population
from ccod.models.propagation import Propagation
from ccod.models.surrogate import Evidence
from ccod.radio.arrays import from_db, to_db


def learn_cell_model(evidence: Evidence, rng: np.random.Generator) -> Population:
    cells, live, kpis = evidence.cells, evidence.latest.settings, evidence.latest.data
    propagation = Propagation.prior(cells, evidence.budget)
    places = scatter(propagation, 300, rng)
    sight, rsrp_dbm = imagined_links(propagation, places, live, 14, rng)
    people = People.uncalibrated(places.x_m, places.y_m, places.area_m2, evidence.budget)
    population = Population.anchored(propagation, evidence.objective, live, people, sight, rsrp_dbm)
    service = population.live_service
    serving = service.serving[0]
    samples = np.bincount(kpis.cell, kpis.samples, len(cells))
    population = population.with_people(
        weight=people.weight * (samples / np.maximum(service.served_weight[0], 1e-9))[serving]
        + 1e-9
    )
    service = population.live_service
    w = population.people.weight

    def corr(measured, modelled):
        gap = kpis.cell_means(measured, len(cells)) - np.bincount(
            serving, w * to_db(modelled[0]), len(cells)
        ) / np.maximum(np.bincount(serving, w, len(cells)), 1e-12)
        return from_db(np.nan_to_num(gap))[serving]

    population = population.with_people(
        dl_correction=corr(kpis.dl_sinr_db, service.dl_sinr),
        ul_correction=corr(kpis.ul_sinr_db, service.ul_sinr),
    )
    return with_watched_places(population, rng)
