"""Reads the cell table."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats, Ints
from ccod.radio.cells import Cells
from ccod.radio.vendor_pattern import VendorPattern
from ccod.tables import columns, limits
from ccod.tables.cell_doubts import find_doubts
from ccod.tables.cell_limits import BOUND_COLUMNS, SETTING_COLUMNS, read_beam_shapes, read_limits
from ccod.tables.cell_rows import CellRows, read_cell_rows
from ccod.tables.channels import channel_mhz
from ccod.tables.columns import Column
from ccod.tables.flags import FLAGS
from ccod.tables.geography import Origin, choose_origin, to_metres
from ccod.tables.numbers import is_missing
from ccod.tables.patterns import read_pattern
from ccod.tables.table import Layout
from ccod.tables.tally import Tally, quoted, some_of
from ccod.wording import counted

_ASSUMED_MHZ = 2000.0
_ONE_MAST_M = 100
_MAX_REACH_M = 3e6

_LAYOUT = Layout(
    "network",
    (
        *(columns.CELL_ID, columns.X, columns.Y, columns.LAT, columns.LON),
        Column(
            "height_m", "antennaheight antheight height heightagl htx altura hauteur", "m", 0, 1000
        ),
        columns.AZIMUTH,
        *SETTING_COLUMNS,
        columns.RS_POWER,
        columns.TILT.named(
            "mechanical_tilt_deg", "mechanicaltilt mechanicaldowntilt mtilt mechtilt mdt"
        ),
        Column(
            "frequency_mhz",
            "frequency carrierfrequency dlfrequency cellcarrierfreq carrierfreq freq frequencyband",
            "MHz",
            100,
            100_000,
        ),
        *(columns.PCI, columns.EARFCN),
        *BOUND_COLUMNS,
        Column("locked", "lock islocked frozen"),
        Column("antenna_id"),
        Column("beam_shapes"),
        Column("pattern", "patternfile antennapatternfile msifile"),
    ),
    limits.MAX_CELL_ROWS,
)


class CellTable(NamedTuple):
    cells: Cells
    notes: tuple[str, ...]


def read_cells(network: NetworkSettings) -> CellTable:
    """Raises one `InputError` that lists all that is wrong with the table."""
    tally = Tally()
    rows = read_cell_rows(network.cells, _LAYOUT, network, tally)
    pattern_folder = network.cells.parent
    if network.extra_table is not None:
        extra = read_cell_rows(network.extra_table, _LAYOUT, network, tally)
        pattern_folder = network.extra_table.parent if "pattern" in extra.texts else pattern_folder
        _join(rows, extra, tally)
    _fill_height(rows, network.default_height_m, tally)
    place = ("x_m", "y_m") if _has(rows, "x_m", "y_m") else ("lat", "lon")
    _require(rows, ("cell_id", *place, "height_m", "azimuth_deg", "tilt_deg"))
    x_m, y_m, origin_deg = _positions(rows, place)
    patterns = _patterns(rows, pattern_folder)
    bounds = read_limits(rows, network, patterns, tally)
    cells = Cells(
        ids=tuple(rows.text("cell_id")),
        x_m=x_m,
        y_m=y_m,
        height_m=rows.number("height_m"),
        azimuth_deg=rows.number("azimuth_deg") % 360,
        mechanical_tilt_deg=np.nan_to_num(rows.number("mechanical_tilt_deg")),
        frequency_mhz=_frequencies(rows, tally),
        pci=np.nan_to_num(_whole(rows, "pci"), nan=-1).astype(int),
        locked=_locked(rows),
        antenna=_antennas(rows, x_m, y_m, tally),
        **vars(bounds),
        beam_shapes=read_beam_shapes(rows),
        patterns=patterns,
        labels=_labels(rows),
        origin_deg=origin_deg,
    )
    doubts = find_doubts(rows, network)
    rows.raise_faults(doubts)
    notes = (*tally.notes, *(f"{doubt[0].upper()}{doubt[1:]}." for doubt in doubts))
    return CellTable(cells, notes)


def _has(rows: CellRows, *names: str) -> bool:
    """Whether these columns give the position: they are filled, or nothing else is there."""
    is_filled = all(np.isfinite(rows.number(name)).any() for name in names)
    return is_filled or not {"lat", "lon"} & rows.numbers.keys()


def _join(rows: CellRows, extra: CellRows, tally: Tally) -> None:
    """The extra table's values win where it has any."""
    _require(extra, ("cell_id",))
    extra.raise_faults()
    row_of = {cell_id: row for row, cell_id in enumerate(extra.text("cell_id"))}
    at = [row_of.get(cell_id, -1) for cell_id in rows.text("cell_id")]
    if strangers := sorted(row_of.keys() - set(rows.text("cell_id"))):
        name = Path(extra.table.name).name
        tally.note(f"{name} has cells that the cell table lacks: {some_of(strangers)}.")
    for name, values in extra.numbers.items():
        joined = np.append(values, np.nan)[at]
        rows.numbers[name] = np.where(np.isnan(joined), rows.number(name), joined)
    for ours, theirs in ((rows.texts, extra.texts), (rows.labels, extra.labels)):
        for name, texts in theirs.items():
            padded, own = [*texts, ""], ours.get(name, [""] * len(rows))
            ours[name] = [padded[row] or text for row, text in zip(at, own, strict=True)]


def _fill_height(rows: CellRows, default_m: float | None, tally: Tally) -> None:
    unstated = np.isnan(rows.number("height_m"))
    if default_m is not None and unstated.any():
        rows.numbers["height_m"] = np.where(unstated, default_m, rows.number("height_m"))
        tally.note(f"No height for {counted(unstated.sum(), 'cell')}: {default_m:g} m is assumed.")


def _require(rows: CellRows, names: tuple[str, ...]) -> None:
    present, table = rows.numbers.keys() | rows.texts.keys(), rows.table
    # A mapped column that is absent is a slip, also where the column is optional.
    mapped = [name for name, header in table.settings.columns.items() if header and len(names) > 1]
    if absent := [name for name in dict.fromkeys((*names, *mapped)) if name not in present]:
        hints = {
            "cell_id": "cell_id must differ for each sector and carrier",
            "x_m": "lat and lon may stand for x_m and y_m",
            "height_m": "default_height_m under [network] may stand for height_m",
            "tilt_deg": "tilt_deg is the electrical tilt, positive down, and may come from a "
            "second table, named by extra_table under [network]",
        }
        cause = ". ".join(
            [table.lacking(absent), *(hints[name] for name in absent if name in hints)]
        )
        rows.faults.insert(0, (cause, table.header.line))
    for name in names:
        if name in rows.numbers:
            empty = np.isnan(rows.numbers[name]) & ~rows.faulty.get(name, np.False_)
            header = f" ({quoted(table.header_of(name))})" if name in table else ""
            rows.fault(empty, f"no value for {name}{header if name not in header else ''}")


def _positions(rows: CellRows, place: tuple[str, str]) -> tuple[Floats, Floats, Origin | None]:
    first, second = map(rows.number, place)
    known = np.isfinite(first) & np.isfinite(second)
    if not known.any():
        return first, second, None
    if place[0] == "x_m":
        span = max(np.ptp(first[known]), np.ptp(second[known]))
        both = np.append(first[known], second[known])
        if 0 < span < 3 and np.abs(both).max() <= 180 and (both % 1).any():
            rows.fault(
                known & (known.cumsum() == 1),
                "x_m and y_m look like degrees, since all cells stand within 3 m; map the "
                "columns to lon and lat under [network.columns]",
            )
        return first, second, None
    beyond = np.abs(first) > 90
    rows.fault(beyond, "lat is beyond 90°: latitude and longitude look swapped")
    origin_deg = choose_origin(np.clip(first[known], -89, 89), second[known])
    x_m, y_m = to_metres(origin_deg, first, second)
    astray = known & ~beyond & ~(np.hypot(x_m, y_m) < _MAX_REACH_M)
    rows.fault(
        astray,
        "the cell stands thousands of kilometres from the others: are lat and lon swapped or 0, "
        "or is a sign lost?",
    )
    return x_m, y_m, origin_deg


def _patterns(rows: CellRows, folder: Path) -> dict[str, VendorPattern]:
    names, by_name = rows.text("pattern"), {}
    for name in dict.fromkeys(name for name in names if not is_missing(name)):
        try:
            by_name[name] = read_pattern(folder / name.replace("\\", "/"))
        except InputError as error:
            rows.fault([other == name for other in names], f"pattern {error}")
    pairs = zip(rows.text("cell_id"), names, strict=True)
    return {cell_id: by_name[name] for cell_id, name in pairs if name in by_name}


def _whole(rows: CellRows, name: str) -> Floats:
    values = rows.number(name)
    rows.fault(values % 1 > 0, f"{name} is not a whole number")
    return values


def _frequencies(rows: CellRows, tally: Tally) -> Floats:
    stated, channels = rows.number("frequency_mhz"), _whole(rows, "earfcn")
    mhz = stated.copy()
    for channel in np.unique(channels[np.isnan(stated) & np.isfinite(channels)]):
        on_channel = np.isnan(stated) & (channels == channel)
        mhz[on_channel] = channel_mhz(channel)
        rows.fault(
            on_channel & np.isnan(mhz),
            f"earfcn {channel:.0f} is in no band known here; add frequency_mhz",
        )
    unstated, carriers = np.isnan(mhz), np.unique(mhz[np.isfinite(mhz)])
    # In a table of one carrier, another frequency would cut the cell off from all the others.
    assumed = carriers[0] if len(carriers) == 1 else _ASSUMED_MHZ
    if unstated.any():
        tally.note(
            f"No frequency for {counted(unstated.sum(), 'cell')}: one carrier at {assumed:g} MHz "
            "is assumed."
        )
    return np.where(unstated, assumed, mhz)


def _locked(rows: CellRows) -> Bools:
    texts = rows.text("locked")
    flags = [False if is_missing(text) else FLAGS.get(text.casefold()) for text in texts]
    if None in flags:
        text = quoted(texts[flags.index(None)])
        rows.fault([flag is None for flag in flags], f"locked is {text}; write 1 or 0, yes or no")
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
