"""`ccod round`, `ccod run` and `ccod check`."""

import logging
import sys
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath

if TYPE_CHECKING:
    from ccod.config.load import Config
    from ccod.store.records import RoundRecord

log = logging.getLogger(__name__)


def one_round(config_path: ConfigPath = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Run one round, with the same code and state as the daemon."""
    from ccod.control.tuner import Tuner

    with Tuner(load_with_logging(config_path)) as tuner:
        finish(tuner.run_round(), as_json)


def run(config_path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM stops it."""
    from ccod.daemon.signals import signals_as_words

    with signals_as_words() as words, ExitStack() as stack:
        from ccod.daemon.loop import Daemon
        from ccod.monitoring.health import DaemonState
        from ccod.monitoring.server import serve

        config = load_with_logging(config_path)
        daemon = Daemon(config, words, on_reload=_configure_logging)

        def daemon_state() -> DaemonState:
            return DaemonState(
                daemon.ready, daemon.stuck, daemon.next_round_s, daemon.round_interval_s
            )

        if config.metrics.enabled:
            port = stack.enter_context(serve(lambda: daemon.config, daemon_state))
            log.info("Serving metrics on %s port %d.", config.metrics.host, port)
        daemon.run()


def check(config_path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Check the settings, cell table, feed and actuator. Changes nothing."""
    from ccod.cli.output import say
    from ccod.daemon.preflight import check_all, is_bad_input

    findings = check_all(load_with_logging(config_path))
    for finding in findings:
        say(f"{finding.part}: {'FAILED' if finding.errors else 'ok'}")
        say(*(f"  {line}" for line in finding.lines))
        sys.stdout.flush()
        for error in finding.errors:
            say(f"  {error}", stream=sys.stderr)
    if errors := [error for finding in findings for error in finding.errors]:
        raise typer.Exit(2 if any(map(is_bad_input, errors)) else 1)


def load_with_logging(path: Path) -> "Config":
    from ccod.config.load import load_config

    config = load_config(path)
    _configure_logging(config)
    return config


def finish(record: "RoundRecord", as_json: bool) -> None:
    """Print a round, and exit as its outcome asks."""
    from ccod.cli.output import print_json, round_json, round_lines, say

    if as_json:
        print_json(round_json(record))
    else:
        say(*round_lines(record))
    if record.outcome == "failed":
        raise typer.Exit(2 if record.bad_input else 1)


def _configure_logging(config: "Config") -> None:
    from ccod.monitoring.logs import configure_logging

    configure_logging(config.logging.level, config.logging.format)
