"""RSRP at held-out places of a real city: `python benchmarks/real_city.py FOLDER`.

FOLDER holds `cells.csv` and `rsrp.csv` of the Huawei Cup 2019 city cluster.
"""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from paper_parts.output import table
from scipy.spatial import KDTree

from ccod.config.load import load_config
from ccod.control.intake.files import read_measurements
from ccod.models.propagation.calibration import calibrate
from ccod.models.propagation.path_loss import Propagation, Sight
from ccod.radio.arrays import Floats, group_means
from ccod.radio.cells import Cells
from ccod.radio.link_budget import LinkBudget
from ccod.radio.parameters import H_HPBW, POWER, TILT, V_HPBW
from ccod.radio.reports import Reports
from ccod.tables.cells.reader import read_cells

_BLOCK_M = 100  # whole blocks are held out: a neighbour five metres away would make it easy
_FOLDS = 4
_NEAR_M = 1500

# From the cells, the known reports and some others to the RSRP of the others' serving cells.
Predictor = Callable[[Cells, Reports, Reports], Floats]


def _sight(cells: Cells, reports: Reports) -> Sight:
    altitude_m = reports.altitude_m if np.isfinite(cells.ground_elevation_m).any() else None
    return Sight.between(cells, reports.cell[:, :1], reports.x_m, reports.y_m, altitude_m)


def model(cells: Cells, known: Reports, asked: Reports) -> Floats:
    """The fitted pattern and trend, which is all that the model has where nobody reported."""
    fit = calibrate(Propagation.prior(cells, LinkBudget()), [(cells.settings, known)], False)
    return fit.rsrp_dbm(_sight(cells, asked), cells.settings[asked.cell[:, :1]])[:, 0]


def model_on_level_ground(cells: Cells, known: Reports, asked: Reports) -> Floats:
    return model(replace(cells, ground_elevation_m=np.full(len(cells), np.nan)), known, asked)


def plain_38901(cells: Cells, _: Reports, asked: Reports) -> Floats:
    """Urban macro out of sight (Table 7.4.1-1), and the pattern of Table 7.3-1 at 17 dBi."""
    row, sight = asked.serving, _sight(cells, asked).take((slice(None), 0))
    settings, range_m = cells.settings[row], np.hypot(sight.distance_m, sight.drop_m)
    loss_db = 13.54 + 39.08 * np.log10(range_m) + 20 * np.log10(cells.frequency_mhz[row] / 1000)
    below_deg = np.degrees(np.arctan2(sight.drop_m, sight.distance_m))
    below_deg -= settings[:, TILT] + cells.mechanical_tilt_deg[row]
    widths = (below_deg / settings[:, V_HPBW]) ** 2 + (sight.bearing_deg / settings[:, H_HPBW]) ** 2
    power_dbm = settings[:, POWER] - Propagation.prior(cells, LinkBudget()).subcarriers_db[row]
    return power_dbm + 17 - np.minimum(12 * widths, 30) - loss_db


def nearest_neighbour(cells: Cells, known: Reports, asked: Reports) -> Floats:
    """The nearest report that the same cell served."""

    def points(reports: Reports) -> Floats:
        return np.column_stack([reports.x_m, reports.y_m, reports.serving * 1e6])

    return known.serving_rsrp_dbm[KDTree(points(known)).query(points(asked))[1]]


def errors_db(predict: Predictor, cells: Cells, reports: Reports) -> Floats:
    """Each report's, as predicted and after taking out each cell's mean error on the known ones."""
    block = np.floor(np.column_stack([reports.x_m, reports.y_m]) / _BLOCK_M)
    number = np.unique(block, axis=0, return_inverse=True)[1].ravel()
    fold = np.random.default_rng(0).integers(_FOLDS, size=number.max() + 1)[number]
    errors = np.zeros((2, len(reports)))
    for held_out in (fold == each for each in range(_FOLDS)):
        error = predict(cells, reports.take(~held_out), reports) - reports.serving_rsrp_dbm
        bias = group_means(reports.serving, error, 1.0 * ~held_out, len(cells))
        errors[:, held_out] = np.array([error, error - np.nan_to_num(bias)[reports.serving]])[
            :, held_out
        ]
    return errors


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    folder = parser.parse_args(arguments).folder.resolve()
    config = load_config(None, {"network": {"cells": str(folder / "cells.csv")}})
    cells = read_cells(config.network).cells
    reports = read_measurements(config, cells, [folder / "rsrp.csv"])[0].observation.reports
    assert reports is not None
    near = _sight(cells, reports).distance_m[:, 0] < _NEAR_M
    rows = []
    for predict in (model, model_on_level_ground, plain_38901, nearest_neighbour):
        errors = [errors_db(predict, cells, some) for some in (reports, reports.take(near))]
        rms_db = (f"{value:.1f}" for both in errors for value in np.sqrt((both**2).mean(axis=1)))
        rows.append([predict.__name__.replace("_", " "), *rms_db])
    sizes = f"All {len(reports):,} places", f"The {near.sum():,} within {_NEAR_M:,} m"
    headers = [name for size in sizes for name in (size, "Less each cell's bias")]
    print(table(["RMS error (dB)", *headers], rows))


if __name__ == "__main__":
    main()
