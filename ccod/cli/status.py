"""`ccod status`."""

import time

from ccod.cli.common import start
from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath

_SEARCHED_ROUNDS = 100


def status(config_path: ConfigPath = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show where tuning stands, and what is waiting."""
    from ccod.cli.output.status import status_json, status_lines
    from ccod.cli.output.text import show
    from ccod.monitoring.status import Status

    current = Status.read(start(config_path), time.time(), _SEARCHED_ROUNDS)
    show(as_json, status_json(current), status_lines(current))
