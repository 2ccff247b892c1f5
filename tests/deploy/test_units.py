import re
import subprocess
import sys
from pathlib import Path

import pytest

from tests.builders import require_program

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
