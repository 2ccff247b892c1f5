"""Draws each link's true direction, from its spot's posterior and from its own RSRP.

A strong link is likely in the main lobe, and in sight. The straight line alone would hide how much
a narrow beam sets its users apart from the others.
"""

import numpy as np

from ccod.models import fitted
from ccod.models.propagation.path_loss import Sight
from ccod.models.propagation.pattern import Paths
from ccod.models.propagation.response import Responses
from ccod.radio.arrays import Floats, Ints
from ccod.radio.reports import NO_CELL

_CANDIDATES = 5


def likely_paths(
    responses: Responses,
    sight: Sight,
    row: Ints,
    settings: Floats,
    rsrp_dbm: Floats,
    rng: np.random.Generator,
) -> Paths:
    """The cells of one site share a direction, as they share their shadowing.

    `row` is each link's in the posterior.
    """

    def block(rows: slice) -> Paths:
        paths = _drawn(responses, sight.take(rows), row[rows], settings, rsrp_dbm[rows], rng)
        return paths.broadcast_to(paths.elevation_deg.shape)

    return Paths.in_blocks(len(sight), block)


def _drawn(
    responses: Responses,
    sight: Sight,
    row: Ints,
    settings: Floats,
    rsrp_dbm: Floats,
    rng: np.random.Generator,
) -> Paths:
    propagation = responses.propagation
    real, same_site = sight.cell != NO_CELL, propagation.same_site(sight.cell)
    first_of_site = same_site.argmax(axis=2)
    report, slot = np.arange(len(real))[:, None], np.arange(real.shape[1])
    deviations = np.zeros((2, _CANDIDATES, *real.shape), np.float32)
    rng.standard_normal(out=deviations[1], dtype=np.float32)  # the vertical ones are in the spread
    draws = np.concatenate([responses.draw(sight, row, _CANDIDATES, rng), deviations])
    draws = draws[:, :, report, first_of_site]
    own_settings = settings.astype(np.float32)[sight.cell]
    candidates = propagation.departures(sight, draws[0], draws[1], draws[2:])
    sent_dbm = propagation.sent_dbm(sight.cell, candidates, own_settings)
    sent_dbm -= fitted.loss_over_roofs_db(draws[0])
    excess_db = (rsrp_dbm - propagation.path_gain_db(sight) - sent_dbm) * real
    user_db = excess_db.mean(axis=0).sum(axis=1, keepdims=True) / real.sum(axis=1, keepdims=True)
    excess_db = (excess_db - (user_db - fitted.LUCK_DB).astype(np.float32)).transpose(1, 2, 0)

    members = same_site.astype(np.float32)
    site_db = members @ excess_db / members.sum(axis=2, keepdims=True)
    cost = (site_db / fitted.LINK_SPREAD_DB) ** 2
    cost += members @ ((excess_db - site_db) / fitted.SECTOR_SPREAD_DB) ** 2
    gumbel = -np.log(rng.standard_exponential(cost.shape, dtype=np.float32) + 1e-20)
    drawn = (gumbel - cost / 2).argmax(axis=2)[report, first_of_site]
    draws = draws[:, drawn, report, slot]
    return propagation.departures(sight, draws[0], draws[1], draws[2:])
