import socket
import subprocess
import sys
import time

import pytest

from ccod.store.journal import Journal
from ccod_netconf.session import Session
from tests.plugins.closed_loop import Network

# `ccod`, with the short tick that `serving` gives ncclient in this process.
CCOD = """
import ncclient.transport.session
from ccod.cli.main import main

ncclient.transport.session.TICK = 0.01
raise SystemExit(main())
"""


@pytest.fixture
def network(netconfd, tmp_path):
    network = Network(tmp_path)
    netconfd.load(network.start)
    return network


def wait_for_changes(daemon, state_dir, count):
    deadline_s = time.monotonic() + 180
    while True:
        with Journal(state_dir, read_only=True) as journal:
            if journal.outcome_counts().get("changed", 0) >= count:
                return
            assert daemon.poll() is None and time.monotonic() < deadline_s, journal.rounds(last=3)
        time.sleep(0.2)


def test_the_daemon_tunes_the_network_through_netconfd(netconfd, network, tmp_path):
    path = network.configure(
        {"plugin": "csv"},
        {"plugin": "netconf", **netconfd.settings},
        schedule={"every_s": 1},
        metrics={"enabled": False},
    )
    with subprocess.Popen([sys.executable, "-c", CCOD, "run", "-c", path]) as daemon:
        try:
            for count in (1, 2, 3):
                network.deliver_csv(network.reports(time.time(), users=800))
                wait_for_changes(daemon, tmp_path / "state", count)
                network.observe(netconfd.running())
        finally:
            daemon.terminate()
    assert daemon.returncode == 0
    network.assert_improved_within_limits()


def test_a_round_that_loses_its_connection_leaves_the_old_settings_and_the_next_goes_on(
    netconfd, network, monkeypatch
):
    real_confirm = Session.confirm

    def cut_the_line_first(session):
        monkeypatch.undo()
        session._ssh.transport.sock.shutdown(socket.SHUT_RDWR)
        real_confirm(session)

    def tilts():
        netconfd.wait_until_unlocked()
        return netconfd.running()

    monkeypatch.setattr(Session, "confirm", cut_the_line_first)
    actuator = {"plugin": "netconf", "timeout_s": 5, **netconfd.settings}
    path = network.configure({"plugin": "csv"}, actuator)
    lost, later = network.rounds(path, 2, tilts, network.deliver_csv)
    assert (lost.outcome, network.history[1]) == ("failed", network.start)
    assert "while confirming" in lost.reason
    assert (later.outcome, later.manual_changes) == ("changed", ())
