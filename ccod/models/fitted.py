"""The constants of the models and the search that no standard or derivation gives.

They were set on the simulator, with development seeds, and none on a live network.
`benchmarks/city.py` and `benchmarks/live.py` measure what a change here does. The priors that each
round refits stand beside their formulas, in `propagation/` and `radio/load.py`. Sample sizes and
iteration counts, which only trade time for noise, stay with their code.
"""

from typing import NamedTuple

import numpy as np

from ccod.radio.arrays import Floats

# Standard deviations of propagation
SHADOWING_DB = 7.0  # shared by the cells of a site
USER_LOSS_SPREAD_DB = 9.0  # walls and bodies: shared by all of one user's links
SECTOR_SPREAD_DB = 3.0  # what is left between two cells of a site
PLACE_SPREAD_DB = 6.0  # of one cell's path loss, from one ring and bearing to the next
H_JITTER_DEG = 9.0  # of the mean azimuth of a user's few paths, around the straight line
P0_PRIOR_SPREAD_DB = 10.0  # of the uplink's true P0, around the setting

# Calibration
INDEPENDENCE = 0.1  # nearby readings err together, so each counts for this much of one
PAIR_INDEPENDENCE = 0.3  # likewise for two of a site's cells in one report
USUAL_AZIMUTH_ERROR_DEG = 4.0  # of the cell table
GROSS_AZIMUTH_ERROR_ODDS = 1e-4  # of any other direction, against the stated one
OWN_GAP_SHARE = 0.4  # of a report's gap between measured and modelled SINR; the rest is noise
LUCK_DB = 3.0  # the links that are kept are a user's lucky ones, by about this much

# How places respond to tilt. Set on the ray-traced Munich, hills and Étoile, and the town.
FLATTENING, FLATTENING_SPREAD = 0.4, 0.35  # the prior of `Propagation.departures`
LOSS_PER_FLATTENING_DB = 12.0  # a path that must clear higher roofs loses more behind them
V_SPREAD_SHARE = 0.26  # the usual half-power width of the paths to one user, of `Sight.span_deg`
LOCATION_ERROR_M = 12.0  # of a report, along the line to the site
V_JITTER_DEG = 0.5  # of a link's departure, around that of its place
LINK_SPREAD_DB = 9.0  # of a site's RSRP around the path-loss trend, without the user's walls
SPOT_SPREAD_M = 32.0  # of the locations that one small spot's users report
SPOT_BLUR = 0.4  # the half-power width of the angles in a spot, in errors of one link's angle
# Of a spot's level from one site, and from each of its cells. Wide: changes tell more.
SPOT_SITE_DB, SPOT_CELL_DB = 17.0, 10.0
SPOT_READING_DB = 3.3  # of one report's RSRP around its spot's
SPOT_MEAN_ERROR_DB = 1.0  # what no number of reports takes off a spot's mean, in the pattern's fit
RESPONSE_ERROR_DB = 2.0  # of the response that no hypothesis explains
NEIGHBOURS_SAY = 0.8  # of the near spots in a link's prior, against the whole network

# Imagined users and their counters. Set on Munich, hills, Étoile, Florence and the town.
# Counters cannot fit these terms. They lie between a plain array and one with filled nulls.
USUAL_PATTERN = {"ripple": 3, "v_tail": 0.07, "floor": 3e-5}
IMAGINED_V_SPREAD_SHARE = 0.33  # as V_SPREAD_SHARE
OBSTRUCTION_DB = (15, 18, 0, -8)  # the median loss beyond free space, by `Sight.trend`
OBSTRUCTION_SPREAD_DB = 8.0
OWN_OBSTRUCTION_DB = 6.0  # that spread, where a fitted map varies too
UNKNOWN_LOSS_DB = 8.0  # with no RSRP counter, walls are taken to be thick, for coverage's sake
IMAGINED_LEVEL_DOUBT_DB = 3.0  # the scale of a logistic curve: the chance of being under a floor
HIDING_DB = 20.0  # a link that loses this much leaves 63% of the way to the roofs
ROOF_FLATTENING, ROOF_SPREAD = 0.5, 0.18  # of a link that is wholly hidden
GROUND_ERROR_SHARE = 0.55  # of ground that is guessed, against the spread of the near sites' own
DETOUR = 1.1  # of a path, which timing advance measures, against the straight line
BORDER_DB = 1.086  # the odds that the second cell serves fall by 1/e for each such lead
COPY_SPREAD_DB = 1.0  # of each link, between the copies of one fitted user
CQI_BY_SINR_DB = ((-20, 4, 10, 16, 40), (-20, 3.8, 9.2, 13.4, 28))  # from a user's to one layer's
CQI_FADING_DB = 1.5  # the scale of a logistic curve
HANDOVER_MARGIN_DB = 4.0  # handovers thin out by 1/e for each such lead of the serving cell
# Standard deviations of what imagined users share. A map has pairs: a grid's spacing in half
# reaches, and the deviation on it.
CITY_OBSTRUCTION_DB = (4, 6)  # of the first terms of OBSTRUCTION_DB
CELL_OBSTRUCTION_DB, SITE_OBSTRUCTION_DB = 1.0, ((0.4, 6.0),)
CITY_FLATTENING_SPREAD, CELL_FLATTENING_SPREAD = 0.15, 0.11
SITE_FLATTENING, AREA_FLATTENING = ((0.3, 0.2), (0.9, 0.16)), ((0.7, 0.09),)
HILLS = ((2.0, 1.0),)  # in errors of the guessed ground
TRAFFIC_MAP_SPREADS = ((1.0, 1.0), (0.45, 1.0))  # of the logarithm of a user's weight
USERS_OF_THEIR_OWN_PER_CELL = 15  # the sample varies as this many would, each with a spread of 1
REPORT_WEIGHT_SPREAD = 0.35  # all of that, for reported users
# Standard deviations of a counter: in one round, lasting in one cell, and in the whole network
TRAFFIC_TRUST = (0.06, 0.05, 1e-3)  # these seven of its logarithm
COST_TRUST = (0.06, 0.12, 2.0)
CQI_TRUST = (0.25, 0.4, 0.2)
TA_TRUST = (0.2, 0.3, 0.2)
MEAN_TA_TRUST = (0.07, 0.15, 0.3)
HANDOVER_TRUST = (0.25, 0.4, 1e-3)
UPLINK_TRUST = (0.08, 0.2, 0.5)
MEAN_CQI_TRUST = (0.1, 0.5, 1.0)
OUTAGE_TRUST = (0.03, 0.06, 0.1)
MEAN_TRUST_DB = {"dl_sinr_db": (0.4, 1.2, 2), "rsrp_dbm": (0.6, 3, 3)}
SAMPLE_DB = 8.0  # of one sample of those means
QUIET_DAY_SPREAD = 0.6  # of a cell's share of the traffic, for all the traffic that a day lacks
LOAD_MEMORY = 0.7  # the say of a round's load, against the next round's
DAILY_LOAD_SPREAD = 0.1  # of a cell's busy-hour load, from day to day
REPORTED_LOAD_ERROR, IMAGINED_LOAD_ERROR = 0.2, 0.25  # of a predicted change of load
EDGE_RATE_SHARE = 0.7  # of a cell's median rate, for a user whom a higher band hands it

# What a model misses of one cell's figure, as the cell or those that disturb it are moved far
SINR_MISS_DB = 1.5
UPLINK_READING_DB = 2.0  # the noise of one report
BLOCKS_MISS = 0.12  # of the logarithm of the blocks for each Mbit/s

# One link of a stationary user
ELEVATION_SPREAD_DEG = 2.5  # of its direction around the straight line
AZIMUTH_SPREAD_DEG = 9.0  # likewise
RSRP_NOISE_DB = 1.1  # of one reading
UNHEARD_NOISE_DB = 6.0  # of the guess that stands in for a cell that a report left out
RESIDUAL_TILT_SCALE_DEG = 5.0  # about the distance from one side lobe's peak to its null
RESIDUAL_LOG_WIDTH_SCALE = 0.5  # the same for the logarithm of a beamwidth

# The search
FEW_USERS = 4  # a cell with so few in the sample shows half of what its uplink does to others
DARING_ROUNDS = 9  # by then the search has lost half of its optimism
EXPLORING_ROUNDS = 16  # and by then it is half way to rest
WOKEN_AT_ROUND = 6  # where a shift of the traffic sets both back to: the radio is still known
ERRORS_AT_REST = 2.0  # what a step must then gain on the held-out users, in its sampling errors
ERROR_OF_TURNOVER = 0.22  # of an untried move's gain, against all that it gives and takes
MISS_OF_A_STEP = 1.5  # against its moves' joint error: a search picks those that flatter the model
# In place of `Temper.boldness`, and of its optimism:
TILTING_BOLDNESS = ((0, 2), (1.4, 6))  # with reports from moving users, where no beamwidth is free
PESSIMISM, IMAGINED_PESSIMISM = -0.5, -0.1  # in a second, cautious search
# Such errors against imagined users' first moves, fading with the rounds and as stakes are won.
FIRST_DOUBT, DOUBTING_ROUNDS, STAKES_TO_TRUST = 1.0, 12, {"throughput": 4, "sinr": 16}
DOUBT_AT_REST = 1.0  # such errors against every move, once tuning is done
SHORTFALL_DOUBT = 1.0  # such errors against every move, if reports had delivered nothing
STAKES_TO_EXPLORE = 2
STAKE_PER_CELL = {"throughput": 0.25, "sinr": 0.03}  # a first move's error, to one average cell
CUSHION_AT_RISK = 0.45  # of the gain so far, which a step's error may be on top of that
IMAGINED_AT_RISK = 0.12  # the same for imagined users, whose errors have long tails
SLIGHT_STAKE = 0.15  # a move whose error is under this share of the stake is never halved
STAKES_OF_DEBT = 0.5  # so far under the original settings, moves back come before any trial
CUSHION_TO_SPEND = 0.35  # of the gain so far, which an early step may be predicted to lose
MEASUREMENT_VARIANCE = 0.1  # of a cell's response in one round, against the prior's
LEAST_GAIN_PER_CELL = (0.005, 0.05)  # of each step, to one average cell: exploring, and at rest
AREA_SAY = 0.2  # of the watched places against the users, where users fill the map
WEAK_PENALTY = 1.0  # for a user under the RSRP floor: about as much as losing all service
MOST_DELIVERED = 0.8  # a search always picks up some of its model's errors
DELIVERED, DELIVERED_SPREAD = 0.7, 0.3  # the prior of the share of a predicted gain that comes
STEP_SCATTER = 0.35  # of what one step delivers, against its promise
RECORD_MEMORY = 0.5  # of all that was promised: a step's say falls to 1/e once so much has followed
IMAGINED_DELIVERED = 0.65  # of what imagined users would gain, before the share that comes
RESHAPED_DELIVERED = 0.75  # the same for reported users, in a step that changes beamwidths


class Temper(NamedTuple):
    """How a round's search differs with its users and its goal."""

    # The model's errors in a new move's favour, and the steps that the search looks ahead: at
    # first, and once some stakes have been won.
    boldness: tuple[tuple[float, int], tuple[float, int]]
    # The sample's errors that a move must beat: exploring, and at rest.
    sample_caution: tuple[float, float] = (0.4, 3.0)
    stake_factor: float = 1  # on STAKE_PER_CELL
    coverage_won: float = 1  # the share of the coverage that is won which pays for what is lost
    # Two shares of users past `max_weak_share_rise`, and what each adds to WEAK_PENALTY.
    coverage_price: tuple[tuple[float, float], tuple[float, float]] = ((0, 0.005), (0, 12))


_REPORTED_TEMPER = Temper(((0, 2), (0.6, 6)))
_IMAGINED_TEMPERS = {
    # A cell's traffic swings by as much as a half step moves it, so more is staked. Relieving a
    # crowded cell soon spends the allowance for coverage, so its price starts early.
    "throughput": Temper(
        ((0.25, 2), (0.6, 2)),
        sample_caution=(0.2, 3.0),
        stake_factor=1.5,
        coverage_won=0.5,  # about the share that was really won in Munich
        coverage_price=((-0.002, 0.001), (0, 30)),
    ),
    "sinr": Temper(((0, 2), (0.6, 3)), coverage_won=0),
}


def temper(goal: str, *, imagined: bool) -> Temper:
    return _IMAGINED_TEMPERS[goal] if imagined else _REPORTED_TEMPER


class Untried(NamedTuple):
    """How far to trust a model for settings that are applied at once, from one measurement."""

    far_cost_factor: float
    share_of_the_way: float  # to the model's optimum
    error_share: float  # of a predicted gain
    # Of the usual doubt of a move. Counters show no move to be sure, so it would sort out none.
    caution: float


# Target plans and what-ifs. Set on Munich, hills, Étoile and the town.
UNTRIED = {"link": Untried(0.5, 1, 0.4, 1), "cell": Untried(2, 0.6, 1.0, 0)}
UNTRIED_CAUTION = 0.1  # standard deviations of the model's own error, which count against a move
FAR_COST = {
    "sinr": 0.002,
    "throughput": 0.1,
}  # to one average cell, of a move's usual steps squared


def loss_over_roofs_db(flattening: Floats) -> Floats:
    """Against a link of the usual flattening."""
    return LOSS_PER_FLATTENING_DB * (np.maximum(flattening, 0) - FLATTENING)
