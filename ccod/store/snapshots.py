"""The arrays in the journal, stored as NumPy archives: checksummed, and never pickled."""

import io
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cell_load import CellLoad
from ccod.radio.cells import Cells
from ccod.radio.objective import Users
from ccod.radio.observation import TABLE_TYPES, Observation
from ccod.radio.reports import NO_CELL
from ccod.radio.rows import Rows

MAX_SAMPLE_USERS = 20_000
_CELL_ARRAYS = (
    *("x_m", "y_m", "height_m", "azimuth_deg", "mechanical_tilt_deg", "frequency_mhz", "pci"),
    *("locked", "antenna", "settings", "stated", "lower", "upper", "resolution"),
    *("ground_elevation_m", "bandwidth_mhz", "subcarrier_khz", "subcarriers_db", "control"),
)

Arrays = Mapping[str, Any]


def pack(arrays: Arrays) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, **arrays)
    return buffer.getvalue()


def unpack(blob: bytes) -> dict[str, Any]:
    with np.load(io.BytesIO(blob), allow_pickle=False) as archive:
        return dict(archive)


@dataclass(frozen=True, eq=False)
class Network:
    """The cell table at the latest read, without patterns. `cells.settings` is what was live."""

    cells: Cells
    original: Floats

    def to_arrays(self) -> Arrays:
        return {
            "cell_ids": _pack_ids(self.cells.ids),
            "origin_deg": np.array(self.cells.origin_deg or ()),
            "original": self.original,
            **{name: getattr(self.cells, name) for name in _CELL_ARRAYS},
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        cells = Cells(
            ids=_unpack_ids(arrays),
            origin_deg=tuple(arrays["origin_deg"].tolist()) or None,
            **{name: arrays[name] for name in _CELL_ARRAYS if name in arrays},
        )
        return cls(cells, arrays["original"])


@dataclass(frozen=True, eq=False)
class CellFigures:
    """One measurement, with one entry for each of `cell_ids`. NaN where a cell served nobody."""

    cell_ids: tuple[str, ...]
    reports: Floats  # the weight of the reports that it served, or its KPI samples
    objective: Floats
    dl_outage: Floats
    ul_outage: Floats
    dl_median_sinr_db: Floats
    ul_median_sinr_db: Floats
    usual_share: Floats  # of the reports that heard it, when it was last heard
    silent: np.ndarray
    load: CellLoad | None = None

    def for_cells(self, values: Floats, cells: Cells) -> Floats:
        """One of these columns for today's cell table."""
        index = {cell_id: row for row, cell_id in enumerate(self.cell_ids)}
        return np.append(values, np.nan)[[index.get(cell_id, -1) for cell_id in cells.ids]]

    def to_arrays(self) -> Arrays:
        arrays = {**vars(self), "cell_ids": _pack_ids(self.cell_ids), "load": None}
        arrays |= vars(self.load) if self.load else {}
        return {name: array for name, array in arrays.items() if array is not None}

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        columns: dict[str, Any] = {**arrays, "cell_ids": _unpack_ids(arrays)}
        load = {it.name: columns.pop(it.name) for it in fields(CellLoad) if it.name in columns}
        return cls(**columns, load=CellLoad(**load) if load else None)


@dataclass(frozen=True, eq=False)
class UserSample:
    """Measured users, or a plan's: then `after` is predicted for the same users, row for row."""

    round_number: int
    cell_ids: tuple[str, ...]  # what `serving` counts in
    users: Users
    after: Users | None = None

    def to_arrays(self) -> Arrays:
        count = len(self.users)
        rows = np.sort(np.random.default_rng(0).permutation(count)[:MAX_SAMPLE_USERS])
        return {
            "round_number": self.round_number,
            "cell_ids": _pack_ids(self.cell_ids),
            **_columns("users", self.users.take(rows)),
            **({} if self.after is None else _columns("after", self.after.take(rows))),
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        after = _rows(Users, "after", arrays) if "after.weight" in arrays else None
        users = _rows(Users, "users", arrays)
        return cls(int(arrays["round_number"]), _unpack_ids(arrays), users, after)


@dataclass(frozen=True, eq=False)
class HourlySums:
    """One day of KPIs: for each, its numerator and denominator, by hours, by `cell_ids`."""

    cell_ids: tuple[str, ...]
    hour: Ints
    sums: Mapping[str, Floats]

    def to_arrays(self) -> Arrays:
        # An operator's column may have any name, and an archive's member may not.
        names, sums = _pack_ids(list(self.sums)), np.array(list(self.sums.values()))
        return {
            "cell_ids": _pack_ids(self.cell_ids),
            "hour": self.hour,
            "names": names,
            "sums": sums,
        }

    @classmethod
    def from_arrays(cls, arrays: Arrays) -> Self:
        sums = dict(zip(json.loads(arrays["names"].tobytes()), arrays["sums"], strict=True))
        return cls(_unpack_ids(arrays), arrays["hour"], sums)


def pack_observation(cells: Cells, observation: Observation) -> bytes:
    arrays = {"cell_ids": _pack_ids(cells.ids), "settings": observation.settings}
    for table in observation.tables:
        arrays |= _columns(table.KIND, table)
        if len(cells) <= np.iinfo(np.int16).max:
            arrays[f"{table.KIND}.cell"] = table.cell.astype(np.int16)
    return pack({**arrays, "origin_deg": np.array(cells.origin_deg or ())})


def unpack_observation(blob: bytes, cells: Cells, live: Floats) -> Observation:
    """For today's cell table. A cell that is new since then is given its `live` settings."""
    arrays = unpack(blob)
    if tuple(arrays["origin_deg"]) != (cells.origin_deg or ()):  # its metres are another map's
        arrays.pop("reports.x_m", None)
        arrays.pop("reports.y_m", None)
    tables = [
        _rows(kind, kind.KIND, arrays) for kind in TABLE_TYPES if f"{kind.KIND}.cell" in arrays
    ]
    tables, ids = [replace(it, cell=it.cell.astype(np.int32)) for it in tables], _unpack_ids(arrays)
    if ids == cells.ids:
        return Observation(arrays["settings"], *tables)
    new_row = np.array([cells.index.get(cell_id, NO_CELL) for cell_id in ids], dtype=np.int32)
    settings = live.copy()
    settings[new_row[new_row != NO_CELL]] = arrays["settings"][new_row != NO_CELL]
    return Observation(settings, *(table.renumbered(new_row) for table in tables))


def _columns(prefix: str, table: Rows) -> dict[str, Any]:
    return {f"{prefix}.{name}": column for name, column in table.columns().items()}


def _rows(kind: type[Rows], prefix: str, arrays: Arrays) -> Any:
    own = [key for key in arrays if key.startswith(f"{prefix}.")]
    return kind.from_columns({key.removeprefix(f"{prefix}."): arrays[key] for key in own})


def _pack_ids(ids: Sequence[str]) -> np.ndarray:
    return np.frombuffer(json.dumps(list(ids)).encode(), dtype=np.uint8)


def _unpack_ids(arrays: Arrays) -> tuple[str, ...]:
    return tuple(json.loads(arrays["cell_ids"].tobytes()))
