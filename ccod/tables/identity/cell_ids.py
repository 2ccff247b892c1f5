"""From the ids in a feed to rows of the cell table."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import zip_longest

import numpy as np
import polars as pl

from ccod.radio.arrays import Bools, Ints
from ccod.radio.cells import Cells
from ccod.radio.reports import NO_CELL
from ccod.tables.formats.decoding import clean_text
from ccod.tables.identity.channels import (
    FIRST_NR_CHANNEL,
    NR_IS_USUAL_FROM_MHZ,
    SAME_CARRIER_MHZ,
    channel_mhz,
    channels_of,
)
from ccod.tables.identity.id_forms import (
    ECI_LOCAL_BITS,
    LOCAL_ID_HEADERS,
    NCI_LOCAL_BITS,
    NODE_HEADERS,
    WHOLE_ID_HEADERS,
    Identity,
    Operator,
    is_local,
    operator_of,
    readings,
)
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, squeezed
from ccod.tables.parsing.table import Table
from ccod.tables.parsing.values import is_missing, without_decimals
from ccod.tables.tally import quoted, some_of

CELL_ID = columns.CELL_ID.also(LOCAL_ID_HEADERS)
NODE_ID = Column("node_id", NODE_HEADERS)

_STRANGERS_KEPT = 1000
_IDS_TRIED = 2000
_USUAL_LOCAL_BITS = (ECI_LOCAL_BITS, 12, 14)
_ECI_BITS = 28
_UPLINK_EARFCN_OFFSET = 18_000
# An NR cell goes by its carrier's centre or by its SSB, and a band by a round number.
_SAME_BAND_SHARE = 0.1


class CellIds:
    """The same text is the same cell. Failing that, an id in another form that fits one cell."""

    def __init__(self, cells: Cells) -> None:
        self._cells = cells
        self._known = pl.Enum(cells.ids)
        self._local_bits: set[int] | None = None
        self.strangers: dict[str, None] = {}

    def choose_column(self, table: Table) -> None:
        """Of several columns that may hold the id, takes the one that names most of our cells."""
        column = next((c for c in table.layout.columns if c.name == "cell_id"), columns.CELL_ID)
        if positions := table.candidates(column):
            best = max(positions, key=lambda at: self._hits(table, at) if positions[1:] else 0)
            table.bind(column, best)

    def row(self, text: str, node: str = "", operator: Operator | None = None) -> int:
        """The cell of an id, or `NO_CELL`. With `node`, the id may be a local one."""
        text, node = clean_text(text), without_decimals(clean_text(node))
        bare, index = without_decimals(text), self._cells.index
        for name in (*([f"{node}-{bare}"] if node else ()), text):
            if name in index and (name != text or not self._is_elsewhere(index[name], text, node)):
                return index[name]
        rows = {row for _, row in self._matches(text, node, operator)} or self._names.get(
            text, set()
        )
        return next(iter(rows)) if len(rows) == 1 else NO_CELL

    def rows(
        self, texts: pl.Series, nodes: pl.Series | None = None, operators: pl.Series | None = None
    ) -> Ints:
        """`row` for whole columns. It remembers the ids that name no cell."""
        rows = texts.cast(self._known, strict=False).to_physical().cast(pl.Int32)
        is_open = texts.is_not_null() & (rows.is_null() if nodes is None else True)
        if is_open.any():
            asked = pl.select(text=texts, node=nodes, operator=operators).cast(pl.String)
            asked = asked.filter(is_open).fill_null("")
            distinct = asked.unique(maintain_order=True)
            self._settle_local_bits(distinct.head(_IDS_TRIED).select("text", "node").rows())
            meant = pl.Series([self._remembered(*key) for key in distinct.rows()], dtype=pl.Int32)
            answers = distinct.with_columns(row=meant)
            found = asked.join(answers, asked.columns, "left", maintain_order="left")["row"]
            rows = rows.scatter(is_open.arg_true(), found)
        return np.asarray(rows.fill_null(NO_CELL).to_numpy())

    def forget(self, texts: Iterable[str]) -> None:
        """Takes texts that stand for no id off the strangers."""
        for text in texts:
            self.strangers.pop(text, None)

    def contradicted(self, rows: Ints, pci: Ints, earfcn: Ints) -> Bools:
        """Where the PCI or the channel, -1 if not given, cannot be that of the cell in `rows`."""
        own_pci = self._cells.pci[rows]
        is_other = (pci >= 0) & (own_pci >= 0) & (pci != own_pci)
        if (earfcn >= 0).any():
            channels, at = np.unique(earfcn, return_inverse=True)
            mhz = np.array([channel_mhz(channel) for channel in channels])[at]
            own, own_mhz = self._channels[rows], self._cells.frequency_mhz[rows]
            are_lte = (own >= 0) & (np.maximum(own, earfcn) < FIRST_NR_CHANNEL)
            tolerance_mhz = np.where(are_lte, SAME_CARRIER_MHZ, _SAME_BAND_SHARE * own_mhz)
            is_far = np.where(np.isnan(mhz), are_lte, np.abs(mhz - own_mhz) > tolerance_mhz)
            is_same = (own >= 0) & ((earfcn == own) | (earfcn == own + _UPLINK_EARFCN_OFFSET))
            # One frequency for all, with no channel, may be only a default.
            is_stated = (own >= 0) | bool(self._cells.carrier.any())
            is_other |= (earfcn >= 0) & is_stated & is_far & ~is_same
        return np.asarray(is_other & (rows != NO_CELL))

    def about_strangers(self) -> str:
        """Names ids that the cell table lacks, and the likely reason."""
        ids = list(self.strangers)
        by_key = {_loose(cell_id): cell_id for cell_id in self._cells.ids}
        cause = f"the cell table has no cell {some_of([quoted(text) for text in ids])}"
        for text in ids:
            if len(rows := sorted({row for _, row in self._matches(text, "", None)})) > 1:
                fitting = some_of([quoted(self._cells.ids[row]) for row in rows])
                return f"{cause}; {quoted(text)} could be any of {fitting}"
            if meant := by_key.get(_loose(text)):
                return (
                    f"{cause}; it has {quoted(meant)}, but ids are text and must match exactly "
                    "(a spreadsheet may have changed them)"
                )
        return f"{cause}; its ids look like {quoted(self._cells.ids[0])}"

    def _hits(self, table: Table, position: int) -> int:
        if {text.casefold() for text in table.sample_of(position)} <= {"true", "false", ""}:
            return -1  # `servingCell` may be a flag
        node_at = table.found["node_id"][1] if "node_id" in table else None
        nodes = () if node_at is None else table.sample_of(node_at)
        asked = Counter(zip_longest(table.sample_of(position), nodes, fillvalue=""))
        return sum(count for key, count in asked.items() if self.row(*key) != NO_CELL)

    def _remembered(self, text: str, node: str, operator: str) -> int:
        node = "" if is_missing(node) else node.strip()
        code, _, mnc = operator.partition("-")
        row = self.row(text, node, operator_of(code, mnc or None))
        if row == NO_CELL and len(self.strangers) < _STRANGERS_KEPT and not is_missing(text):
            self.strangers[f"{node}-" * bool(node) + clean_text(text)] = None
        return row

    def _is_elsewhere(self, row: int, text: str, node: str) -> bool:
        """Whether a local id comes with another node than the table gives for it."""
        own = self._labels(NODE_HEADERS, row) if node.isdecimal() and is_local(text) else []
        return bool(own) and own[0].isdecimal() and int(own[0]) != int(node)

    def _matches(
        self, text: str, node: str, operator: Operator | None
    ) -> Iterator[tuple[int | None, int]]:
        """Each cell that fits, after the bits of the local id if they had to be assumed."""
        bare = without_decimals(text)
        asked = readings(f"{node}-{bare}") if node else []
        for given, node_id, number in asked or {*readings(text), *readings(bare)}:
            for bits, key in _other_forms(node_id, number):
                for row, own in self._identities.get(key, ()):
                    is_ours = len({given or operator, own} - {None}) < 2
                    whole = number if node_id is None else key[1]
                    if is_ours and (bits is None or self._may_split(row, whole, bits)):
                        yield bits, row

    def _may_split(self, row: int, whole: int, bits: int) -> bool:
        channel = self._channels[row]
        is_nr = channel >= FIRST_NR_CHANNEL or whole >> _ECI_BITS
        if not is_nr and (channel >= 0 or bits == ECI_LOCAL_BITS):
            return bits == ECI_LOCAL_BITS
        is_usual = is_nr or self._cells.frequency_mhz[row] > NR_IS_USUAL_FROM_MHZ
        return bits in (self._local_bits or NCI_LOCAL_BITS) and bool(
            is_usual or bits in _USUAL_LOCAL_BITS
        )

    def _settle_local_bits(self, asked: Iterable[tuple[str, str]]) -> None:
        """A network splits all its NCIs at one place: the one that explains most of the ids."""
        if self._local_bits is None:
            hits = Counter(
                bits
                for text, node in asked
                for bits, row in set(self._matches(text.strip(), node.strip(), None))
                if bits and not 0 <= self._channels[row] < FIRST_NR_CHANNEL
            )
            best = {bits for bits, count in hits.items() if count == max(hits.values())}
            self._local_bits = {ECI_LOCAL_BITS} if ECI_LOCAL_BITS in best else best or None

    @cached_property
    def _identities(self) -> dict[tuple[int | None, int], set[tuple[int, Operator | None]]]:
        known = defaultdict(set)
        for row in range(len(self._cells)):
            identities = self._identities_of(row)
            codes = self._labels("mcc", row)[:1] + self._labels("mnc", row)[:1]
            codes = codes or self._labels("plmn plmnid", row)[:1]
            in_ids = (each.operator for each in identities if each.operator)
            operator = operator_of(*codes) if codes else next(in_ids, None)
            for own, node, number in identities:
                known[node, number].add((row, own or operator))
        return known

    def _identities_of(self, row: int) -> list[Identity]:
        names = [self._cells.ids[row], *self._labels(WHOLE_ID_HEADERS, row)]
        local = filter(is_local, [*self._labels("cellid ci cid", row), names[0]])
        local_ids = [*local, *self._labels(LOCAL_ID_HEADERS, row)]
        if local_ids and (nodes := self._labels(NODE_HEADERS, row)):
            names.append(f"{nodes[0]}-{local_ids[0]}")
        return [identity for name in names for identity in readings(name)]

    @cached_property
    def _names(self) -> dict[str, set[int]]:
        """The cells by what the table's other columns of ids call them."""
        names = defaultdict(set)
        for row in range(len(self._cells)):
            for name in self._labels(columns.CELL_ID.aliases, row):
                if not is_local(name):
                    names[name].add(row)
        return names

    def _labels(self, headers: str, row: int) -> list[str]:
        found = (self._columns[name][row] for name in headers.split() if name in self._columns)
        return [without_decimals(text) for text in found if text]

    @cached_property
    def _columns(self) -> dict[str, tuple[str, ...]]:
        return {squeezed(name): texts for name, texts in self._cells.labels.items()}

    @cached_property
    def _channels(self) -> Ints:
        return channels_of(self._cells)


def _other_forms(
    node: int | None, number: int
) -> Iterator[tuple[int | None, tuple[int | None, int]]]:
    yield None, (node, number)
    for bits in NCI_LOCAL_BITS:
        if node is None:
            yield bits, divmod(number, 1 << bits)
        elif not number >> bits:
            yield bits, (None, node << bits | number)


def _loose(cell_id: str) -> str:
    return re.sub(r"^0+|[.,]0+$|\s", "", cell_id.casefold())
