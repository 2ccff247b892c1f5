"""Other optimizers under ccod's step limits. Each yields the live settings after each round."""

import itertools
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cma
import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from ccod.config.safety import SafetySettings
from ccod.radio.arrays import Floats, wrap_deg
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.measured import measure
from ccod.radio.observation import Observation
from ccod.radio.parameters import POWER, TILT
from ccod.radio.reports import Reports
from live_parts.cases import OBJECTIVE, Network

_MAX_STEP = SafetySettings().max_step
_OPENING_TILTS_DEG = (-2, 0, 2, 0)
_TILT_STEPS = np.arange(-4, 5) / 4
_TRAINING_POINTS = 250
_PLANNING_REPORTS = 500
_ROUNDS_BETWEEN_FITS = 20


def cma_es(network: Network) -> Iterator[Floats]:
    """One candidate a round, in units of the step limits. A small population suits few rounds."""
    cells = network.world.cells
    live, unit = cells.settings, _MAX_STEP[:POWER]
    options = {"popsize": 6, "seed": network.seed + 1, "verbose": -9}
    strategy = cma.CMAEvolutionStrategy((live[:, :POWER] / unit).ravel(), 0.4, options)
    rounds = itertools.count(1)
    while True:
        tried, costs = [], []
        for candidate in strategy.ask():
            wanted = live.copy()
            wanted[:, :POWER] = candidate.reshape(len(cells), -1) * unit
            live = _limited(cells, live, wanted)
            observation = Observation(live, network.measured(live, next(rounds)))
            tried.append((live[:, :POWER] / unit).ravel())
            costs.append(-measure(cells, observation, OBJECTIVE, LinkBudget()).score.objective)
            yield live
        strategy.tell(tried, costs)


def _limited(cells: Cells, live: Floats, wanted: Floats) -> Floats:
    return np.clip(np.clip(wanted, live - _MAX_STEP, live + _MAX_STEP), cells.lower, cells.upper)


def maveric_features(cells: Cells, row: int, x_m: Floats, y_m: Floats, tilt_deg: Any) -> Floats:
    """Log distance, bearing and tilt, each scaled to a range of a few units."""
    east_m, north_m = x_m - cells.x_m[row], y_m - cells.y_m[row]
    bearing_deg = wrap_deg(np.degrees(np.arctan2(east_m, north_m)) - cells.azimuth_deg[row])
    columns = np.log1p(np.hypot(east_m, north_m)), bearing_deg / 60, tilt_deg / 5
    return np.column_stack(np.broadcast_arrays(*columns))


def maveric_process(features: Floats, rsrp_dbm: Floats, kernel: Any = None) -> Any:
    """One cell's process. Without a kernel, one is fitted by maximum likelihood."""
    start = ConstantKernel() * RBF([1, 1, 1], (0.03, 30)) + WhiteKernel(0.3, (1e-4, 3))
    process = GaussianProcessRegressor(
        kernel or start, normalize_y=True, optimizer=None if kernel else "fmin_l_bfgs_b"
    )
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return process.fit(features, rsrp_dbm)


def maveric_style(network: Network) -> Iterator[Floats]:
    """After Meta's Maveric: a process for each cell's RSRP, and cells visited in turn for tilt.

    It opens with four rounds that show it other tilts, and maximizes our objective, not its own.
    """
    cells, rng = network.world.cells, np.random.default_rng(network.seed)
    live = cells.settings
    points: list[list[Floats]] = [[] for _ in cells.ids]
    kernels: dict[int, Any] = {}
    for number in itertools.count():
        reports = network.measured(live, number + 1)
        assert isinstance(reports, Reports)
        for row, own in enumerate(points):
            user, slot = np.nonzero(reports.cell == row)
            places_m = reports.x_m[user], reports.y_m[user]
            features = maveric_features(cells, row, *places_m, live[row, TILT])
            own.append(np.column_stack([features, reports.rsrp_dbm[user, slot]]))
        live = live.copy()
        if number < len(_OPENING_TILTS_DEG):
            live[:, TILT] = cells.settings[:, TILT] + _OPENING_TILTS_DEG[number]
            yield live
            continue
        if (number - len(_OPENING_TILTS_DEG)) % _ROUNDS_BETWEEN_FITS == 0:
            kernels.clear()
        reports = reports.take(rng.permutation(len(reports))[:_PLANNING_REPORTS])
        for row in np.unique(reports.cell[reports.cell >= 0]):
            sample = rng.permutation(np.vstack(points[row]))[:_TRAINING_POINTS]
            process = maveric_process(sample[:, :-1], sample[:, -1], kernels.get(row))
            kernels[row] = process.kernel_
            live[row, TILT], reports = _best_tilt(cells, live, row, process, reports)
        yield live


def _best_tilt(
    cells: Cells, live: Floats, row: int, process: Any, reports: Reports
) -> tuple[float, Reports]:
    user, slot = np.nonzero(reports.cell == row)
    tilts_deg = live[row, TILT] + _MAX_STEP[TILT] * _TILT_STEPS
    tilts_deg = np.clip(tilts_deg, cells.lower[row, TILT], cells.upper[row, TILT])
    places_m = reports.x_m[user], reports.y_m[user]
    predicted_dbm = [process.predict(maveric_features(cells, row, *places_m, t)) for t in tilts_deg]
    unknown = np.full(len(reports), np.nan)
    outcomes = []
    for tilt_deg, step, new_dbm in zip(tilts_deg, _TILT_STEPS, predicted_dbm, strict=True):
        rsrp_dbm = reports.rsrp_dbm.copy()
        rsrp_dbm[user, slot] += new_dbm - predicted_dbm[len(_TILT_STEPS) // 2]
        order = np.argsort(-rsrp_dbm, axis=1)
        trial = replace(
            reports,
            cell=np.take_along_axis(reports.cell, order, axis=1),
            rsrp_dbm=np.take_along_axis(rsrp_dbm, order, axis=1),
            dl_sinr_db=unknown,
            ul_sinr_db=unknown,
        )
        value = measure(cells, Observation(live, trial), OBJECTIVE, LinkBudget()).score.objective
        outcomes.append((value - 1e-5 * abs(step), float(tilt_deg), trial))
    return max(outcomes, key=lambda outcome: outcome[0])[1:]
