import shlex
import time
from dataclasses import replace

import numpy as np
from lxml import html

from ccod.monitoring.report.from_journal import read_report
from ccod.monitoring.report.page import render_report
from ccod.radio.objective import LoadScore, Score
from ccod.radio.parameters import TILT
from ccod.store import state
from ccod.store.journal import Journal
from ccod.store.records import Pause
from ccod.store.snapshots import Network
from tests.monitoring.journals import (
    BASELINE,
    LATEST,
    PROPOSED,
    add_round,
    make_config,
)


def tilts(report):
    return report.settings_before[:, TILT].tolist(), report.settings_after[:, TILT].tolist()


def test_a_waiting_proposal_comes_with_its_own_command(config):
    report = read_report(config, time.time())
    assert tilts(report) == ([8, 6, 6], [8, 6, 4.5])
    assert (report.before.basis, report.after.basis) == ("predicted", "predicted")
    assert [(view.basis, view.score) for view in report.measured] == [
        ("measured", BASELINE),
        ("measured", LATEST),
    ]
    command = ["ccod", "approve", "-c", str(config.origin.path), "--round", "2"]
    assert shlex.split(report.approval.approve_command) == command
    assert "Left out of the data: too old (1,200)." in report.notes


def test_an_expired_proposal_gives_way_to_what_tuning_has_done(config):
    report = read_report(config, time.time() + 7200)
    assert report.approval is None
    assert tilts(report) == ([6, 6, 6], [8, 6, 6])
    assert (report.before.score, report.after.score) == (BASELINE, LATEST)
    page = html.fromstring(render_report(report))
    assert page.xpath("//*[@id='change-1']/td[@class='why']/text()") == [
        "Round 1: C0 is aimed badly."
    ]
    # From the whole measurement, not from the sample of its users.
    assert page.xpath("//*[@id='cells']//tbody/tr[1]/td/text()")[:3] == ["C0", "66.7%", "50.0%"]


def test_an_approved_proposal_asks_for_no_second_approval(config):
    with Journal(config.state_dir) as journal:
        journal.put(state.PROPOSAL, replace(journal.get(state.PROPOSAL), approved_by="ana"))
    report = read_report(config, time.time())
    assert report.approval is None
    assert "ana has approved" in report.summary


def test_observe_mode_shows_what_the_latest_data_led_to(config, tmp_path):
    observing = make_config(tmp_path, safety={"mode": "observe"})
    with Journal(config.state_dir) as journal:
        add_round(journal, "held")
        report = read_report(observing, time.time())
        assert (tilts(report)[1], report.approval) == ([8, 6, 4.5], None)
        add_round(journal, "held", score=LATEST)
        assert read_report(observing, time.time()).title == "Tuning so far"


def test_trouble_is_put_at_the_top(config):
    with Journal(config.state_dir) as journal:
        journal.put(state.PAUSE, Pause(since_s=0, actor="ana", reason="A storm."))
        add_round(journal, "failed", PROPOSED, "sent")
    paused, unconfirmed, failed = read_report(config, time.time()).warnings
    assert paused.endswith("by ana: A storm.")
    assert unconfirmed.endswith(": C2.")
    assert failed == "Round 3 failed: So it went."


def test_figures_older_than_the_settings_say_so(config):
    note = "The measured figures are from before the changes of round 3."
    with Journal(config.state_dir) as journal:
        add_round(journal, "changed", PROPOSED)
        assert note in read_report(config, time.time()).notes
        add_round(journal, "held", score=LATEST)
        assert note not in read_report(config, time.time()).notes


def test_cells_that_left_the_table_take_their_users_along(config):
    with Journal(config.state_dir) as journal:
        cells = journal.network().cells.take([2, 1])
        journal.save_network(Network(cells, cells.settings))
    report = read_report(config, time.time())
    assert tilts(report) == ([6, 6], [4.5, 6])
    np.testing.assert_array_equal(report.after.users.serving, [1, 0])
    np.testing.assert_array_equal(report.after.users.dl_sinr_db, [2, 8])
    assert "+1.50 dB" in render_report(report)


def test_after_a_change_of_goal_the_baseline_keeps_all_but_its_objective(config):
    score = Score(2, LATEST.dl, None, ("objective",), LoadScore(2, 8, 1, 3, 0.5), "throughput")
    with Journal(config.state_dir) as journal:
        add_round(journal, "held", score=score)
    report = read_report(config, time.time() + 7200)
    assert np.isnan(report.before.score.objective)
    assert report.before.score.dl == BASELINE.dl
    page = html.fromstring(render_report(report))
    tile = page.find_class("tile")[0].text_content().split()
    assert tile == ["Typical", "throughput", "7.4", "Mbit/s", "derived"]
    assert not page.xpath("//*[@id='rounds']//img")
