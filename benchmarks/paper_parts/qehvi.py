"""Expected hypervolume improvement from BoTorch on the 15 sectors. It needs the `rivals` extra."""

from typing import Any

import numpy as np
import torch
from botorch.acquisition.multi_objective.logei import qLogExpectedHypervolumeImprovement
from botorch.models import ModelListGP, SingleTaskGP
from botorch.optim import optimize_acqf
from botorch.optim.fit import fit_gpytorch_mll_scipy
from botorch.sampling import SobolQMCNormalSampler
from botorch.utils.multi_objective.box_decompositions import FastNondominatedPartitioning
from gpytorch.mlls import ExactMarginalLogLikelihood

from ccod.paper.problem import SearchOptions
from ccod.radio.arrays import Floats

from .sectors import REFERENCE_COSTS, Archive, space


def search(archive: Archive, first_trials: int, iterations: int) -> None:
    """One search for the whole front. The hyperparameters are fitted as often as Algorithm 1's."""
    torch.set_num_threads(1)
    torch.manual_seed(0)
    allowed, points, costs = space(), [], []
    span = allowed.upper - allowed.lower

    def evaluate(unit_point: Floats) -> None:
        point = allowed.nearest((allowed.lower + unit_point * span)[None])[0]
        found = archive.evaluate(allowed.settings(point))
        points.append((point - allowed.lower) / span)
        costs.append((found.weak_cost, found.over_cost))

    sobol = torch.quasirandom.SobolEngine(len(span), scramble=True)
    for unit_point in sobol.draw(first_trials).numpy():
        evaluate(unit_point)
    fitted: dict[str, Any] = {}
    for iteration in range(iterations):
        values = -torch.tensor(costs, dtype=torch.float64)
        inputs = torch.from_numpy(np.array(points))
        # One model with two outputs would copy its factors for each candidate.
        model = ModelListGP(*(SingleTaskGP(inputs, column) for column in values.split(1, dim=1)))
        model.initialize(**fitted)
        if steps := SearchOptions().fit_steps(iteration):
            for process in model.models:
                likelihood = ExactMarginalLogLikelihood(process.likelihood, process)
                fit_gpytorch_mll_scipy(likelihood, options={"maxiter": steps})
            fitted = {name: it.detach() for name, it in model.named_parameters()}
        evaluate(_most_promising(model.eval().requires_grad_(False), values, len(span)))


def _most_promising(model: Any, values: Any, inputs: int) -> Floats:
    reference = -torch.tensor(REFERENCE_COSTS, dtype=torch.float64)
    improvement = qLogExpectedHypervolumeImprovement(
        model,
        reference,
        FastNondominatedPartitioning(reference, values),
        SobolQMCNormalSampler(torch.Size([16])),
    )
    point, _ = optimize_acqf(
        improvement,
        torch.tensor([[0.0] * inputs, [1.0] * inputs], dtype=torch.float64),
        q=1,
        num_restarts=2,
        raw_samples=32,
        options={"maxiter": 20, "sample_around_best": True},
        retry_on_optimization_warning=False,
    )
    return point[0].numpy()
