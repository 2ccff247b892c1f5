"""How commands start and finish."""

import getpass
import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ccod.errors import InputError

if TYPE_CHECKING:
    from ccod.config.load import Config
    from ccod.store.records import RoundRecord


def start(path: Path | None, **overrides: Any) -> "Config":
    """Load the settings, and log as they say."""
    from ccod.config.load import load_config

    config = load_config(path, overrides)
    apply_logging(config)
    return config


def apply_logging(config: "Config") -> None:
    from ccod.monitoring.logs import configure_logging

    configure_logging(config.logging.level, config.logging.format)


def finish(record: "RoundRecord", as_json: bool) -> None:
    """Print a round, and exit as its outcome asks."""
    from ccod.cli.output.json_objects import round_json
    from ccod.cli.output.text import round_lines, show

    show(as_json, round_json(record), round_lines(record))
    if record.outcome == "failed":
        raise typer.Exit(2 if record.bad_input else 1)


def protect_inputs(inputs: Iterable[Path | None], outputs: Iterable[Path | None]) -> None:
    read = {path.resolve() for path in inputs if path}
    for path in outputs:
        if path and path.resolve() in read:
            raise InputError("this is an input, and would be overwritten", path)


def actor() -> str:
    """Never plain `ccod`, which in the history means that no person asked."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        name = str(os.getuid())
    return f"user {name}"
