import re
import signal
import socket
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from tests.builders import require_program
from tests.deploy.daemons import environment, running_daemon

UNITS = Path(__file__).parents[2] / "deploy" / "systemd"
SERVICES = ["ccod.service", "ccod-round.service"]


def analyze(*arguments):
    command = [require_program("systemd-analyze"), *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True)


def verify(folder, edit=lambda text: text):
    """The units as installed, but for the path of the program, which has to exist."""
    for unit in [*SERVICES, "ccod-round.timer"]:
        text = (UNITS / unit).read_text().replace("/opt/ccod/bin", str(Path(sys.executable).parent))
        (folder / unit).write_text(edit(text))
    return analyze("verify", "--recursive-errors=no", *folder.iterdir())


def test_the_units_verify_without_a_word(tmp_path):
    done = verify(tmp_path)
    assert (done.returncode, done.stderr) == (0, "")


def test_verifying_would_catch_a_mistyped_key(tmp_path):
    assert verify(tmp_path, lambda text: text.replace("WatchdogSec", "WatchdogSecs")).returncode


@pytest.mark.parametrize("service", SERVICES)
def test_exposure_is_at_most_two(service):
    report = analyze("security", "--offline=true", UNITS / service).stdout
    assert float(re.search(r"Overall exposure level for \S+ ([\d.]+)", report)[1]) <= 2.0


def test_both_services_are_confined_alike_and_can_reach_the_network():
    daemon, one_shot = (
        re.search(r"^User=.*?(?=\n\[|\Z)", (UNITS / unit).read_text(), re.S | re.M)[0].strip()
        for unit in SERVICES
    )
    assert daemon == one_shot
    assert re.search(r"^RestrictAddressFamilies=.*AF_INET AF_INET6", daemon, re.M)
    assert not re.search(r"^(PrivateNetwork|IPAddressDeny)", daemon, re.M)


def test_the_daemon_speaks_to_a_notify_socket_as_its_unit_expects(tmp_path):
    unit = (UNITS / "ccod.service").read_text().replace("/etc/ccod", str(tmp_path))
    start = re.search(r"^ExecStart=/opt/ccod/bin/(.*)", unit, re.M)[1].split()
    reload = signal.Signals["SIG" + re.search(r"^ExecReload=.*'kill -(\w+)", unit, re.M)[1]]
    subprocess.run(["ccod", "init", tmp_path], env=environment(), check=True)
    # Not in tmp_path, which may be longer than a socket's name can be.
    with (
        TemporaryDirectory() as folder,
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{folder}/notify")
        systemd.settimeout(60)

        def expect(*words):
            for word in words:
                heard = (systemd.recv(4096).decode().split() for _ in range(300))
                assert any(word in message for message in heard), word

        with running_daemon(
            start,
            NOTIFY_SOCKET=f"{folder}/notify",
            WATCHDOG_USEC="1500000",
            CCOD_SOURCE__USERS="10",
        ) as (daemon, _):
            expect("READY=1", "WATCHDOG=1", "WATCHDOG=1")
            daemon.send_signal(reload)
            expect("RELOADING=1", "READY=1", "WATCHDOG=1")
            daemon.terminate()
            expect("STOPPING=1")
            daemon.wait(120)
