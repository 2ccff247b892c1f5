"""The cell table: where each antenna stands and how far it may be moved."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.parameters import H_HPBW, POWER, V_HPBW
from ccod.radio.terrain import Terrain
from ccod.radio.vendor_pattern import VendorPattern

_DEFAULTS = {
    **dict.fromkeys(("ground_elevation_m", "bandwidth_mhz", "subcarrier_khz"), np.nan),
    **{"subcarriers_db": np.nan, "control": False},
}


def _left_out() -> Any:
    return np.empty(0)


class BeamShape(NamedTuple):
    """One entry of an antenna's short list of beams. `shape_id` is 3GPP's `coverageShape`."""

    shape_id: int
    v_hpbw_deg: float
    h_hpbw_deg: float


@dataclass(frozen=True, eq=False)
class Cells:
    """One entry for each cell. `settings` to `resolution` are cells by `PARAMETERS`."""

    ids: tuple[str, ...]
    x_m: Floats
    y_m: Floats
    height_m: Floats
    azimuth_deg: Floats
    mechanical_tilt_deg: Floats
    frequency_mhz: Floats
    pci: Ints  # -1 where unknown
    locked: Bools
    antenna: Ints  # cells with the same number move together
    settings: Floats  # always finite: an assumed value stands where `stated` is false
    stated: Bools
    lower: Floats  # equal to `upper` where a setting is fixed
    upper: Floats
    resolution: Floats
    beam_shapes: Mapping[str, tuple[BeamShape, ...]] = field(default_factory=dict)
    patterns: Mapping[str, VendorPattern] = field(default_factory=dict)
    # Further columns of the table as text, for plugins: name -> one value for each cell.
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    # The (lat, lon) that x_m and y_m are measured from, when the table gave degrees.
    origin_deg: tuple[float, float] | None = None
    # Each of the rest may be left out: a number is then NaN for every cell, and a flag false.
    ground_elevation_m: Floats = field(default_factory=_left_out)
    bandwidth_mhz: Floats = field(default_factory=_left_out)
    subcarrier_khz: Floats = field(default_factory=_left_out)
    # A carrier's power is that of its reference signal plus this.
    subcarriers_db: Floats = field(default_factory=_left_out)
    control: Bools = field(default_factory=_left_out)  # the control group, which is also `locked`
    terrain: Terrain | None = None  # from the elevation map, if there is one

    def __post_init__(self) -> None:
        for name, default in _DEFAULTS.items():
            if len(getattr(self, name)) != len(self):
                object.__setattr__(self, name, np.full(len(self), default))
        if self.control.any():
            object.__setattr__(self, "locked", self.locked | self.control)

    def __len__(self) -> int:
        return len(self.ids)

    @cached_property
    def index(self) -> dict[str, int]:
        return {cell_id: row for row, cell_id in enumerate(self.ids)}

    @cached_property
    def carrier(self) -> Ints:
        """A number for each cell; only cells with the same number interfere."""
        return np.unique(self.frequency_mhz.round(1), return_inverse=True)[1]

    @cached_property
    def tunable(self) -> Bools:
        tunable = self.upper > self.lower
        for cell_id in self.beam_shapes:
            tunable[self.index[cell_id], [V_HPBW, H_HPBW]] = True
        return tunable

    def grid_origin(self, live: Floats, rows: Ints | slice = slice(None)) -> Floats:
        """The zero from which the `live` settings of `rows` move in whole steps of `resolution`.

        Equipment that is set by its reference signal shows that by a power on that signal's grid.
        """
        origin, offset_db = np.zeros(live.shape), self.subcarriers_db[rows]
        steps = (live[:, POWER] - offset_db) / self.resolution[rows, POWER]
        origin[:, POWER] = np.where(np.abs(steps - np.rint(steps)) < 1e-4, offset_db, 0)
        return origin

    def take(self, rows: Sequence[int] | Ints) -> Self:
        """The table of some cells only, in the order given."""
        ids = tuple(self.ids[row] for row in rows)
        arrays: dict[str, Any] = {
            column.name: getattr(self, column.name)[np.asarray(rows, dtype=int)]
            for column in fields(self)
            if isinstance(getattr(self, column.name), np.ndarray)
        }
        return replace(
            self,
            ids=ids,
            beam_shapes={key: self.beam_shapes[key] for key in ids if key in self.beam_shapes},
            patterns={key: self.patterns[key] for key in ids if key in self.patterns},
            labels={name: tuple(text[row] for row in rows) for name, text in self.labels.items()},
            **arrays,
        )
