from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from ccod.control.safety.limiter import LimitBroken, limit, limited_changes, verify
from ccod.radio.cells import BeamShape
from ccod.radio.region import Region
from tests.builders import make_cells

STEP = np.array([2.0, 5, 10, 1])
SHAPES = (BeamShape(0, 10, 70), BeamShape(1, 6, 65), BeamShape(2, 25, 90), BeamShape(3, 12, 70))


def region_of(cells, max_cells=50):
    return Region.within_bounds(cells, cells.settings, STEP, max_cells)


@st.composite
def regions(draw):
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    cells = make_cells(5)
    live = cells.settings + rng.choice([0, 0, 1, -3, 0.37], (5, 4))
    lower = np.round(live - rng.choice([-1, 0, 0.5, 3, 30], (5, 4)), 1)
    cells = replace(
        cells,
        settings=live,
        lower=lower,
        upper=lower + rng.choice([0, 1, 8, 60], (5, 4)),
        resolution=rng.choice([0.1, 0.5, 1, 3], (5, 4)),
        locked=rng.random(5) < 0.15,
        antenna=draw(st.sampled_from([np.arange(5), np.array([0, 0, 1, 2, 2])])),
        beam_shapes=draw(st.sampled_from([{}, {"C2": SHAPES}, {"C0": SHAPES, "C1": SHAPES[:2]}])),
    )
    return Region.within_bounds(cells, live, STEP * rng.choice([0, 0.25, 1, 1], 4), rng.integers(6))


@settings(max_examples=300)
@given(regions(), arrays(float, (5, 4), elements=st.floats() | st.floats(-15, 15)))
def test_no_proposal_gets_past_the_limits(region, move):
    cells, result = region.cells, limit(region, region.live + move)
    assert np.isfinite(result).all()
    assert (result != region.live).any(axis=1).sum() <= region.max_cells
    for row, column in np.argwhere(result != region.live):
        value, step = result[row, column], result[row, column] - region.live[row, column]
        assert not cells.locked[row]
        assert abs(step) <= region.max_step[column] + 1e-5
        assert np.allclose(
            (result - region.live)[cells.antenna == cells.antenna[row], column], step
        )
        if cells.ids[row] in cells.beam_shapes and column in (1, 2):
            assert tuple(result[row, 1:3]) in [it[1:] for it in cells.beam_shapes[cells.ids[row]]]
            continue
        assert np.sign(step) == np.sign(move[row, column])
        assert cells.lower[row, column] - 1e-5 <= value <= cells.upper[row, column] + 1e-5
        ticks = value / cells.resolution[row, column]
        assert ticks == pytest.approx(round(ticks), abs=1e-3)


@settings(max_examples=60)
@given(regions(), arrays(float, (5, 4), elements=st.floats(-15, 15)))
def test_what_passed_once_passes_unchanged(region, move):
    once = limit(region, region.live + move)
    np.testing.assert_array_equal(limit(region, once), once)


def test_a_wild_wish_becomes_one_full_step_and_nan_stays():
    cells = make_cells(2)
    wanted = np.array([[1e300, -50, 74.4, 60], [np.nan, np.inf, -np.inf, np.nan]])
    assert limit(region_of(cells), wanted).tolist() == [[8, 5, 74, 43], [6, 10, 70, 43]]


def test_the_most_useful_cells_get_the_room():
    cells = make_cells(4)
    changes = limited_changes(region_of(cells, 2), cells.settings + 1, cells.stated, ["C3", "C1"])
    assert [change.cell_id for change in changes] == ["C3", "C1"]
    assert changes[0].values == {"tilt_deg": 7, "v_hpbw_deg": 11, "h_hpbw_deg": 71}


@pytest.mark.parametrize(
    ("columns", "move", "fault"),
    [
        ({}, [np.nan, 0, 0, 0], "not a number"),
        ({}, [2.1, 0, 0, 0], "further than one step"),
        ({}, [0.05, 0, 0, 0], "resolution"),
        ({}, [0, 0, 0, 1], "bounds"),
        ({"locked": np.array([True, False, False])}, [1, 0, 0, 0], "locked"),
        ({"antenna": np.array([0, 0, 1])}, [1, 0, 0, 0], "apart from its antenna"),
        ({"beam_shapes": {"C0": SHAPES}}, [0, 1, 0, 0], "beam shapes"),
    ],
)
def test_the_second_check_catches_each_fault(columns, move, fault):
    cells = make_cells(3, **columns)
    with pytest.raises(LimitBroken, match=fault):
        verify(region_of(cells), cells.settings + np.outer([1, 0, 0], move))


def test_a_faulty_region_cannot_open_the_door(monkeypatch):
    monkeypatch.setattr("ccod.radio.region.Moves.nearest", lambda _, wanted: wanted)
    cells = make_cells(3)
    with pytest.raises(LimitBroken, match="further than one step"):
        limit(region_of(cells), cells.settings + np.array([5, 0, 0, 0]))
