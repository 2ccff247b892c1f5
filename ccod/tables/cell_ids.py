"""From the ids in a feed to rows of the cell table."""

import re

import numpy as np
import polars as pl

from ccod.radio.arrays import Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.tables import columns
from ccod.tables.decoding import clean_text
from ccod.tables.numbers import is_missing
from ccod.tables.table import Table
from ccod.tables.tally import quoted, some_of

_STRANGERS_KEPT = 1000


class CellIds:
    """Ids are text, and match exactly: 007 and 7 may be two cells."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._known = pl.Enum(cells.ids)
        self.strangers: dict[str, None] = {}

    def choose_column(self, table: Table) -> None:
        """Of several columns that may hold the id, takes the one that names most of our cells."""
        if positions := table.candidates(columns.CELL_ID):
            table.bind(columns.CELL_ID, max(positions, key=lambda at: self._hits(table, at)))

    def rows(self, texts: pl.Series) -> Ints:
        rows = texts.cast(self._known, strict=False).to_physical().cast(pl.Int32)
        if rows.null_count() > texts.null_count():
            odd = texts.filter(rows.is_null()).drop_nulls().unique(maintain_order=True)
            meant = pl.Series([self._row(text) for text in odd], dtype=pl.Int32)
            rows = rows.fill_null(texts.replace_strict(odd, meant, default=NO_CELL))
        return np.asarray(rows.fill_null(NO_CELL).to_numpy())

    def about_strangers(self) -> str:
        """Names ids that the cell table lacks, and the likely reason."""
        ids = list(self.strangers)
        by_key = {_loose(cell_id): cell_id for cell_id in self._cells.ids}
        cause = f"the cell table has no cell {some_of([quoted(text) for text in ids])}"
        for text in ids:
            if meant := by_key.get(_loose(text)):
                return (
                    f"{cause}; it has {quoted(meant)}, but ids are text and must match exactly "
                    "(a spreadsheet may have changed them)"
                )
        return f"{cause}; its ids look like {quoted(self._cells.ids[0])}"

    def _hits(self, table: Table, position: int) -> int:
        return sum(text.strip() in self._cells.index for text in table.sample_of(position))

    def _row(self, text: str) -> int:
        text = clean_text(text)
        row = self._cells.index.get(text, NO_CELL)
        if row == NO_CELL and len(self.strangers) < _STRANGERS_KEPT and not is_missing(text):
            self.strangers[text] = None
        return row


def _loose(cell_id: str) -> str:
    return re.sub(r"^0+|[.,]0+$|\s", "", cell_id.casefold())
