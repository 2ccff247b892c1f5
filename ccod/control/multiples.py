"""Refuses a read-back in the wrong unit: a step from it would be no small step on the mast."""

import numpy as np

from ccod.errors import InputError
from ccod.radio.arrays import Bools, Floats
from ccod.radio.attributes import STEEP_TILT_DEG
from ccod.radio.cells import Cells
from ccod.radio.parameters import LABELS, PARAMETERS, POWER, SAME, TILT, UNITS
from ccod.wording import counted

_FACTORS = (10, 0.1, 100, 0.01)
_POSSIBLE = (90, 180, 360, 100)  # no antenna's setting is larger
_MANY = 3  # an engineer may well change a cell or two by a factor of ten
_HALF_A_TENTH = 0.051


def refuse_multiples(
    cells: Cells, read: Floats, last: Floats, written: Floats, actuator_settings: object
) -> None:
    """`last` was read before, and `written` is not yet confirmed. NaN stands for no value."""
    table = np.where(cells.stated, cells.settings, np.nan)
    beyond = (read < cells.lower - SAME) | (read > cells.upper + SAME)
    # Bounds that were only widened to hold a steep tilt do not vouch for it.
    beyond[:, TILT] |= read[:, TILT] >= np.maximum(cells.upper[:, TILT], STEEP_TILT_DEG)
    is_expected = (_same(read, table) | _same(read, last)) & ~beyond | _same(read, written)

    def refuse(suspects: Bools, at: int, cause: str) -> InputError:
        row = suspects.argmax()
        return InputError(
            f"the read-back looks to be in another unit on {counted(suspects.sum(), 'cell')}, and "
            f"was not adopted: the {LABELS[at]} of {cells.ids[row]} reads {read[row, at]:g}"
            f"{UNITS[at]}, {cause}. {_remedy(actuator_settings, at)}. If the cell table's unit is "
            "the wrong one, state it under [network.units]. If the values are true, put them in "
            "the cell table, with bounds beyond them."
        )

    for at in range(len(PARAMETERS)):
        own, is_odd, is_beyond = read[:, at], ~is_expected[:, at], beyond[:, at]
        for factor in _FACTORS:
            for source, known, suspects in (
                ("that was written", written, _of_written(own, written[:, at], factor)),
                ("in the cell table", table, _of(own, table[:, at], factor, is_odd, is_beyond)),
                ("that was last read", last, _of(own, last[:, at], factor, is_odd, is_beyond)),
            ):
                if (suspects := suspects & is_odd).any():
                    value = f"{known[suspects.argmax(), at]:g}{UNITS[at]}"
                    raise refuse(suspects, at, f"about {factor:g} times the {value} {source}")
        if (impossible := np.abs(own) > _POSSIBLE[at]).any():
            raise refuse(impossible, at, "which no antenna has")
    # A table of zeros has no multiples.
    steep = beyond[:, TILT] & (read[:, TILT] >= STEEP_TILT_DEG) & (table[:, TILT] == 0)
    if steep.sum() > (np.abs(read[:, TILT]) > SAME).sum() / 2:
        raise refuse(steep, TILT, "far beyond its bounds")


def _of_written(read: Floats, written: Floats, factor: float) -> Bools:
    """One cell is proof enough. Degrees written as tenths may have lost their fraction."""
    is_cut = (factor < 1) & (np.abs(written) >= 2)
    slack = np.where(is_cut, 0.95, _HALF_A_TENTH)
    return (read != 0) & (written != 0) & (np.abs(read / factor - written) <= slack)


def _of(read: Floats, known: Floats, factor: float, is_odd: Bools, is_beyond: Bools) -> Bools:
    """The cells that read `factor` times what is known, unless an engineer is likelier."""
    comparable = np.abs(read * known) > 0
    with np.errstate(divide="ignore", invalid="ignore"):
        ratio = np.where(comparable & is_odd, read / (factor * known), np.nan)
    exact = np.abs((ratio - 1) * known) <= np.minimum(_HALF_A_TENTH, np.abs(known) / 10)
    changed = comparable & is_odd & ~_same(read, known)
    if exact.sum() >= min(comparable.sum(), max(_MANY, changed.sum() / 2)):
        return exact
    # The network may have moved on since the table was made.
    rough = (np.abs(ratio - 1) <= 0.3) | (is_beyond & (ratio > 1 / 3) & (ratio < 3))
    if rough.sum() >= _MANY and rough.sum() > comparable.sum() / 2:
        return rough
    return exact & is_beyond


def _same(read: Floats, known: Floats) -> Bools:
    return np.abs(read - known) <= SAME


def _remedy(actuator_settings: object, at: int) -> str:
    name, unit = PARAMETERS[at], "dBm" if at == POWER else "deg"
    if hasattr(actuator_settings, "attributes"):
        return f"Set the scale of {name} under [actuator.attributes]: 10 for tenths, 1 for {unit}"
    if not hasattr(actuator_settings, "units"):
        return f"The actuator's program must both give and take {name} in {unit}"
    written = (
        f"the scale of {name} under [actuator.bulk_cm.attributes]"
        if getattr(actuator_settings, "bulk_cm", None)
        else f"that the change files are taken to be in {unit}"
    )
    return (
        f'State the export\'s unit under [actuator.units], as in {name} = "0.1{unit}" or '
        f'"{unit}", and check {written}'
    )
