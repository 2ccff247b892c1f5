"""How commands start and finish."""

import getpass
import os
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from ccod.errors import InputError

if TYPE_CHECKING:
    from ccod.config.load import Config
    from ccod.monitoring.report.content import Report
    from ccod.store.records import RoundRecord

_EXPORTED = re.compile(
    r"(sectors|changes|findings|grid|scores|winners|rounds)\.(csv|geojson|kml)", re.IGNORECASE
)


def start(path: Path | None, **overrides: Any) -> "Config":
    """Load the settings, and log as they say."""
    from ccod.config.load import load_config

    config = load_config(path, overrides)
    apply_logging(config)
    return config


def start_on_files(
    path: Path | None,
    cells: Path,
    inputs: Iterable[Path | None],
    outputs: Iterable[Path | None],
    export: Path | None,
) -> "Config":
    config = start(path, network={"cells": cells.absolute()})
    named = config.network.extra_table, config.safety.protected_places
    protect_inputs((path, cells, *inputs, *named), outputs, export)
    return config


def apply_logging(config: "Config") -> None:
    from ccod.monitoring.logs import configure_logging

    configure_logging(config.logging.level, config.logging.format)


def finish(record: "RoundRecord", as_json: bool) -> None:
    """Print a round, and exit as its outcome asks."""
    from ccod.cli.output.json_objects import round_json
    from ccod.cli.output.round import round_lines
    from ccod.cli.output.text import show

    show(as_json, round_json(record), round_lines(record))
    if record.outcome == "failed":
        raise typer.Exit(2 if record.bad_input else 1)


def protect_inputs(
    inputs: Iterable[Path | None], outputs: Iterable[Path | None], export: Path | None
) -> None:
    read = {path.resolve() for path in inputs if path}
    written = [path for path in outputs if path]
    for path in written:
        if path.resolve() in read:
            raise InputError("this is an input, and would be overwritten", path)
    if export is None:
        return
    folder = export.resolve()
    if folder.is_file():
        raise InputError("--export needs a folder, and this is a file", export)
    if any(folder.is_relative_to(path) for path in read):
        raise InputError("an export here would be read as measurements", export)
    for path in (*read, *(path.resolve() for path in written)):
        if path.parent == folder and _EXPORTED.fullmatch(path.name):
            raise InputError("--export would overwrite this; give it another folder", path)


def write_views(report: "Report", config: "Config", page: Path | None, export: Path | None) -> None:
    if page is not None:
        from ccod.monitoring.report.page import write_report

        write_report(report, page)
    if export is not None:
        from ccod.monitoring.export.folder import export_report

        export_report(report, export, config.network.crs)


def actor() -> str:
    """Never plain `ccod`, which in the history means that no person asked."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        name = str(os.getuid())
    return f"user {name}"
