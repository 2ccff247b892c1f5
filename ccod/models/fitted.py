"""The constants of the `link` model and the search that no standard or derivation gives.

They were set on the simulator, with development seeds, and none on a live network.
`benchmarks/live.py` measures what a change here does. The priors that each round refits stand
beside their formulas, in `propagation/pattern.py` and `propagation/path_loss.py`. Sample sizes and
iteration counts, which only trade time for noise, stay with their code.
"""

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
LUCK_DB = 3.0  # the links that are kept are a user's lucky ones, by about this much
SCATTER_DROP_PER_SIGMA = 0.6  # a link that is strong for its distance tends to be in sight

# One link of a stationary user
ELEVATION_SPREAD_DEG = 2.5  # of its direction around the straight line
AZIMUTH_SPREAD_DEG = 9.0  # likewise
RSRP_NOISE_DB = 1.1  # of one reading
UNHEARD_NOISE_DB = 6.0  # of the guess that stands in for a cell that a report left out
RESIDUAL_TILT_SCALE_DEG = 5.0  # about the distance from one side lobe's peak to its null
RESIDUAL_LOG_WIDTH_SCALE = 0.5  # the same for the logarithm of a beamwidth

# The search
SAMPLE_CAUTION = 1.0  # a move must beat this many standard errors of the sample of users
LEAST_GAIN_PER_CELL = 0.001  # motors wear: what a move must be worth to one average cell
PROGRESS_CREDIT = 0.5  # the part of a target's gain that a step earns for getting nearer to it
WEAK_PENALTY = 1.0  # for a user under the RSRP floor: about as much as losing all service
STEPS_AHEAD = 3  # how far the search looks for target settings
OPTIMISM = 0.4  # standard deviations over the posterior samples, in the confidence bounds
