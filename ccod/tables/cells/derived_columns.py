"""Where an engineering sheet spreads a cell's id or tilt over columns, picks or builds it."""

from dataclasses import replace

from ccod.tables.identity.cell_ids import NODE_ID
from ccod.tables.identity.id_forms import (
    LOCAL_ID_HEADERS,
    WHOLE_ID_HEADERS,
    is_local,
)
from ccod.tables.parsing import columns
from ccod.tables.parsing.columns import Column, label_name, squeezed
from ccod.tables.parsing.headers import unit_in
from ccod.tables.parsing.table import Table
from ccod.tables.parsing.values import without_decimals

MECHANICAL_TILT = columns.TILT.named(
    "mechanical_tilt_deg",
    "mechanicaltilt mechanicaldowntilt mtilt mechtilt mdt mechanictilt mdowntilt"
    " 机械下倾角 机械倾角 机械下倾 天线机械下倾角",
)
_TOTAL_TILT = columns.TILT.named(
    "total_tilt_deg", "totaltilt totaldowntilt totletilt tilttotal 总下倾角 总倾角 总下倾 总俯仰角"
)
_UNQUALIFIED_TILT = columns.TILT.named("any_tilt_deg", "下倾角 天线下倾角 倾角 俯仰角")
_WHOLE_ID = Column("whole_id", WHOLE_ID_HEADERS)
_LOCAL_ID = Column("local_cell_id", f"cellid ci cid 小区id {LOCAL_ID_HEADERS} sectorid")


def settle_columns(table: Table) -> None:
    if "cell_id" not in table.settings.columns:
        _settle_id(table)
    if "tilt_deg" not in table.settings.columns:
        _settle_tilts(table)


def id_labels(table: Table) -> list[str]:
    """The further columns by which a feed may name a cell."""
    positions = (
        at for column in (_WHOLE_ID, NODE_ID, _LOCAL_ID) for at in table.candidates(column)
    )
    return [label_name(table.names[at]) for at in positions]


def _settle_id(table: Table) -> None:
    """A number that repeats from node to node is a local id, and names no cell by itself."""
    stated = table.found.get("cell_id")
    if stated and not _are_local(table.sample_of(stated[1])):
        return
    options = table.candidates(_WHOLE_ID)
    nodes, local_ids = table.candidates(NODE_ID), table.candidates(_LOCAL_ID)
    if nodes and local_ids:
        pair = table.build(f"{{{table.names[nodes[0]]}}}-{{{table.names[local_ids[0]]}}}")
        options += [] if pair is None else [pair]
    if not stated:
        options = options or local_ids[:1]
    if options:
        options = [stated[1], *options] if stated else options
        distinct = {at: len(set(table.sample_of(at)) - {""}) for at in options}
        best = max(options, key=distinct.__getitem__)
        table.bind(columns.CELL_ID, best)
        if options[-1] != best:
            table.built.pop(options[-1], None)
        if stated and stated[1] != best and squeezed(table.names[stated[1]]) == "cellid":
            table.bind(replace(_LOCAL_ID, is_loose=True), stated[1])


def _are_local(texts: list[str]) -> bool:
    ids = [without_decimals(text.strip()) for text in texts if text.strip()]
    return not ids or (sum(map(is_local, ids)) > len(ids) / 2 and len(set(ids)) < len(ids))


def _settle_tilts(table: Table) -> None:
    """Of electrical, mechanical and total tilt, any two give the third."""
    names = (columns.TILT.name, MECHANICAL_TILT.name)
    present, totals = [name for name in names if name in table], table.candidates(_TOTAL_TILT)
    if not present and not totals:
        for position in table.candidates(_UNQUALIFIED_TILT)[:1]:
            table.bind(columns.TILT, position)
    elif len(present) == 1 and totals and table.found[present[0]][1] != totals[0]:
        third = MECHANICAL_TILT if present[0] == columns.TILT.name else columns.TILT
        total, part = table.names[totals[0]], table.header_of(present[0])
        # A bare "Tilt" beside a total may be either part.
        is_plain = squeezed(part) not in ("tilt", "downtilt", "antennatilt")
        units = {unit_in(total, _TOTAL_TILT), table.unit_of(present[0])}
        are_degrees = units <= {None, "deg", "degree", "degrees", "度"}
        if is_plain and are_degrees and third.name not in table.settings.columns:
            difference = table.build(f"={{{total}}}-{{{part}}}")
            if difference is not None:
                table.bind(third, difference)
