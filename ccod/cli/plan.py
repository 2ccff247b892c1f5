"""`ccod plan`."""

from typing import Annotated

import typer

from ccod.cli.common import start_on_files, write_views
from ccod.cli.options import (
    AsJson,
    CellTablePath,
    ChangesPath,
    ExportFolder,
    MeasurementPaths,
    OptionalConfigPath,
    ReportPath,
)
from ccod.errors import InputError


def plan(
    cells: CellTablePath,
    measurements: MeasurementPaths,
    config_path: OptionalConfigPath = None,
    target: Annotated[
        bool, typer.Option("--target", help="Plan where the antennas should end up.")
    ] = False,
    max_changes: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="With --target: only the best N cells.")
    ] = None,
    out: ChangesPath = None,
    report: ReportPath = None,
    export: ExportFolder = None,
    as_json: AsJson = False,
) -> None:
    """Plan one safe step, or the target, from files, with no state and no actuator."""
    from ccod.cli.output.plan import plan_json, plan_lines, plan_report, write_changes
    from ccod.cli.output.target import target_json, target_lines, target_report
    from ccod.cli.output.text import show
    from ccod.control.offline import plan_from_files, target_from_files

    if max_changes is not None and not target:
        raise InputError("--max-changes needs --target; for one step, set max_cells_per_round")
    config = start_on_files(config_path, cells, measurements, (out, report), export)
    if target:
        planned = target_from_files(config, measurements, max_changes)
    else:
        planned = plan_from_files(config, measurements)
    objective = config.objective.behind(planned.measured.score)
    value = (target_json if target else plan_json)(planned, objective)
    if out is not None:
        write_changes(planned, value, out)
    page = (target_report if target else plan_report)(planned, objective)
    write_views(page, config, report, export)
    lines = target_lines(planned, objective) if target else plan_lines(planned, objective)
    show(as_json, value, lines)
