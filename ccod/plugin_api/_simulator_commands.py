"""Private. What the built-in simulator's commands need of the core. Slow to import."""

import tomllib
from pathlib import Path

from ccod.config.load import Config, load_config
from ccod.control.tuner import Tuner
from ccod.monitoring.logs import configure_logging, progress
from ccod.monitoring.report.comparison import View
from ccod.monitoring.report.content import Report
from ccod.monitoring.report.page import write_report
from ccod.store.journal import Journal
from ccod.tables.cells.reader import read_cells
from ccod.tables.writing import (
    changes_csv,
    write_atomically,
    write_cells,
    write_handovers,
    write_kpis,
    write_reports,
)

__all__ = [
    "Config",
    "Journal",
    "Report",
    "Tuner",
    "View",
    "changes_csv",
    "configure_logging",
    "load_config",
    "load_without_variables",
    "progress",
    "read_cells",
    "write_atomically",
    "write_cells",
    "write_handovers",
    "write_kpis",
    "write_report",
    "write_reports",
]


def load_without_variables(path: Path) -> Config:
    """For the demo: variables that were set for a live network must not reach it."""
    values = tomllib.loads(path.read_text(encoding="utf-8"))
    return Config.model_validate(values, context={"base_dir": path.parent})
