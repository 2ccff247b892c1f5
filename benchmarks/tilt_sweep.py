"""Predicts RSRP at a tilt left out of Maveric's sweep, which another simulator made.

`python benchmarks/tilt_sweep.py FOLDER`, where FOLDER has `tilt_sweep.csv` and `site_config.csv`.
"""

import argparse
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from paper_parts.output import table
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel

from ccod.config.network import NetworkSettings
from ccod.models.evidence import Evidence
from ccod.radio.arrays import Floats, to_db, wrap_deg
from ccod.radio.cells import Cells
from ccod.radio.observation import Observation
from ccod.radio.parameters import TILT
from ccod.radio.reports import NO_CELL, Reports
from ccod.search.planner import learn
from ccod.tables.cells.reader import read_cells
from ccod.tables.geography import to_metres

_POINTS_TO_FIT_KERNEL = 600
_POINTS_TO_PREDICT_FROM = 4000


class Sweep:
    """RSRP by tilt, as places by cells, with NaN where the file has none."""

    def __init__(self, folder: Path) -> None:
        self.cells: Cells = read_cells(NetworkSettings(cells=folder / "site_config.csv")).cells
        rows = pl.read_csv(folder / "tilt_sweep.csv", schema_overrides={"cell_id": pl.String})
        places, place = np.unique(rows["loc_y", "loc_x"].to_numpy(), axis=0, return_inverse=True)
        assert self.cells.origin_deg is not None
        self.x_m, self.y_m = to_metres(self.cells.origin_deg, places[:, 0], places[:, 1])
        cell = np.array([self.cells.index[cell_id] for cell_id in rows["cell_id"]])
        self.rsrp_dbm: dict[float, Floats] = {}
        for tilt_deg in rows["cell_el_deg"].unique().sort():
            own = (rows["cell_el_deg"] == tilt_deg).to_numpy()
            grid = np.full((len(places), len(self.cells)), np.nan, dtype=np.float32)
            grid[place[own], cell[own]] = rows["rsrp_dbm"].to_numpy()[own]
            self.rsrp_dbm[tilt_deg] = grid

    def settings(self, tilt_deg: float) -> Floats:
        settings = self.cells.settings.copy()
        settings[:, TILT] = tilt_deg
        return settings

    def reports(self, tilt_deg: float) -> Reports:
        grid = self.rsrp_dbm[tilt_deg]
        order = np.argsort(-grid, axis=1)
        rsrp_dbm, unknown = np.take_along_axis(grid, order, axis=1), np.full(len(grid), np.nan)
        cell = np.where(np.isnan(rsrp_dbm), NO_CELL, order).astype(np.int32)
        ones, users = np.ones(len(grid)), np.arange(len(grid)) + 1
        reports = Reports(ones, users, self.x_m, self.y_m, ones, unknown, unknown, cell, rsrp_dbm)
        return reports.take(cell[:, 0] != NO_CELL)


def by_link_model(sweep: Sweep, known: Mapping[float, Floats], tilt_deg: float) -> Floats:
    nearest_last = sorted(known, key=lambda tilt: -abs(tilt - tilt_deg))
    history = [Observation(sweep.settings(tilt), sweep.reports(tilt)) for tilt in nearest_last]
    cells = replace(sweep.cells, settings=history[-1].settings)
    model = learn(Evidence(cells=cells, history=history, stationary_users=True))
    places = np.flatnonzero(np.isfinite(list(known.values())).any(axis=(0, 2)))
    settings, cell = sweep.settings(tilt_deg), model.cell[: len(places)]
    received_mw = model.coupling(settings)[:, : len(places)] * model.rs_power_mw(settings)[cell]
    grid = np.full((len(sweep.x_m), len(cells)), np.nan)
    grid[places[:, None], cell] = to_db(received_mw).mean(axis=0)
    return grid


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


def by_maveric_process(sweep: Sweep, known: Mapping[float, Floats], tilt_deg: float) -> Floats:
    rng, columns = np.random.default_rng(0), []
    for row in range(len(sweep.cells)):
        features = [maveric_features(sweep.cells, row, sweep.x_m, sweep.y_m, t) for t in known]
        rsrp_dbm = np.concatenate([grid[:, row] for grid in known.values()])
        points = rng.permutation(np.column_stack([np.vstack(features), rsrp_dbm]))
        points = points[np.isfinite(points[:, -1])]
        few, many = points[:_POINTS_TO_FIT_KERNEL], points[:_POINTS_TO_PREDICT_FROM]
        kernel = maveric_process(few[:, :-1], few[:, -1]).kernel_
        process = maveric_process(many[:, :-1], many[:, -1], kernel)
        asked = maveric_features(sweep.cells, row, sweep.x_m, sweep.y_m, tilt_deg)
        columns.append(process.predict(asked))
    return np.column_stack(columns)


def by_nearest_tilt(sweep: Sweep, known: Mapping[float, Floats], tilt_deg: float) -> Floats:
    return known[min(known, key=lambda tilt: abs(tilt - tilt_deg))]


METHODS = {
    "`link` model": by_link_model,
    "Maveric-style process": by_maveric_process,
    "RSRP at the nearest tilt": by_nearest_tilt,
}


def error_db(sweep: Sweep, method: str, tilt_deg: float) -> float:
    """The root of the mean squared error, over every row of the file at that tilt."""
    known = {tilt: grid for tilt, grid in sweep.rsrp_dbm.items() if tilt != tilt_deg}
    truth_dbm = sweep.rsrp_dbm[tilt_deg]
    miss_db = (METHODS[method](sweep, known, tilt_deg) - truth_dbm)[np.isfinite(truth_dbm)]
    return float(np.sqrt(np.mean(miss_db**2)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    sweep = Sweep(parser.parse_args().folder)
    rows = (
        [method, *(f"{error_db(sweep, method, tilt):.2f}" for tilt in sweep.rsrp_dbm)]
        for method in METHODS
    )
    print(table(["RMS error (dB)", *(f"{tilt}° left out" for tilt in sweep.rsrp_dbm)], rows))


if __name__ == "__main__":
    main()
