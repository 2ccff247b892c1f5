"""`ccod round`."""

from ccod.cli.common import finish, start
from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath


def one_round(config_path: ConfigPath = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Run one round, with the same code and state as the daemon."""
    from ccod.control.tuner import Tuner

    with Tuner(start(config_path)) as tuner:
        finish(tuner.run_round(), as_json)
