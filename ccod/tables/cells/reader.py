"""Reads the cell table."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.parameters import TILT
from ccod.radio.vendor_pattern import VendorPattern
from ccod.tables import limits
from ccod.tables.cells.bounds import BOUND_COLUMNS, SETTING_COLUMNS, read_beam_shapes, read_limits
from ccod.tables.cells.carriers import CARRIER_COLUMNS, read_carriers
from ccod.tables.cells.derived_columns import MECHANICAL_TILT, id_labels, settle_columns
from ccod.tables.cells.elevation import with_terrain
from ccod.tables.cells.patterns import read_pattern
from ccod.tables.cells.plausibility import find_doubts
from ccod.tables.cells.positions import place_columns, read_positions
from ccod.tables.cells.rows import CellRows, read_cell_rows
from ccod.tables.cells.untiltable import CELL_TYPE, settle_untiltable
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column
from ccod.tables.parsing.table import Layout
from ccod.tables.parsing.values import FLAGS, is_missing
from ccod.tables.tally import Tally, quoted, some_of
from ccod.wording import counted

_ONE_MAST_M = 100

_LAYOUT = Layout(
    "network",
    (
        *(columns.CELL_ID, columns.X, columns.Y, columns.LAT, columns.LON),
        Column(
            "height_m",
            "antennaheight antheight height heightagl htx altura hauteur"
            " 天线挂高 挂高 天线高度 站高 高度",
            "m",
            0,
            1000,
        ),
        Column(
            "ground_elevation_m",
            "groundelevation groundaltitude siteelevation sitealtitude cellaltitude 地面海拔",
            "m",
            -500,
            9000,
            is_loose=True,
        ),
        columns.AZIMUTH,
        *SETTING_COLUMNS,
        *(columns.RS_POWER, MECHANICAL_TILT, columns.PCI, CELL_TYPE),
        *CARRIER_COLUMNS,
        *BOUND_COLUMNS,
        Column("locked", "lock islocked frozen 锁定 是否锁定"),
        Column("control", "iscontrol", is_loose=True),
        Column("antenna_id"),
        Column("beam_shapes"),
        Column("pattern", "patternfile antennapatternfile msifile"),
    ),
    limits.MAX_CELL_ROWS,
    settle=settle_columns,
)


class CellTable(NamedTuple):
    cells: Cells
    notes: tuple[str, ...]


def read_cells(network: NetworkSettings) -> CellTable:
    """Raises one `InputError` that lists all that is wrong with the table."""
    tally = Tally()
    whole = read_cell_rows(network.cells, _LAYOUT, network, tally)
    pattern_folder = network.cells.parent
    if network.extra_table is not None:
        extra = read_cell_rows(network.extra_table, _LAYOUT, network, tally)
        pattern_folder = network.extra_table.parent if "pattern" in extra.texts else pattern_folder
        _join(whole, extra, tally)
    left_out, causes = set[int](), list[str]()
    while True:  # what is assumed and doubted must rest on the rows that stay
        rows, assumed = whole.without(left_out), Tally()
        cells = _cells(rows, network, pattern_folder, assumed)
        doubts = find_doubts(rows, network)
        if not rows.faults and not rows.row_faults:
            break
        left_out |= _with_namesakes(rows, rows.bad_lines())
        can_go_on = not rows.faults and not left_out.issuperset(rows.lines)
        if not can_go_on or len(left_out) > network.max_bad_rows:
            advice = (
                f"To go on without {counted(len(left_out), 'row')}, set max_bad_rows = "
                f"{len(left_out)} under [network]"
            )
            rows.raise_faults(doubts, advice if can_go_on else "")
        causes += [f"line {it.lines[0]}: {rows.described(it)}" for it in rows.row_faults]
    if left_out:
        tally.note(
            f"Left out {counted(len(left_out), 'bad row')} of the cell table, whose cells are "
            f"neither tuned nor protected: {some_of(causes)}."
        )
        cells = _lock_shared_antennas(cells, whole, left_out, tally)
    cells = with_terrain(cells, network, assumed)
    doubts = [f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts]
    return CellTable(cells, (*tally.notes, *assumed.notes, *doubts))


def _cells(rows: CellRows, network: NetworkSettings, pattern_folder: Path, tally: Tally) -> Cells:
    """What is wrong is recorded in `rows`."""
    patterns = _patterns(rows, pattern_folder)
    untiltable, type_labels = settle_untiltable(rows, patterns)
    used = [*type_labels, *id_labels(rows.table)]
    rows.table.note_headers(tally, Path(rows.table.name).name, used)
    _fill_height(rows, network.default_height_m, tally)
    place = place_columns(rows)
    _require(rows, rows.table.required("cell_id", *place, "height_m", "azimuth_deg", "tilt_deg"))
    x_m, y_m, origin_deg = read_positions(rows, place)
    carriers = read_carriers(rows, network, tally)
    bounds = read_limits(rows, network, patterns, carriers, untiltable, tally)
    for name in (*place, "height_m", "azimuth_deg"):
        _require_values(rows, name)
    _require_values(rows, "tilt_deg", untiltable & (bounds.upper == bounds.lower)[:, TILT])
    return Cells(
        ids=tuple(rows.text("cell_id")),
        x_m=x_m,
        y_m=y_m,
        height_m=rows.number("height_m"),
        azimuth_deg=rows.number("azimuth_deg") % 360,
        mechanical_tilt_deg=np.nan_to_num(rows.number("mechanical_tilt_deg")),
        frequency_mhz=carriers.frequency_mhz,
        pci=np.nan_to_num(rows.whole_number("pci"), nan=-1).astype(int),
        locked=_flags(rows, "locked"),
        antenna=_antennas(rows, x_m, y_m, tally),
        **vars(bounds),
        beam_shapes=read_beam_shapes(rows),
        patterns=patterns,
        labels=_labels(rows),
        origin_deg=origin_deg,
        ground_elevation_m=rows.number("ground_elevation_m"),
        bandwidth_mhz=carriers.bandwidth_mhz,
        subcarrier_khz=carriers.subcarrier_khz,
        control=_flags(rows, "control"),
    )


def _with_namesakes(rows: CellRows, lines: set[int]) -> set[int]:
    """Of two rows with one id, nothing tells which is right."""
    id_on = dict(zip(rows.lines, rows.text("cell_id"), strict=True))
    ids = {id_on.get(line) for line in lines} - {""}
    return lines | {line for line, cell_id in id_on.items() if cell_id in ids}


def _lock_shared_antennas(cells: Cells, whole: CellRows, left_out: set[int], tally: Tally) -> Cells:
    pairs = zip(whole.lines, whole.text("antenna_id"), strict=True)
    antennas = {name for line, name in pairs if line in left_out and not is_missing(name)}
    shares = np.isin(cells.labels.get("antenna_id", ""), list(antennas))
    if shares.any():
        tally.note(f"Locked {counted(shares.sum(), 'cell')} on the antennas of rows left out.")
    return replace(cells, locked=cells.locked | shares)


def _join(rows: CellRows, extra: CellRows, tally: Tally) -> None:
    """The extra table's values win where it has any."""
    _require(extra, ["cell_id"])
    name = Path(extra.table.name).name
    extra.table.note_headers(tally, name)
    id_on = dict(zip(extra.lines, extra.text("cell_id"), strict=True))
    if extra.faults or not all(map(id_on.get, extra.bad_lines())):
        extra.raise_faults()
    for fault in extra.row_faults:
        ids = {id_on[line] for line in fault.lines}
        cause = f"in {name}, line {fault.lines[0]}: {extra.described(fault)}"
        rows.fault([cell_id in ids for cell_id in rows.text("cell_id")], cause)
    row_of = {cell_id: row for row, cell_id in enumerate(extra.text("cell_id"))}
    at = [row_of.get(cell_id, -1) for cell_id in rows.text("cell_id")]
    if strangers := sorted(row_of.keys() - set(rows.text("cell_id"))):
        tally.note(f"{name} has cells that the cell table lacks: {some_of(strangers)}.")
    for name, values in extra.numbers.items():
        joined = np.append(values, np.nan)[at]
        rows.numbers[name] = np.where(np.isnan(joined), rows.number(name), joined)
        is_faulty = np.append(extra.faulty[name], False)[at]
        rows.faulty[name] = is_faulty | rows.faulty.get(name, np.False_)
    for ours, theirs in ((rows.texts, extra.texts), (rows.labels, extra.labels)):
        for name, texts in theirs.items():
            padded, own = [*texts, ""], ours.get(name, [""] * len(rows))
            ours[name] = [padded[row] or text for row, text in zip(at, own, strict=True)]


def _fill_height(rows: CellRows, default_m: float | None, tally: Tally) -> None:
    unstated = np.isnan(rows.number("height_m"))
    if default_m is not None and unstated.any():
        rows.numbers["height_m"] = np.where(unstated, default_m, rows.number("height_m"))
        tally.note(f"No height for {counted(unstated.sum(), 'cell')}: {default_m:g} m is assumed.")


def _require(rows: CellRows, names: list[str]) -> None:
    present, table = rows.numbers.keys() | rows.texts.keys(), rows.table
    if absent := [name for name in names if name not in present]:
        hints = {
            "cell_id": "cell_id must differ for each sector and carrier, and may be built from "
            'columns, as in "{Node}-{Cell}"',
            "x_m": "lat and lon may stand for x_m and y_m",
            "height_m": "default_height_m under [network] may stand for height_m",
            "tilt_deg": "tilt_deg is the electrical tilt, positive down, and may come from a "
            "second table, named by extra_table under [network]",
        }
        cause = ". ".join(
            [table.lacking(absent), *(hints[name] for name in absent if name in hints)]
        )
        rows.faults.insert(0, (cause, table.header.line))


def _require_values(rows: CellRows, name: str, excused: Bools | np.bool_ = np.False_) -> None:
    if name in rows.numbers:
        table = rows.table
        empty = rows.is_empty(name) & ~excused
        header = f" ({quoted(table.header_of(name))})" if name in table else ""
        rows.fault(empty, f"no value for {name}{header if name not in header else ''}")


def _patterns(rows: CellRows, folder: Path) -> dict[str, VendorPattern]:
    names, by_name = rows.text("pattern"), {}
    for name in dict.fromkeys(name for name in names if not is_missing(name)):
        try:
            by_name[name] = read_pattern(folder / name.replace("\\", "/"))
        except InputError as error:
            rows.fault([other == name for other in names], f"pattern {error}")
    pairs = zip(rows.text("cell_id"), names, strict=True)
    return {cell_id: by_name[name] for cell_id, name in pairs if name in by_name}


def _flags(rows: CellRows, name: str) -> Bools:
    texts = rows.text(name)
    flags = [False if is_missing(text) else FLAGS.get(text.casefold()) for text in texts]
    if None in flags:
        text = quoted(texts[flags.index(None)])
        rows.fault([flag is None for flag in flags], f"{name} is {text}; write 1 or 0, yes or no")
    return np.array([bool(flag) for flag in flags], dtype=bool)


def _antennas(rows: CellRows, x_m: Floats, y_m: Floats, tally: Tally) -> Ints:
    names, first = rows.text("antenna_id"), dict[str, int]()
    antenna = np.array(
        [
            row if is_missing(name) else first.setdefault(name, row)
            for row, name in enumerate(names)
        ],
        dtype=int,
    )
    apart = np.hypot(x_m - x_m[antenna], y_m - y_m[antenna]) > _ONE_MAST_M
    if apart.any():
        shared = sorted({quoted(names[row]) for row in np.flatnonzero(apart)})
        tally.note(
            f"Cells on different sites share antenna_id {some_of(shared)}, and will move together; "
            "an antenna's id must be unique in the whole network."
        )
    return antenna


def _labels(rows: CellRows) -> dict[str, tuple[str, ...]]:
    labels = {name: tuple(texts) for name, texts in rows.labels.items()}
    if "earfcn" in rows.numbers:
        channels = rows.numbers["earfcn"]
        labels["earfcn"] = tuple("" if np.isnan(n) else f"{n:.0f}" for n in channels)
    if "antenna_id" in rows.texts:
        labels["antenna_id"] = tuple(rows.texts["antenna_id"])
    return labels
