"""The real daemon as a process. As a script, it starts a command, sees it ready, and stops it."""

import os
import re
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager
from pathlib import Path

BIN = Path(sys.executable).parent
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def environment(**variables):
    """The installed `ccod` first on the path, and none of the caller's own settings."""
    inherited = {name: text for name, text in os.environ.items() if not name.startswith("CCOD_")}
    return inherited | variables | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}


def fetch(url):
    """The body of a good answer, else None."""
    try:
        with _DIRECT.open(url, timeout=60) as answer:
            return answer.read().decode()
    except (urllib.error.URLError, ConnectionError):
        return None


def wait_for(attempt, explain=lambda: "", timeout_s=180):
    deadline_s = time.monotonic() + timeout_s
    while not (result := attempt()):
        assert time.monotonic() < deadline_s, explain()
        time.sleep(0.2)
    return result


@contextmanager
def running(command, env, listening):
    """Gives the process and the port in the log line `listening`. It must stop cleanly."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(command, env=env, stdout=log, stderr=log)
        read_log = Path(log.name).read_text

        def announced():
            assert process.poll() is None, read_log()
            return re.search(listening, read_log())

        try:
            yield process, int(wait_for(announced, read_log)[1])
            process.terminate()
            assert process.wait(120) == 0, read_log()
        finally:
            process.kill()
            process.wait()


@contextmanager
def running_daemon(command, **variables):
    loopback = {"CCOD_METRICS__HOST": "127.0.0.1", "CCOD_METRICS__PORT": "0"}
    with running(command, environment(**variables | loopback), r"port (\d+)\.") as (process, port):
        wait_for(lambda: fetch(f"http://127.0.0.1:{port}/readyz"))
        yield process, port


if __name__ == "__main__":
    with running_daemon(sys.argv[1:]):
        print("The daemon is ready.")
