"""Writes the tables that ccod also reads."""

import csv
import io
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from ccod.radio.arrays import Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.counters import Handovers, Kpis
from ccod.radio.known_counters import SCALES
from ccod.radio.parameters import DEFAULT_RESOLUTION, PARAMETERS, TILT, Change
from ccod.radio.reports import NO_CELL, Reports
from ccod.tables.geography import to_degrees


def write_cells(cells: Cells, path: Path) -> None:
    """All that the table holds but its patterns, whose files it does not know."""
    columns: dict[str, Sequence[object] | Floats | Ints] = {
        "cell_id": [as_text(cell_id) for cell_id in cells.ids],
        **_places(cells, cells.x_m, cells.y_m),
        "height_m": cells.height_m,
        "azimuth_deg": cells.azimuth_deg,
        **dict(zip(PARAMETERS, np.where(cells.stated, cells.settings, np.nan).T, strict=True)),
        "mechanical_tilt_deg": cells.mechanical_tilt_deg,
        "frequency_mhz": cells.frequency_mhz,
        "pci": np.where(cells.pci >= 0, cells.pci, np.nan),
    }
    columns["ground_elevation_m"] = cells.ground_elevation_m
    columns["bandwidth_mhz"] = cells.bandwidth_mhz
    columns["subcarrier_khz"] = np.where(
        np.isnan(cells.bandwidth_mhz), np.nan, cells.subcarrier_khz
    )
    columns["control"] = np.where(cells.control, 1, np.nan)
    for at, name in enumerate(PARAMETERS):
        is_bounded = (cells.upper[:, at] > cells.lower[:, at]) | (at == TILT)
        resolution = cells.resolution[:, at]
        stem, _, unit = name.rpartition("_")
        columns[f"{stem}_min_{unit}"] = np.where(is_bounded, cells.lower[:, at], np.nan)
        columns[f"{stem}_max_{unit}"] = np.where(is_bounded, cells.upper[:, at], np.nan)
        columns[f"{stem}_resolution_{unit.replace('dbm', 'db')}"] = np.where(
            resolution == DEFAULT_RESOLUTION[at], np.nan, resolution
        )
    columns["locked"] = cells.locked.astype(int)
    if len(set(cells.antenna)) < len(cells):
        columns["antenna_id"] = cells.labels.get("antenna_id", cells.antenna)
    columns["beam_shapes"] = [
        " ".join("{}:{:g}x{:g}".format(*shape) for shape in cells.beam_shapes.get(cell_id, ()))
        for cell_id in cells.ids
    ]
    for name, labels in cells.labels.items():
        columns.setdefault(name, [as_text(label) for label in labels])
    texts = {name: [_field(value) for value in values] for name, values in columns.items()}
    texts = {name: values for name, values in texts.items() if any(values)}
    write_atomically(path, _csv([list(texts), *zip(*texts.values(), strict=True)]))


def write_reports(cells: Cells, reports: Reports, path: Path) -> None:
    report, rank = np.nonzero(reports.cell != NO_CELL)
    has_users = reports.user.any()
    columns = {
        "time": _iso(reports.time_s).gather(report),
        "ue_id": (reports.user if has_users else np.arange(len(reports)))[report],
        "cell_id": _ids(cells).gather(reports.cell[report, rank]),
        "rsrp_dbm": reports.rsrp_dbm[report, rank].round(2),
        "serving": (rank == 0).astype(np.int8),
        "dl_sinr_db": np.where(rank == 0, reports.dl_sinr_db[report].round(2), np.nan),
        "ul_sinr_db": np.where(rank == 0, reports.ul_sinr_db[report].round(2), np.nan),
        **{name: at[report] for name, at in _places(cells, reports.x_m, reports.y_m).items()},
        "altitude_m": reports.altitude_m[report].round(1),
    }
    if (reports.weight != 1).any():
        columns["weight"] = reports.weight[report]
    _write_frame(pl.DataFrame(columns, nan_to_null=True), path)


def write_kpis(cells: Cells, kpis: Kpis, path: Path) -> None:
    """With a column for each bin. Edges and CQI table belong in the settings, and are left out."""
    columns: dict[str, Any] = {"time": _iso(kpis.time_s), "cell_id": _ids(cells).gather(kpis.cell)}
    first = {name: kpis.column(name) for name in ("samples", "dl_sinr_db")}
    for name, values in (first | kpis.columns()).items():
        if name not in ("time_s", "cell", *SCALES):
            bins = {f"{name}_{at}": it for at, it in enumerate(values.T)} if values.ndim > 1 else {}
            columns |= {key: it.round(6) for key, it in (bins or {name: values}).items()}
    _write_frame(pl.DataFrame(columns, nan_to_null=True), path)


def write_handovers(cells: Cells, handovers: Handovers, path: Path) -> None:
    columns = {
        "time": _iso(handovers.time_s),
        "period_s": handovers.period_s,
        "cell_id": _ids(cells).gather(handovers.cell),
        "target_cell_id": _ids(cells).gather(handovers.target),
        "handovers": handovers.count,
        **handovers.extra,
    }
    _write_frame(pl.DataFrame(columns, nan_to_null=True), path)


def changes_csv(changes: Sequence[Change]) -> bytes:
    """A value that nobody stated stays empty. Power has a column only where it is tuned."""
    names = [
        name
        for name in PARAMETERS
        if name != "tx_power_dbm" or any(name in change.values for change in changes)
    ]
    rows = (
        [as_text(change.cell_id), *(_field(change.values.get(name, ""), 6) for name in names)]
        for change in changes
    )
    return _csv([["cell_id", *names], *rows])


def as_text(cell_id: str) -> str:
    """An apostrophe keeps a spreadsheet from running an id as a formula. Reading removes it."""
    return "'" + cell_id if re.match(r"[=@]|[+-](?![\d.]*$)", cell_id) else cell_id


def write_atomically(path: Path, content: bytes) -> None:
    """Nobody sees the file half written, even after a power cut."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with temporary.open("wb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)


def _places(cells: Cells, x_m: Floats, y_m: Floats) -> Mapping[str, Floats]:
    if cells.origin_deg is None:
        return {"x_m": x_m.round(2), "y_m": y_m.round(2)}
    lat, lon = to_degrees(cells.origin_deg, x_m, y_m)
    return {"lat": lat.round(7), "lon": lon.round(7)}


def _field(value: object, digits: int = 7) -> str:
    if not isinstance(value, float | np.floating):
        return str(value)
    return (
        ""
        if np.isnan(value)
        else f"{round(float(value), digits) + 0.0:.{digits}f}".rstrip("0").rstrip(".")
    )


def _csv(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()


def _ids(cells: Cells) -> pl.Series:
    return pl.Series([as_text(cell_id) for cell_id in cells.ids], dtype=pl.String)


def _iso(time_s: Floats) -> pl.Series:
    # Rounding down could date a report before the change that it followed.
    milliseconds = np.ceil(np.round(time_s * 1000.0, 2)).astype(np.int64)
    fraction = "%.3f" if (milliseconds % 1000).any() else ""
    clock = pl.Series(milliseconds).cast(pl.Datetime("ms"))
    return clock.dt.strftime(f"%Y-%m-%dT%H:%M:%S{fraction}Z")


def _write_frame(frame: pl.DataFrame, path: Path) -> None:
    filled = [column.name for column in frame if column.count() or frame.is_empty()]
    content = io.BytesIO()
    counts = [it.name for it in frame if it.name in filled and _are_whole(it)]
    frame.select(filled).cast(dict.fromkeys(counts, pl.Int64)).write_csv(content)
    write_atomically(path, content.getvalue())


def _are_whole(column: pl.Series) -> bool:
    return column.dtype.is_float() and bool(((column % 1 == 0) & (column.abs() < 1e15)).all())
