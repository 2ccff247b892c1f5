"""Every bar that the verdict sets, but for those of single KPIs in `kpis/guards.py`.

What counts as harm is a choice. The allowances for noise and for the pattern's error were fitted on
the simulator's cities and its array antenna, with development seeds: another network's may be
larger. `benchmarks/verdicts.py` measures what a change here does to missed harm and false alarms.
"""

# What counts as harm
COLLAPSE_DB = 2.0  # of the whole network's SINR, on either link
OBJECTIVE_LOSS_DB = 0.4  # of the objective, as if every user near the change lost this
OUTAGE_SINR_DB = -6.0  # about where CQI 1 ends, and a connection with it
OUTAGE_RISE = 0.02  # of the users near a change
KEPT_SHARE = 0.6  # a cell that keeps less of its users has lost them
KEPT_TRAFFIC = 0.75  # likewise for counters, which are less noisy
KEPT_OF_FORESEEN = 0.5  # and against a model, which a hotspot that changes cell can surprise
UNCLAIMED_SHARE = 0.7  # of what a cell lost, that must be missing from its cluster too
MIN_VANISHED_USERS = 3  # of those who stay put
ANTENNA_FAULT_DB = 3.5  # of relative RSRP that the move does not explain

# How sure a test must be
SIGMAS = 3.7  # for a test of the whole network
DRIFT_SIGMAS = 4.0  # against the best round, which was picked for being high, partly by luck
UNCLAIMED_SIGMAS = 2.5  # lower, since the cell's own loss must be beyond noise too
TAKEN_UP_SIGMAS = 2.0  # for the neighbours' gain to excuse a loss that the model did not expect
SUSPECT_SIGMAS = 1.8  # against the nominal pattern, for the planner's model to be asked
FAULT_SIGMAS = 2.5  # against that model
FALSE_ALARMS = 0.002  # the chance of one, in each test of all cells together
MIN_CONTROL_CELLS = 8  # far from the change, to show what happened anyway
MIN_CELL_USERS = 20  # for a test of one cell
MIN_PAIRS = 3  # of reports, one from each side, that hear a moved antenna
ALIKE_SHARE = 0.8  # least ratio of two sides' shares of reports with SINR; under it, derive both
MAX_GROWTH = 1.5  # past this, a cell's mean says more about whom it serves than about how well
MIN_USUAL_SHARE = 0.25  # likewise under this much of an average cell's traffic
OUT_SHARE = 0.02  # of a cluster's traffic: an hour is left out if cells with more were down
BUSY_LOAD_SHARE = 0.6  # of the highest load, from which an hour is a busy one

# Noise (fitted)
CELL_DRIFT_DB = 0.5  # what a cell does from day to day, however many samples it has
CELL_TRAFFIC_DRIFT = 0.03  # the least for ln(its traffic); the other cells show if it is more
RELATIVE_RSRP_DRIFT_DB = 0.5  # the same for its relative RSRP
USER_RSRP_NOISE_DB = 4.0  # between two readings of one link of a stationary user
TIME_OF_DAY_DB = 1.0  # allowed for when the two sides share no hour
OUTAGE_SOFTNESS_DB = 1.5  # or users at the threshold would add more noise than all the others
PLACE_TAILS = 1.25  # a factor on the error: one place can hold both a street and a basement
UL_TAILS = 1.5  # likewise: the uplink's noise has heavier tails than its spread suggests
STRONGER_TAILS = 1.6  # likewise: a move brings links into hearing that no earlier report showed
USUAL_SHIFT_SPREAD = 1.3  # of all cells' relative RSRP, in errors; only more raises the bar

# What a move explains (fitted)
# Of a pair, the first error stays. The second is over the root of the count of measured settings.
PATTERN_ERRORS = (0.21, 0.36)  # of the spread that the departure angle leaves in a link's change
BEAMWIDTH_ERRORS_DB = (0.7, 2.2)  # times the root of |ln(new / old)|, summed over both beamwidths
TILT_ERROR_DB = 3.6  # times the square of a move in vertical beamwidths: side lobes differ widely
FORESEEN_SHARE_ERROR = 0.2  # of the change in ln(a cell's users) that the model expected
USERS_PER_DB = 0.25  # of ln(a cell's users): the most that it loses for each dB against its rivals

# Blame
NEAREST_SUSPECTS = 7  # where no report names the interferers
INTERFERENCE_SHARE = 0.15  # to take 2 dB from a user alone, a cell must come to cause 37%
MOST_OF_A_LOSS = 0.8
FEW_CELLS_SHARE = 0.25  # if more of a cluster's cells hold most of its loss, all its moves go
