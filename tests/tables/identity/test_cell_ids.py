import numpy as np
import polars as pl
import pytest

from ccod.tables.identity.cell_ids import CellIds
from tests.builders import make_cells

FORMS = [
    *("179201", "700-1", "700_01", "700:1", "460-00-700-1", "46000-700-1", "460-00-179201"),
    *("46000179201", "46000-179201", "460-00-9-179201", "0x2BC01", "46000002BC01"),
]


def matcher(*ids, **labels):
    return CellIds(make_cells(len(ids), ids=ids, labels=labels))


def rows(ids, *texts):
    return ids.rows(pl.Series(texts)).tolist()


@pytest.mark.parametrize("in_table", FORMS)
def test_every_form_finds_every_other(in_table):
    ids = matcher("other", in_table)
    assert rows(ids, *FORMS, "179201.0") == [1] * (len(FORMS) + 1)
    assert ids.row("1", node="700") == ids.row("179201", node="700") == 1
    assert rows(ids, "1", "700", "701-1", "179202", None) == [-1] * 5


@pytest.mark.parametrize("bits", [4, 10, 12, 14])
def test_an_nci_is_split_where_the_network_splits_it(bits):
    pairs = ("5000-1", "5000-2", "5001-1")
    ncis = tuple(str(node << bits | local) for node, local in ((5000, 1), (5000, 2), (5001, 1)))
    nr = {"earfcn": ("636666",) * 3}
    of_another_node = str(10_000 << bits | 1)
    assert rows(matcher(*pairs, **nr), *ncis, of_another_node) == [0, 1, 2, -1]
    assert rows(matcher(*ncis, **nr), *pairs, "10000-1") == [0, 1, 2, -1]


def test_an_lte_cell_has_eight_bits_of_local_id():
    assert rows(matcher("700-1", earfcn=("1300",)), str(700 << 12 | 1)) == [-1]


def test_the_same_text_wins_and_what_fits_two_cells_fits_none():
    ids = matcher("179201", "700-1")
    assert rows(ids, "700-1", "179201", "700_1") == [1, 0, -1]
    assert "'700_1' could be any of '179201', '700-1'" in ids.about_strangers()


def test_operators_are_told_apart():
    ids = matcher("460-00-700-1", "460-01-700-1")
    assert rows(ids, "46001-179201", "179201", "460-11-700-1") == [1, -1, -1]
    assert ids.row("1", "700", (460, 1)) == 1


def test_the_tables_other_columns_name_a_cell_too():
    ids = matcher("North", "2", eci=("179201", ""), enodeb_id=("", "701"), cell_name=("", "South"))
    assert rows(ids, "700-1", "179458", "South") == [0, 1, 1]
    assert (ids.row("2", node="701"), ids.row("2", node="702")) == (1, -1)


def test_pci_and_carrier_contradict_only_where_both_sides_state_them():
    cells = make_cells(
        3,
        pci=np.array([11, -1, 13]),
        frequency_mhz=np.array([1815.0, 1800.0, 3550.0]),
        labels={"earfcn": ("1300", "", "636666")},
    )
    fitting = [(0, 11, 1300), (0, -1, -1), (0, 11, 19300), (1, 5, 1850), (2, 13, 634080)]
    others = [(0, 12, 1300), (0, 11, 1450), (1, 5, 6300), (2, 13, 1300)]
    found = CellIds(cells).contradicted(*np.array(fitting + others).T)
    assert found.tolist() == [False] * 5 + [True] * 4
