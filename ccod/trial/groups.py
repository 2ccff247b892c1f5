"""The two groups of a trial, and a control group that is like the rest and lies apart from it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import TINY, Bools, Floats, group_means
from ccod.radio.cells import Cells
from ccod.radio.neighbours import SITE_RADIUS_M, nearest_cells
from ccod.radio.observation import Observation
from ccod.verdict.scopes import Surroundings
from ccod.verdict.thresholds import NEAREST_SUSPECTS

_MAX_CENTRES = 200
_MIN_CELLS = 6


@dataclass(frozen=True, eq=False)
class Split:
    control: Bools
    buffer: Bools  # to be locked, so that no move reaches the control group's users
    tuned: Bools
    means: Mapping[str, tuple[float, float]]  # of each trait: in the tuned cells, and the control
    mismatch: float  # the RMS difference of those means, in standard deviations between cells


def tuned_area(cells: Cells) -> Bools:
    """With the locked neighbours, or users handed to them would drop out of the mean."""
    return Surroundings(cells, np.flatnonzero(~cells.locked)).near & ~cells.control


def adjoining(cells: Cells, group: Bools) -> Bools:
    """The other cells that are first-tier neighbours of the group's, or share their antennas."""
    near = nearest_cells(cells, np.arange(len(cells)))[:, :NEAREST_SUSPECTS]
    touches = group[near].sum(axis=1) > 0
    touches[near[group]] = True
    return np.isin(cells.antenna, cells.antenna[touches]) & ~group


def propose_control_group(cells: Cells, observation: Observation | None, share: float) -> Split:
    """Tries the sites around each site. The best match with the least buffer wins."""
    traits, size = _traits(cells, observation), max(round(share * len(cells)), _MIN_CELLS)
    centres = np.unique(np.column_stack([cells.x_m, cells.y_m]).round(), axis=0)
    splits = []
    for x_m, y_m in centres[:: len(centres) // _MAX_CENTRES + 1]:
        apart_m = np.hypot(cells.x_m - x_m, cells.y_m - y_m)
        control = apart_m <= np.sort(apart_m)[:size][-1] + SITE_RADIUS_M
        buffer = adjoining(cells, control)
        tuned = ~control & ~buffer & (~cells.locked | cells.control)
        if tuned.sum() >= _MIN_CELLS:
            splits.append(_matched(control, buffer, tuned, traits))
    if not splits:
        raise InputError(
            f"{len(cells)} cells are too few for a control group of {size}, a buffer around it "
            f"and {_MIN_CELLS} cells to tune; add the cells of another area to the table"
        )
    return min(splits, key=lambda split: split.mismatch + split.buffer.mean())


def _matched(control: Bools, buffer: Bools, tuned: Bools, traits: Mapping[str, Floats]) -> Split:
    means, gaps = {}, []
    for name, values in traits.items():
        inside = [values[group & np.isfinite(values)] for group in (tuned, control)]
        if all(len(it) for it in inside):
            means[name] = float(inside[0].mean()), float(inside[1].mean())
            gaps.append((means[name][0] - means[name][1]) / (np.nanstd(values) + TINY))
        else:  # a group that the feed does not cover is no match
            gaps.append(3)
    return Split(control, buffer, tuned, means, float(np.sqrt(np.mean(np.square(gaps or [0])))))


def _traits(cells: Cells, observation: Observation | None) -> dict[str, Floats]:
    """For each cell, what its throughput and the season's effect on it depend on."""
    near = nearest_cells(cells, np.arange(len(cells)))
    apart_m = np.hypot(cells.x_m[near] - cells.x_m[:, None], cells.y_m[near] - cells.y_m[:, None])
    traits = {
        "height_m": cells.height_m,
        "frequency_mhz": cells.frequency_mhz,
        "neighbour_distance_m": apart_m.mean(axis=1),
    }
    if observation is not None:
        data = observation.data
        traits["traffic_share"] = np.bincount(
            data.serving, data.weight / data.weight.sum(), len(cells)
        ).astype(float)
        traits["dl_sinr_db"] = group_means(data.serving, data.dl_sinr_db, data.weight, len(cells))
    if observation is not None and (kpis := observation.counters):
        traits["cqi_mean"] = kpis.cell_means(kpis.cqi_mean, len(cells))
        for name in ("dl_prb_utilization", "dl_throughput_mbps"):
            traits[name] = kpis.cell_means(kpis.column(name), len(cells))
    return {
        name: it for name, it in traits.items() if len(np.unique(it[np.isfinite(it)].round(6))) > 1
    }
