"""What can be had with free trials: a long search on the simulator, and the paper's algorithm."""

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.parameters import H_HPBW, TILT, V_HPBW
from ccod_simulator.layouts import PAPER_USERS
from ccod_simulator.offline import algorithm_1
from live_parts.cases import OBJECTIVE, Network, objective_of

_TRAINING_USERS = 8000
_TRAINING_SEED = 1_000_000
_TRIALS = {True: 100_000, False: 25_000}  # by whether users are stationary, and so few
_JUMP_SHARE = 0.15


def best_known(network: Network) -> Floats:
    """Annealing, one cell at a time, on exact SINR and with no step limit."""
    stationary, cells = network.feed.stationary_users, network.world.cells
    drop = (
        network.judged
        if stationary
        else network.world.drop(_TRAINING_USERS, _TRAINING_SEED, network.hotspots_move)
    )
    rng = np.random.default_rng(network.seed)
    best = current = cells.settings
    best_value = value = objective_of(drop.users(current))
    trials, heat = _TRIALS[stationary], 0.003 if stationary else 0.0002
    for number in range(trials):
        row, trial = number // 4 % len(cells), current.copy()
        if rng.random() < _JUMP_SHARE:
            trial[row] = rng.uniform(cells.lower[row], cells.upper[row])
        else:
            stride = rng.normal(size=3) * rng.choice([0.3, 1, 3]) * (rng.random(3) < 0.7)
            trial[row, TILT] += 2 * stride[0]
            trial[row, [V_HPBW, H_HPBW]] *= np.exp(0.3 * stride[1:])
        trial = np.clip(trial, cells.lower, cells.upper)
        trial_value = objective_of(drop.users(trial))
        if trial_value > value - heat * max(1 - number / trials / 0.8, 0) * rng.exponential():
            current, value = trial, trial_value
        if value > best_value:
            best, best_value = current, value
    return best


def papers_result(network: Network) -> Floats:
    """1,200 trials on exact SINR. It needs users who stay, so it gets 62 even where none do."""
    drop = network.world.drop(PAPER_USERS["paper1"], _TRAINING_SEED)
    return algorithm_1(network.judged if network.feed.stationary_users else drop, OBJECTIVE)
