"""The one door through which every change passes."""

from collections.abc import Iterable

import numpy as np

from ccod.errors import CcodError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.parameters import PARAMETERS, POWER, TOLERANCE, WIDTHS, Change
from ccod.radio.region import Region

_SLACK = 1e-4  # rounding error only: no antenna resolves this little


class LimitBroken(CcodError):
    """The limiter's own result failed its check, so nothing is written."""


def limit(region: Region, wanted: Floats, first: Iterable[str] = ()) -> Floats:
    """The allowed settings nearest to `wanted`. When too many cells would move, `first` do."""
    cells, settings = region.cells, region.live.copy()
    with np.errstate(over="ignore", invalid="ignore"):
        move = np.clip(np.where(np.isfinite(wanted), wanted - region.live, 0), -1e6, 1e6)
    asked = cells.antenna[(np.abs(move) > TOLERANCE).any(axis=1)]
    rows = np.flatnonzero(np.isin(cells.antenna, asked))
    rank = np.full(len(cells), np.inf)
    for place, cell_id in enumerate(first):
        if cell_id in cells.index:
            rank[cells.index[cell_id]] = place

    room = region.max_cells
    antennas = region.take(rows).antennas if len(rows) else []
    for antenna in sorted(antennas, key=lambda antenna: rank[rows[antenna.rows]].min()):
        own = rows[antenna.rows]
        step = antenna.nearest(_agreed(move[own]))
        moves = np.abs(step) > TOLERANCE
        if moves.any() and len(own) <= room:
            settings[own] = np.where(moves, (settings[own] + step).round(6) + 0.0, settings[own])
            room -= len(own)
    verify(region, settings)
    return settings


def _agreed(moves: Floats) -> Floats:
    """As far as every cell of one antenna wants to go."""
    return np.maximum(moves.min(axis=0), 0) + np.minimum(moves.max(axis=0), 0)


def verify(region: Region, settings: Floats) -> None:
    """Check each rule afresh, with none of the code that chose the settings."""
    cells, step = region.cells, settings - region.live
    moved = settings != region.live
    shaped = np.zeros(settings.shape, dtype=bool)
    unlisted = np.zeros(settings.shape, dtype=bool)
    on_shaped_antenna = np.zeros(settings.shape, dtype=bool)
    for cell_id, shapes in cells.beam_shapes.items():
        row = cells.index[cell_id]
        shaped[row, WIDTHS] = True
        if moved[row, WIDTHS].any():
            distance = np.abs(np.array(shapes)[:, 1:] - settings[row, WIDTHS]).max(axis=1)
            unlisted[row, WIDTHS] = distance.min() > _SLACK
            on_shaped_antenna[np.ix_(cells.antenna == cells.antenna[row], WIDTHS)] = True
    origin = cells.grid_origin(region.live)
    on_grid = origin + np.rint((settings - origin) / cells.resolution) * cells.resolution
    _, leader, antenna = np.unique(cells.antenna, return_index=True, return_inverse=True)

    def outside(lower: Floats, upper: Floats) -> Bools:
        return moved & ((settings < lower - _SLACK) | (settings > upper + _SLACK))

    faults = {
        "is not a number": ~np.isfinite(settings),
        "moves though its cell is locked": moved & cells.locked[:, None],
        "moves further than one step": np.abs(step) > region.max_step + _SLACK,
        "leaves the cell table's bounds": outside(cells.lower, cells.upper) & ~shaped,
        "leaves the range that the guards allow": outside(region.lower, region.upper),
        "is not among the antenna's beam shapes": unlisted,
        "is off its resolution": moved
        & ~on_shaped_antenna
        & (np.abs(settings - on_grid) > _SLACK * np.maximum(cells.resolution, 1)),
        "moves apart from its antenna": np.abs(step - step[leader[antenna]]) > _SLACK,
    }
    for fault, where in faults.items():
        for row, column in np.argwhere(where)[:1]:
            raise LimitBroken(
                f"Nothing was written: {PARAMETERS[column]} of {cells.ids[row]} {fault}."
            )
    if moved.any(axis=1).sum() > region.max_cells:
        raise LimitBroken(f"Nothing was written: more than {region.max_cells} cells would move.")


def limited_changes(
    region: Region, wanted: Floats, known: Bools, first: Iterable[str] = ()
) -> list[Change]:
    """`limit`, as changes in the order of `first`. `known` marks the values really read."""
    first = list(first)
    cells, settings = region.cells, limit(region, wanted, first)
    listed = known.copy()
    listed[:, POWER] &= cells.tunable[:, POWER]

    def named(values: Floats, row: int) -> dict[str, float]:
        return {PARAMETERS[at]: float(values[row, at]) for at in np.flatnonzero(listed[row])}

    changes = [
        Change(cells.ids[row], named(settings, row), named(region.live, row))
        for row in np.flatnonzero((settings != region.live).any(axis=1)).tolist()
    ]
    place = {cell_id: number for number, cell_id in enumerate(first)}
    return sorted(changes, key=lambda change: place.get(change.cell_id, len(place)))
