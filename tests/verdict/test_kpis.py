import numpy as np
import pytest
from pydantic import ValidationError

from ccod.config.safety import SafetySettings
from ccod.models.evidence import Evidence
from ccod.radio.counters import Kpis
from ccod.radio.observation import Observation
from ccod.verdict.judge import judge
from tests.builders import make_cells
from tests.verdict.counter_days import by_cell, day_of

pytestmark = pytest.mark.filterwarnings("error")
MOST = range(20)


def verdict_on(after, changed=(0, 21), before=None, cells=None, tilt_deg=2, **safety):
    cells = cells or make_cells(after.cell.max() + 1)
    settings = cells.settings.copy()
    settings[list(changed), 0] += tilt_deg
    history = [
        Observation(cells.settings, before or day_of(0, len(cells))),
        Observation(settings, after),
    ]
    evidence = Evidence(cells=cells, history=history)
    return judge(evidence, np.array(changed), SafetySettings(**safety))


def blamed(*given, **named):
    return verdict_on(*given, **named).blamed.tolist()


@pytest.mark.parametrize("traffic", [0.6, 1, 1.3, 1.7])
def test_a_busy_or_quiet_day_is_neither_harm_nor_gain(traffic):
    verdict = verdict_on(day_of(1, traffic=traffic), MOST)
    assert verdict.evidence == []
    assert verdict.throughput_gain == pytest.approx(0, abs=0.02)


def test_the_gain_is_measured_at_equal_load_and_for_the_whole_network():
    everywhere = verdict_on(day_of(1, traffic=1.3, speed=1.2), MOST)
    assert everywhere.throughput_gain == pytest.approx(np.log(1.2), abs=0.02)
    one_in_sixty = verdict_on(day_of(1, 60, speed=by_cell({0: 1.8}, 60)), [0])
    assert one_in_sixty.throughput_gain == pytest.approx(np.log(1.8) / 60, abs=0.002)


def test_lost_throughput_is_harm_even_on_a_quiet_day():
    verdict = verdict_on(day_of(1, traffic=0.7, speed=0.8), MOST)
    assert verdict.blamed.tolist() == list(MOST)
    assert "user throughput near the change fell" in verdict.evidence[0]


def test_one_cell_may_slow_down_for_its_neighbours():
    assert blamed(day_of(1, speed=by_cell({0: 0.5, 1: 1.5, 2: 1.5}))) == []


@pytest.mark.parametrize("harm", [{"speed": 0.7}, {"drops": 3}])
def test_what_far_cells_share_is_not_the_changes_doing(harm):
    assert blamed(day_of(1, **harm), [0]) == []


def test_drops_that_unmoved_cells_share_are_not_either():
    assert blamed(day_of(1, drops=3), MOST) == []


@pytest.mark.parametrize("changed", [(0, 1, 21), MOST])
def test_a_moved_cell_that_drops_calls_is_blamed_alone(changed):
    verdict = verdict_on(day_of(1, drops=by_cell({1: 4})), changed)
    assert verdict.blamed.tolist() == [1]
    assert verdict.evidence[0].startswith("the drop rate of C1 rose from 0.3")


def test_a_neighbours_drops_are_blamed_on_the_move_next_to_it():
    assert blamed(day_of(1, drops=by_cell({1: 4}))) == [0]


def test_drops_that_came_over_with_a_neighbours_users_are_no_harm():
    before = day_of(0, drops=by_cell({1: 5}))
    took_over = by_cell({0: 1.2, 1: 0.8})
    assert blamed(day_of(1, traffic=took_over, drops=by_cell({0: 4})), before=before) == []
    assert blamed(day_of(1, drops=by_cell({0: 4})), before=before) == [0]


def test_nor_are_those_that_stay_in_a_cell_that_is_tilted_out_of_use():
    traffic = by_cell({0: 0.15, 1: 1.2, 2: 1.2, 3: 1.2, 4: 1.25})
    assert blamed(day_of(1, traffic=traffic, drops=by_cell({0: 4})), tilt_deg=8) == []
    assert blamed(day_of(1, traffic=traffic, drops=by_cell({0: 12})), tilt_deg=8) == [0]


@pytest.mark.parametrize(("factor", "is_harm"), [(3.5, False), (12, True)])
def test_a_nearly_empty_cell_must_add_as_many_drops_as_would_count_in_a_usual_one(factor, is_harm):
    small = by_cell({0: 0.02})
    before, after = (
        day_of(number, traffic=small, drops=by_cell({0: it}))
        for number, it in enumerate((1, factor))
    )
    assert blamed(after, before=before) == [0] * is_harm


def test_a_few_drops_in_a_small_cell_are_noise():
    small = by_cell({0: 0.005})
    after = day_of(1, traffic=small, drops=by_cell({0: 3}))
    assert blamed(after, before=day_of(0, traffic=small)) == []


@pytest.mark.parametrize(
    ("tried", "done"),
    [("connection_attempts", "connections"), ("handover_attempts", "handover_successes")],
)
def test_failed_set_ups_and_handovers_are_harm(tried, done):
    def day(number, successes):
        return day_of(number, extra={tried: 2000, done: successes, "drops": 6})

    assert blamed(day(1, by_cell({0: 1950}, elsewhere=1990)), before=day(0, 1990)) == [0]


def test_lost_traffic_is_harm_unless_a_neighbour_took_it_up():
    lost = verdict_on(day_of(1, traffic=by_cell({0: 0.4})), [0])
    assert "C0 lost 59% of its traffic, and nobody took it up" in lost.evidence
    assert blamed(day_of(1, traffic=by_cell({0: 0.4, 1: 1.3, 2: 1.3})), [0]) == []


@pytest.mark.parametrize("columns", ["all", "volume alone"])
def test_lost_traffic_shows_among_many_moves_and_swings(columns):
    swings = np.exp(np.random.default_rng(1).normal(0, 0.13, 24))
    before = day_of(0)
    sound, lost = (day_of(1, traffic=swings * by_cell({1: it})) for it in (1, 0.35))
    if columns == "volume alone":
        kept = ("time_s", "period_s", "cell", "dl_volume_mb")
        before, sound, lost = (
            Kpis.from_columns({name: it.column(name) for name in kept})
            for it in (before, sound, lost)
        )
    assert blamed(sound, MOST, before) == []
    verdict = verdict_on(lost, MOST, before)
    assert verdict.blamed.tolist() == [1]
    assert "less traffic than its move explains" in verdict.evidence[0]


def test_another_layer_of_the_sector_may_take_it_up():
    cells = make_cells(24).take([*range(24), 0])
    cells.frequency_mhz[24], cells.antenna[24] = 800, 24
    after = day_of(1, 25, traffic=by_cell({0: 0.6, 24: 1.4}, 25), prb=by_cell({24: 0.7}, 25))
    assert blamed(after, [0], cells=cells) == []
    assert blamed(day_of(1, 25, drops=by_cell({24: 4}, 25)), [0], cells=cells) == [0]


def test_a_small_move_does_not_explain_a_cell_that_loses_most_of_its_users():
    after = day_of(1, traffic=by_cell({0: 0.4, 1: 1.3, 2: 1.3}))
    assert "fewer users than its move explains" in verdict_on(after, tilt_deg=0.5).evidence[0]


def test_a_neighbour_pushed_into_congestion_is_harm_unless_a_fuller_cell_is_relieved():
    day = day_of(1, prb=by_cell({1: 1.7}))
    verdict = verdict_on(day)
    assert verdict.blamed.tolist() == [0]
    peak = np.quantile(day.column("dl_prb_utilization")[day.cell == 1], 0.9)
    assert verdict.evidence[0].startswith(f"C1 was pushed into congestion, to {peak:.0%} at its")
    before, after = (
        day_of(0, traffic=by_cell({0: 2.2})),
        day_of(1, traffic=by_cell({0: 1.4, 1: 1.7})),
    )
    assert blamed(after, before=before) == []


@pytest.mark.parametrize("told_by", ["downtime", "no traffic", "no rows"])
def test_hours_in_which_a_neighbour_is_out_are_left_out(told_by):
    hours, cell = np.arange(24)[:, None] >= 14, np.arange(24)
    out = hours & (cell == 1)
    traffic, extra = 1.0 * ~out, {"downtime_s": 0}
    if told_by == "downtime":
        traffic, extra = 1, {"downtime_s": 1800 * out}
    after = day_of(1, traffic=traffic, drops=1 + 9 * (hours & (cell == 0)), extra=extra)
    assert blamed(after.take(~out.ravel()) if told_by == "no rows" else after) == []
    assert blamed(day_of(1, drops=1 + 9 * (hours & (cell == 0)))) == [0]


def test_daily_rows_are_judged_with_room_for_load():
    before = day_of(0).combined()
    assert blamed(day_of(1, traffic=1.3).combined(), MOST, before) == []
    assert blamed(day_of(1, drops=by_cell({1: 4})).combined(), MOST, before) == [1]
    assert blamed(day_of(1, speed=0.7).combined(), MOST, before) == list(MOST)


@pytest.mark.parametrize(
    ("guard", "is_harm"),
    [
        ({"column": "mos", "worse": "lower", "by": 0.3}, True),
        ({"column": "mos", "worse": "lower", "by_percent": 20}, False),
        ({"column": "mos", "worse": "higher", "by": 0.3}, False),
        ({"column": "cut_calls", "per": "calls", "worse": "higher", "by_percent": 50}, True),
        ({"column": "absent", "worse": "higher", "by": 1}, False),
    ],
)
def test_an_operator_can_guard_any_column(guard, is_harm):
    def day(number, mos, cut_calls):
        mos = mos + np.random.default_rng(number).normal(0, 0.1, (24, 24))
        return day_of(number, extra={"mos": mos, "cut_calls": cut_calls, "calls": 500})

    after = day(1, by_cell({0: 3.5}, elsewhere=4), by_cell({0: 12}, elsewhere=3))
    assert blamed(after, before=day(0, 4, 3), kpi_guards=[guard]) == [0] * is_harm


def test_a_guard_needs_a_threshold():
    with pytest.raises(ValidationError, match="needs `by` or `by_percent`"):
        SafetySettings(kpi_guards=[{"column": "mos", "worse": "lower"}])
