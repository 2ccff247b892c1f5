"""Names that outside systems give to cells, written once as `{column}` templates."""

import re

from ccod.errors import InputError
from ccod.radio.cells import Cells

_FIELD = re.compile(r"\{([^{}]+)\}")


def checked_template(template: str) -> str:
    """For settings' validators."""
    if not template.strip():
        raise ValueError("is empty")
    if {"{", "}"} & set(_FIELD.sub("", template)):
        raise ValueError("has a brace that does not enclose a column name, as in {cell_id}")
    return template


def fill(template: str, cells: Cells) -> list[str | None]:
    """The text for each cell, or None where the cell table leaves a named column empty."""
    pieces = _FIELD.split(template)
    columns = [_column(name, cells) for name in pieces[1::2]]
    filled: list[str | None] = []
    for row in range(len(cells)):
        values = [column[row] for column in columns]
        pieces[1::2] = values
        text = "".join(pieces)
        if not text.isprintable():
            raise InputError(f"cell {cells.ids[row]!r}: {text!r} holds a control character")
        filled.append(text if all(values) else None)
    return filled


def _column(name: str, cells: Cells) -> tuple[str, ...]:
    columns = {**cells.labels, "cell_id": cells.ids}
    for header, values in columns.items():
        if _plain(header) == _plain(name):
            return values
    raise InputError(
        f"the settings name {{{name}}}, but the cell table has no such column; "
        f"a template may use {', '.join(sorted(columns))}"
    )


def _plain(header: str) -> str:
    return re.sub(r"[\W_]", "", header).casefold()
