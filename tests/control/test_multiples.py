"""A read-back in another unit is refused, and an engineer's change is not."""

import numpy as np
import pytest

from ccod.control.multiples import refuse_multiples
from ccod.errors import InputError
from tests.builders import make_cells
from tests.control.rig import moved


def judge(table, read, last=None, column=0):
    cells = make_cells(len(table))
    cells.upper[:, 0] = 12
    cells.settings[:, column] = table
    values, before, written = np.full((3, len(table), 4), np.nan)
    values[:, column], before[:, column] = read, last or np.nan
    refuse_multiples(cells, values, before, written, None)


@pytest.mark.parametrize(
    ("table", "read", "more"),
    [
        ([2, 2, 1], [20, 20, 10], {}),
        ([2, 2, 1], [0.2, 0.2, 0.1], {}),
        ([0.2, 0.5, 0], [20, 50, 0], {}),
        ([1], [10], {}),
        ([2, 4, 6, 3], [35, 30, 80, 45], {}),  # an old table
        ([4, 5, 6, 3], [0.5, 0.4, 0.7, 0.6], {}),
        ([6] * 9, [6] * 6 + [0.6] * 3, {}),  # one vendor's site
        ([6] * 9, [6] * 8 + [60], {}),
        ([0, 0, 0], [40, 0, 60], {}),
        ([2, 2, 1], [20, 20, 10], {"last": [20, 20, 10]}),  # adopted by an older release
        ([20, 20, 10], [20, 20, 10], {"last": [2, 2, 1]}),  # the export is also the table
        ([43, 43], [430, 460], {"column": 3}),
        ([43, 43], [20000, 40000], {"column": 3}),
        ([6.5, 7, 7], [65, 70, 70], {"column": 1}),
    ],
)
def test_refused(table, read, more):
    with pytest.raises(InputError, match="another unit"):
        judge(table, read, **more)


@pytest.mark.parametrize(
    ("table", "read", "more"),
    [
        ([1, 1, 1], [10, 10, 1], {}),
        ([10, 4, 6], [1, 4, 6], {}),
        ([2, 4, 6], [5, 7, 9], {}),
        ([0, 0, 0], [4, 6, 8], {}),
        ([6, 6, 6], [0, 0, 0], {}),
        ([6, 6, 6], [22, 6, 6], {}),
        ([1, 1, 1], [10, 10, 10], {"last": [10, 10, 10]}),  # tuned there, step by step
        ([10, 10, 10], [10, 10, 10], {"last": [1, 1, 1]}),  # the table vouches for it
        ([1] * 3 + [4] * 20, [10] * 3 + [6] * 20, {}),
    ],
)
def test_accepted(table, read, more):
    judge(table, read, **more)


@pytest.mark.parametrize("factor", [10, 0.1, 100])
def test_a_multiple_of_what_was_written_is_never_adopted(rig, factor):
    rig.on_apply = lambda _: rig.live["C0"].update(tilt_deg=8 * factor)
    for after_s in (10, 10, 30 * 86400):
        record = rig.round(C0=2, after_s=after_s)
        assert (record.outcome, record.manual_changes) == ("failed", ())
        assert f"about {factor} times the 8° that was written" in record.reason
    assert len(rig.applied) == 1

    rig.live["C0"]["tilt_deg"], rig.on_apply = 8, rig.carry_out
    record = rig.round(C1=2)
    assert (moved(record), record.manual_changes) == ({"C1": 8}, ())


def test_an_engineers_change_by_a_factor_of_ten_is_adopted(rig):
    rig.live["C0"]["tilt_deg"] = rig.live["C1"]["tilt_deg"] = 1
    rig.round()
    rig.live["C0"]["tilt_deg"] = rig.live["C1"]["tilt_deg"] = 10
    assert len(rig.round().manual_changes) == 2
