"""From a cell table's columns to each cell's settings, bounds and beam shapes."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ccod.config.network import NetworkSettings
from ccod.radio.arrays import Bools, Floats
from ccod.radio.cells import BeamShape
from ccod.radio.parameters import (
    DEFAULT_RESOLUTION,
    H_HPBW,
    PARAMETERS,
    POWER,
    TILT,
    TOLERANCE,
    TUNED,
    WIDTHS,
)
from ccod.radio.vendor_pattern import VendorPattern
from ccod.tables.cells.carriers import Carriers, what_to_give
from ccod.tables.cells.rows import CellRows
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column
from ccod.tables.parsing.values import is_missing
from ccod.tables.tally import Tally, quoted
from ccod.wording import counted

_COLUMNS = {it.name: it for it in (columns.TILT, columns.V_HPBW, columns.H_HPBW, columns.TX_POWER)}
SETTING_COLUMNS = tuple(_COLUMNS[name] for name in PARAMETERS)
_SHAPE = r"(\d{1,5}) ?: ?(\d+(?:\.\d+)?) ?[x×] ?(\d+(?:\.\d+)?)"


def _bound(column: Column, side: str) -> Column:
    stem, _, unit = column.name.rpartition("_")
    # "Max Tx Power" is a cell's power in most exports, and no bound.
    stems = column.stems if unit == "deg" else []
    aliases = [stem.replace("_", "") + side]
    aliases += [spelling for alias in stems for spelling in (alias + side, side + alias)]
    return column.named(f"{stem}_{side}_{unit}", " ".join(aliases))


def _resolution(column: Column) -> Column:
    stem, _, unit = column.name.rpartition("_")
    key = stem.replace("_", "")
    name = f"{stem}_resolution_{unit.replace('dbm', 'db')}"
    return Column(name, f"{key}resolution {key}step", "deg" if unit == "deg" else "", 0.001, 90)


_LOWER = tuple(_bound(column, "min") for column in SETTING_COLUMNS)
_UPPER = tuple(_bound(column, "max") for column in SETTING_COLUMNS)
_RESOLUTION = tuple(map(_resolution, SETTING_COLUMNS))
BOUND_COLUMNS = (*_LOWER, *_UPPER, *_RESOLUTION)


@dataclass(frozen=True)
class CellLimits:
    settings: Floats
    stated: Bools
    lower: Floats
    upper: Floats
    resolution: Floats
    subcarriers_db: Floats


def stated_settings(rows: CellRows, subcarriers_db: Floats) -> Floats:
    """Cells by `PARAMETERS`, NaN where the table says nothing."""
    settings = _stack(rows, SETTING_COLUMNS)
    from_rs_dbm = rows.number("rs_power_dbm") + subcarriers_db
    settings[:, POWER] = np.where(np.isnan(settings[:, POWER]), from_rs_dbm, settings[:, POWER])
    return settings


def read_limits(
    rows: CellRows,
    network: NetworkSettings,
    patterns: Mapping[str, VendorPattern],
    carriers: Carriers,
    untiltable: Bools,
    tally: Tally,
) -> CellLimits:
    settings = stated_settings(rows, carriers.subcarriers_db)
    stated = np.isfinite(settings)
    low, high = _stack(rows, _LOWER), _stack(rows, _UPPER)
    for at in range(len(PARAMETERS)):
        rows.fault(low[:, at] > high[:, at], f"{_LOWER[at].name} is above {_UPPER[at].name}")
    is_guess = stated[:, POWER] & np.isnan(rows.number("tx_power_dbm")) & ~carriers.is_known
    _note_guessed_power(rows, carriers, is_guess, tally)
    low[is_guess, POWER] = high[is_guess, POWER] = np.nan
    assumed = np.fmin(np.fmax(_assumed(rows, patterns, stated, untiltable, tally), low), high)
    settings = np.where(stated, settings, assumed)
    open_low, open_high = settings.copy(), settings.copy()
    has_no_bounds = np.isnan(low[:, TILT]) & np.isnan(high[:, TILT])
    is_held = untiltable & has_no_bounds
    open_low[~is_held, TILT] = np.minimum(settings[~is_held, TILT], network.tilt_min_deg)
    open_high[~is_held, TILT] = np.maximum(settings[~is_held, TILT], network.tilt_max_deg)
    if is_held.any():
        tally.note(
            f"Holding the tilt of {counted(is_held.sum(), 'indoor or omni cell')} "
            f"({rows.some_ids(is_held)}): give tilt_min_deg and tilt_max_deg to tune it."
        )
    lower = np.where(np.isnan(low), np.fmin(open_low, high), low)
    upper = np.where(np.isnan(high), np.fmax(open_high, low), high)
    if unbounded := int((has_no_bounds & ~is_held).sum()):
        tally.note(
            f"No tilt bounds for {counted(unbounded, 'cell')}: tilt may range over "
            f"{network.tilt_min_deg:g} to {network.tilt_max_deg:g}°, widened to its present value."
        )
    outside = np.any((settings < lower - TOLERANCE) | (settings > upper + TOLERANCE), axis=1)
    if outside.any():
        tally.note(f"A present setting lies outside its own bounds at {rows.some_ids(outside)}.")
    resolution = _stack(rows, _RESOLUTION)
    resolution = np.where(np.isnan(resolution), DEFAULT_RESOLUTION, resolution)
    # A guess will do for a power that stays fixed. A row with both powers tells it best.
    is_unsafe = ~carriers.is_known & (upper[:, POWER] > lower[:, POWER])
    subcarriers_db = np.where(is_unsafe, np.nan, carriers.subcarriers_db)
    own_db = rows.number("tx_power_dbm") - rows.number("rs_power_dbm")
    subcarriers_db = np.where(np.isnan(own_db), subcarriers_db, own_db)
    return CellLimits(settings, stated, lower, upper, resolution, subcarriers_db)


def _note_guessed_power(rows: CellRows, carriers: Carriers, is_guess: Bools, tally: Tally) -> None:
    if is_guess.any():
        tally.note(
            f"The power of {counted(is_guess.sum(), 'cell')} ({rows.some_ids(is_guess)}) is not "
            "tuned, and is only estimated from the reference signal's: "
            f"{what_to_give(carriers, is_guess)}."
        )


def read_beam_shapes(rows: CellRows) -> dict[str, tuple[BeamShape, ...]]:
    texts = rows.text("beam_shapes")
    parsed = {text: _shapes(text) for text in set(texts) if not is_missing(text)}
    bad = [text in parsed and not parsed[text] for text in texts]
    if any(bad):
        rows.fault(
            bad,
            f"beam_shapes is {quoted(texts[bad.index(True)])}; write each shape once, as "
            "id:vertical x horizontal, like '0:6x65 1:12x90'",
        )
    pairs = zip(rows.text("cell_id"), texts, strict=True)
    return {cell_id: parsed[text] for cell_id, text in pairs if parsed.get(text)}


def _shapes(text: str) -> tuple[BeamShape, ...]:
    """Empty if the text is not a sound list."""
    text = text.lower()
    shapes = tuple(BeamShape(int(n), float(v), float(h)) for n, v, h in re.findall(_SHAPE, text))
    is_sound = (
        not re.sub(_SHAPE, "", text).strip(" ,;|")
        and len({shape.shape_id for shape in shapes}) == len(shapes)
        and all(columns.V_HPBW.low <= shape.v_hpbw_deg <= columns.V_HPBW.high for shape in shapes)
        and all(columns.H_HPBW.low <= shape.h_hpbw_deg <= columns.H_HPBW.high for shape in shapes)
    )
    return shapes if is_sound else ()


def _assumed(
    rows: CellRows,
    patterns: Mapping[str, VendorPattern],
    stated: Bools,
    untiltable: Bools,
    tally: Tally,
) -> Floats:
    assumed = np.tile([float(parameter.assumed) for parameter in TUNED], (len(rows), 1))
    assumed[untiltable, H_HPBW] = 360
    from_pattern = np.zeros_like(stated)
    for row, cell_id in enumerate(rows.text("cell_id")):
        if pattern := patterns.get(cell_id):
            widths_deg = min(pattern.v_hpbw_deg, 180), pattern.h_hpbw_deg
            assumed[row, WIDTHS] = np.round(widths_deg, 1)
            from_pattern[row, WIDTHS] = True
    for at in (at for at in range(len(TUNED)) if at != TILT):
        for which, taken in (
            (from_pattern, "the pattern's"),
            (~from_pattern, f"{TUNED[at].assumed:g}{TUNED[at].unit}"),
        ):
            if count := int((which & ~stated)[~untiltable, at].sum()):
                tally.note(
                    f"No {TUNED[at].label} for {counted(count, 'cell')}: {taken} is assumed."
                )
    return assumed


def _stack(rows: CellRows, wanted: tuple[Column, ...]) -> Floats:
    return np.column_stack([rows.number(column.name) for column in wanted])
