from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def benchmarks_on_the_path(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")


def test_the_real_round_undoes_harm_and_keeps_the_rest(tmp_path):
    from live_parts.cases import Network
    from verdict_parts.trials import FAULT, HARMLESS, PLANNED_FAULT, RANDOM, Trial

    cases = list(Trial(Network("moving", 2), tmp_path, 20_000).cases(steps=1, injected=1))
    found = {(case.truth, case.change): (case.rolled_back, case.harm_left) for case in cases}
    assert found[FAULT, "a moved antenna loses 15 dB"] == (True, False)
    assert found[PLANNED_FAULT, "a moved antenna loses 15 dB"] == (True, False)
    assert found[HARMLESS, RANDOM] == (False, False)
    assert all("after round" in case.rollback_reason for case in cases if case.rolled_back)


def test_only_false_alarms_are_listed_with_their_reasons():
    from verdict_parts.trials import HARMFUL, HARMLESS, RANDOM, Case
    from verdicts import false_alarm_table

    listed = false_alarm_table(
        [
            Case(7, HARMLESS, RANDOM, "noise", harm_left=False),
            Case(8, HARMLESS, RANDOM, None, harm_left=False),
            Case(9, HARMFUL, RANDOM, "a real fall", harm_left=False),
        ]
    )
    assert listed.splitlines()[2:] == [f"| 7 | {RANDOM} | noise |"]


def test_too_few_users_to_show_harm_are_refused(tmp_path):
    from live_parts.cases import Network
    from verdict_parts.trials import Trial

    with pytest.raises(ValueError, match="No cell serves 20 of the 62 judged users"):
        Trial(Network("stationary", 1), tmp_path, judged_users=80_000)
