"""TuRBO-1 (Eriksson et al., 2019) on BoTorch's process and acquisition. Needs the `rivals` extra.

It is set for a dozen trials, by what did best on traffic seed 1. So few cannot fit a length scale
for each antenna: fitting them halved the gain.
"""

import warnings
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np
import torch
from botorch.acquisition import LogExpectedImprovement
from botorch.models import SingleTaskGP
from botorch.optim import optimize_acqf

from ccod.radio.arrays import Floats
from city_parts.tilts import Tilts

_RANDOM_TRIALS = 2
_LENGTH_SCALE = 0.3  # of the range of tilts
_LEAST_REACH_DEG, _MOST_REACH_DEG = 1.0, 2.0  # half the trust region's side
_SUCCESSES_TO_GROW = 3


def turbo(tilts: Tilts, value: Callable[[Floats], float], seed: int) -> Iterator[Floats]:
    """One trial a round, inside both the trust region and the step limits."""
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    tried, values = [tilts.start], [value(tilts.start)]
    reach_deg, streak = _MOST_REACH_DEG, 0
    for number in count():
        centre = tried[int(np.argmax(values))]
        box = tilts.reached(tried[-1], centre + np.array([[-reach_deg], [reach_deg]]))
        trial = rng.integers(box[0].astype(int), box[1].astype(int) + 1).astype(float)
        if number >= _RANDOM_TRIALS:
            trial = _most_promising(tilts, np.array(tried), values, box)
        yield trial
        tried.append(trial)
        values.append(value(trial))
        streak = max(streak, 0) + 1 if values[-1] > max(values[:-1]) else min(streak, 0) - 1
        if streak in (_SUCCESSES_TO_GROW, -len(centre)):
            reach_deg *= 2 if streak > 0 else 0.5
            reach_deg, streak = np.clip(reach_deg, _LEAST_REACH_DEG, _MOST_REACH_DEG), 0


def _most_promising(tilts: Tilts, tried: Floats, values: list[float], box: Floats) -> Floats:
    span_deg = tilts.upper - tilts.lower

    def in_unit_cube(tilts_deg: Floats) -> torch.Tensor:
        return torch.tensor((tilts_deg - tilts.lower) / span_deg, dtype=torch.double)

    process = SingleTaskGP(in_unit_cube(tried), torch.tensor(values, dtype=torch.double)[:, None])
    process.covar_module.lengthscale = _LENGTH_SCALE
    acquisition = LogExpectedImprovement(process, max(values))
    with warnings.catch_warnings(action="ignore"):  # of unfinished ascents, which rounding hides
        best, _ = optimize_acqf(
            acquisition,
            in_unit_cube(box),
            q=1,
            num_restarts=4,
            raw_samples=256,
            options={"maxiter": 25},
            retry_on_optimization_warning=False,
        )
    return np.rint(tilts.lower + span_deg * best[0].numpy())
