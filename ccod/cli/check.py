"""`ccod check`."""

import sys

import typer

from ccod.cli.common import start
from ccod.cli.options import DEFAULT_CONFIG, ConfigPath


def check(config_path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Check the settings, cell table, feed and actuator. Changes nothing."""
    from ccod.cli.output.text import say
    from ccod.daemon.preflight import check_all, is_bad_input

    findings = check_all(start(config_path))
    for finding in findings:
        say(f"{finding.part}: {'FAILED' if finding.errors else 'ok'}")
        say(*(f"  {line}" for line in finding.lines))
        sys.stdout.flush()
        for error in finding.errors:
            say(f"  {error}", stream=sys.stderr)
    if errors := [error for finding in findings for error in finding.errors]:
        raise typer.Exit(2 if any(map(is_bad_input, errors)) else 1)
