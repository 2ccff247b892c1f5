"""What Algorithm 1 chose, and whether its fixed neighbourhoods held up."""

import math

import numpy as np

from ccod.radio.arrays import Floats
from ccod.radio.parameters import LABELS, POWER
from ccod_simulator.offline import PAPER_NEIGHBOURS, strongest_cells
from ccod_simulator.propagation import is_micro

from .output import LAYOUTS, figure, table
from .runs import Result, Study

_GAMMAS = (0.6, 0.8, 1.0)
_RANDOM_SETTINGS = 50


def histograms(study: Study) -> str:
    """The settings chosen in Layout 2, for cells that serve a user"""
    results = study.results("paper2", "hybrid")
    cells = results[0].run.drop.world.cells
    serving = [np.unique(result.users().serving) for result in results]
    chosen = np.concatenate([it.best[rows] for it, rows in zip(results, serving, strict=True)])
    small = is_micro(cells.height_m[np.concatenate(serving)])
    kinds = {"Macro cells": chosen[~small, :POWER], "Small cells": chosen[small, :POWER]}
    rows = []
    with figure(study.folder / "histograms.png", len(kinds), POWER) as grid:
        for row_of_axes, (kind, settings) in zip(grid, kinds.items(), strict=True):
            for column, axes in enumerate(row_of_axes):
                bounds = cells.lower[0, column], cells.upper[0, column]
                axes.hist(settings[:, column], bins=10, range=bounds, density=True)
                axes.set(title=kind, xlabel=f"{LABELS[column].capitalize()} (°)")
            quartiles = np.percentile(settings, (25, 50, 75), axis=0).T
            spreads = ("{:.0f}°, {:.0f}°, {:.0f}°".format(*three) for three in quartiles)
            rows.append([kind, str(len(settings)), *spreads])
    return table(["Quartiles", "Cells", *(label.capitalize() for label in LABELS[:POWER])], rows)


def neighbourhoods(study: Study) -> str:
    """How often the neighbourhood holds a user's strongest interferers"""
    rows = []
    for layout, size in PAPER_NEIGHBOURS.items():
        results = study.results(layout, "hybrid")
        for name, settings_of in (("Random", _random_settings), ("Best", _best_settings)):
            held = np.concatenate([_held(it, size, settings_of(it)) for it in results])
            shares = [
                f"{part.mean():.0%} ({part.all(axis=1).mean():.0%})"
                for part in (held[:, 1 : 1 + math.ceil(gamma * size)] for gamma in _GAMMAS)
            ]
            serving, strongest = (f"{share:.0%}" for share in held[:, :2].mean(axis=0))
            rows.append([LAYOUTS[layout], name, serving, strongest, *shares])
    gammas = (f"Strongest {gamma:g} N" for gamma in _GAMMAS)
    return "\n\n".join(
        [
            "The share of those cells that are inside, and in brackets of users with all inside.",
            table(["Layout", "Settings", "Serving cell", "Strongest interferer", *gammas], rows),
        ]
    )


def _best_settings(result: Result) -> Floats:
    return result.best[None]


def _random_settings(result: Result) -> Floats:
    space = result.run.problem().space
    return space.settings(space.random(_RANDOM_SETTINGS, np.random.default_rng(result.run.seed)))


def _held(result: Result, size: int, tried: Floats) -> np.ndarray:
    """Users by rank, the serving cell first: whether that cell is in the neighbourhood."""
    drop = result.run.drop
    neighbourhood = strongest_cells(drop, drop.world.cells.settings, size)
    ranked = np.stack([strongest_cells(drop, settings, size + 1) for settings in tried])
    return (ranked[..., None] == neighbourhood[:, None]).any(axis=-1).reshape(-1, size + 1)
