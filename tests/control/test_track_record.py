import pytest

from ccod.control import track_record
from ccod.models.fitted import DELIVERED
from ccod.store.journal import Journal
from ccod.store.records import RoundRecord


def test_one_step_says_little_and_too_much_noise_leaves_the_prior():
    assert 0.6 * DELIVERED < track_record.delivered_share([(0.1, 0.0)]) < 0.8 * DELIVERED
    noisy = [(0.001, 0.05), (0.001, -0.06), (0.001, -0.04), (0.001, float("nan"))]
    assert track_record.delivered_share(noisy) == pytest.approx(DELIVERED, abs=0.01)


def test_the_latest_steps_count_most():
    good, poor = [(0.1, 0.08)] * 3, [(0.1, 0.03)] * 3
    assert track_record.delivered_share(good + poor) < 0.5
    assert track_record.delivered_share(poor + good) > 0.6


def test_many_small_steps_do_not_wipe_out_a_poor_record():
    poor, small = [(0.1, 0.03)] * 5, [(0.003, 0.01), (0.003, -0.008)] * 8
    assert track_record.delivered_share(poor + small) == pytest.approx(0.3, abs=0.05)


def test_the_journal_teaches_the_discount_also_where_steps_wait_for_approval(tmp_path):
    with Journal(tmp_path) as journal:
        assert track_record.discount(journal) == DELIVERED
        for raw, applied in ((0.1, 0.8), (0.06, 0.8), (0.04, 0.5)):
            for outcome, measured in (("proposed", None), ("changed", 0.4 * raw)):
                gains = {"predicted_gain": raw * applied, "measured_gain": measured}
                record = journal.begin_round(
                    RoundRecord(number=0, started_s=0, outcome=outcome, reason="", **gains)
                )
                journal.finish_round(record)
                if outcome == "proposed":
                    track_record.remember(journal, record.number, applied)
        learned = track_record.delivered_share([(raw, 0.4 * raw) for raw in (0.1, 0.06, 0.04)])
        assert track_record.discount(journal) == pytest.approx(learned)
        assert learned < 0.5
