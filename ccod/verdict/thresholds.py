"""Every bar that the verdict sets, but for those of the replay in `sinr_loss/`.

What counts as harm is a choice. The allowances for noise and for the model's error were fitted on
the simulator's array antenna, with development seeds: another network's may be larger.
`benchmarks/verdicts.py` measures what a change here does to missed harm and to false alarms.
"""

# What counts as harm
COLLAPSE_DB = 2.0  # of the whole network's SINR, on either link
OBJECTIVE_LOSS_DB = 0.4  # of the objective, as if every user near the change lost this
CELL_SINR_LOSS_DB = (2.0, 3.0)  # of one cell's users: downlink, uplink
KEPT_SHARE = 0.6  # a cell that keeps less of its users has lost them
MIN_VANISHED_USERS = 3  # of those who stay put
ANTENNA_FAULT_DB = 3.5  # of relative RSRP that the move does not explain

# How sure a test must be
SIGMAS = 3.7  # for a test of the whole network
DRIFT_SIGMAS = 4.0  # against the best round, which was picked for being high, partly by luck
FALSE_ALARMS = 0.002  # the chance of one, in each test of all cells together
MIN_CONTROL_CELLS = 8  # far from the change, to show what happened anyway
MIN_CELL_USERS = 20  # for a test of one cell
MIN_REPLAYED_USERS = 16  # the same in a sample, where a cell of 20 often shows fewer
MIN_PAIRS = 3  # of reports, one from each side, that hear a moved antenna
ALIKE_SHARE = 0.8  # least ratio of two sides' shares of reports with SINR; under it, derive both
MAX_GROWTH = 1.5  # past this, a cell's mean says more about whom it serves than about how well
MIN_USUAL_SHARE = 0.15  # likewise under this much of an average cell's traffic

# Noise (fitted)
CELL_DRIFT_DB = 0.3  # what a cell does from day to day, however many samples it has
RELATIVE_RSRP_DRIFT_DB = 0.5  # the same for its relative RSRP
TIME_OF_DAY_DB = 1.0  # allowed for when the two sides share no hour
OUTAGE_SOFTNESS_DB = 1.5  # or users at the threshold would add more noise than all the others
PLACE_TAILS = 1.25  # a factor on the error: one place can hold both a street and a basement
UL_TAILS = 1.5  # likewise: the uplink's noise has heavier tails than its spread suggests
RELATIVE_RSRP_TAILS = 1.5  # likewise: a few loud reports set a small cell's relative RSRP

# The model's error (fitted), as a share of the RMS change that it predicts for a cell's links
WEAKER_ERROR = 0.2  # where the cell is heard weaker than predicted
STRONGER_ERROR = 0.5  # larger: a move brings links into hearing that no earlier report showed

# Blame
NEAREST_SUSPECTS = 7  # where no report names the interferers
INTERFERENCE_SHARE = 0.15  # to take 2 dB from a user alone, a cell must come to cause 37%
