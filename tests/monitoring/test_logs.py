import json
import os
import pty
import re
import subprocess
import sys

PREAMBLE = """
import logging, os
from ccod.monitoring.logs import configure_logging, progress
log = logging.getLogger("ccod.test")
"""
BAR = """
configure_logging()
with progress("Tuning [A1]", total=2) as advance:
    advance()
    log.info("half way")
    print("result")
    advance()
"""


def run(code, stderr=subprocess.PIPE, **variables):
    return subprocess.run(
        [sys.executable, "-c", PREAMBLE + code],
        stdout=subprocess.PIPE,
        stderr=stderr,
        env=os.environ | variables,
        text=True,
        check=True,
    )


def test_text_has_time_and_level_once_however_often_logging_is_configured():
    code = "configure_logging('debug'); configure_logging(); log.debug('no'); log.warning('held')"
    # The variable is inherited from a service, and names another stream.
    done = run(code, JOURNAL_STREAM="1:1")
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT[\d:]{8}[+-]\d{4} WARNING held\n", done.stderr)
    assert done.stdout == ""


def test_journald_gets_a_priority_on_each_line_and_no_time():
    done = run(
        "stream = os.fstat(2)\n"
        "os.environ['JOURNAL_STREAM'] = f'{stream.st_dev}:{stream.st_ino}'\n"
        "configure_logging(); log.info('fine'); log.error('two\\nlines \\x1b[2J')"
    )
    assert done.stderr == "<6>fine\n<3>two\n<3>lines \\x1b[2J\n"


def test_json_is_one_strict_object_on_each_line():
    done = run(
        "configure_logging('info', 'json')\n"
        "log.info('round %d', 7, extra={'outcome': 'held', 'gain': float('nan')})\n"
        "try: 1 / 0\n"
        "except ZeroDivisionError: log.exception('failed')"
    )
    first, second = (json.loads(line) for line in done.stderr.splitlines())
    assert first.pop("time").endswith("+00:00")
    assert first == {
        "level": "info",
        "logger": "ccod.test",
        "message": "round 7",
        "outcome": "held",
        "gain": None,
    }
    assert "ZeroDivisionError" in second["exception"]


def test_debug_leaves_out_what_libraries_send_over_the_wire():
    done = run(
        "configure_logging('debug'); log.debug('ours')\n"
        "logging.getLogger('ncclient.transport').debug('secret')"
    )
    assert "ours" in done.stderr
    assert "secret" not in done.stderr


def test_no_bar_in_a_pipe_even_when_colour_is_forced():
    done = run(BAR, FORCE_COLOR="1")
    assert done.stderr.endswith("half way\n")
    assert done.stderr.count("\n") == 1


def test_a_terminal_gets_the_bar_and_the_logs_and_stdout_stays_clean():
    terminal, stderr = pty.openpty()
    done = run(BAR, stderr, TERM="xterm")
    shown = os.read(terminal, 65536).decode()
    os.close(terminal)
    os.close(stderr)
    assert "Tuning [A1]" in shown
    assert "2/2" in shown
    assert "half way" in shown
    assert done.stdout == "result\n"
