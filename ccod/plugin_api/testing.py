"""The contract that every source and actuator must keep, as checks to call from a test.

Each check raises AssertionError with the rule that was broken. None needs a test framework.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ccod.config.network import NetworkSettings
from ccod.contracts import (
    Actuator,
    ActuatorPlugin,
    ChangeSet,
    Feed,
    FeedRequest,
    PluginContext,
    SourcePlugin,
)
from ccod.radio.cells import Cells
from ccod.radio.counters import Kpis
from ccod.radio.observation import Table
from ccod.radio.parameters import PARAMETERS, TOLERANCE, Change
from ccod.radio.reports import MAX_HEARD, NO_CELL, Reports
from ccod.tables.cells.reader import read_cells as _read_table

__all__ = ["check_actuator", "check_source", "read_cells"]

_Values = dict[str, dict[str, float]]


def read_cells(path: Path) -> Cells:
    """A cell table, read as ccod reads it with default settings."""
    return _read_table(NetworkSettings(cells=path)).cells


def check_source(
    plugin: SourcePlugin, settings: Mapping[str, Any], *, cells: Cells, folder: Path
) -> Feed:
    """Check a source that has something to give. Returns its feed, for the test to look into.

    `folder` stands for the folder of the settings file.
    """
    opened = _opener(plugin, settings, folder)
    request = FeedRequest(cells=cells)
    feed: Feed = opened().collect(request)
    if not feed.tables:
        raise AssertionError(f"the source gave no data to check: {list(feed.problems)}")
    for table in feed.tables:
        _check_rows(table, len(cells))
    _require(len(feed.consumed) > 0, "a feed with data must name what it consumed")
    _require(all(count >= 0 for count in feed.dropped.values()), "dropped must hold counts")

    again: Feed = opened().collect(request)
    _require(
        sum(map(len, again.tables)) >= sum(map(len, feed.tables)),
        "asking again with the same `seen`, as after a crash, must lose nothing",
    )
    later: Feed = opened().collect(replace(request, seen=frozenset(feed.consumed)))
    _require(
        not set(later.consumed) & set(feed.consumed)
        and (not later.tables or len(later.consumed) > 0),
        "what is in `seen` must not be given again",
    )
    return feed


def check_actuator(
    plugin: ActuatorPlugin,
    settings: Mapping[str, Any],
    *,
    cells: Cells,
    folder: Path,
    settle: Callable[[], None] = lambda: None,
) -> None:
    """Tilt one antenna and tilt it back. Point this at a test system, never at a live network.

    `folder` stands for the folder of the settings file. `settle` is called after each `apply`,
    for systems in which something else must carry the change out.
    """
    opened = _opener(plugin, settings, folder)
    actuator = opened()
    original = _read(actuator, cells)
    _require(_same(_read(actuator, cells), original), "reading must change nothing")
    tilted = _one_antenna_tilted(cells, original)

    for round_number, old, new in ((1, original, tilted), (2, tilted, original)):
        changes = [Change(key, new[key], old[key]) for key in new if new[key] != old[key]]
        change_set = ChangeSet(cells=cells, round_number=round_number, changes=changes)
        for rule in (
            "after `apply`, `read` must show the new values, and no other change",
            "values are absolute: applying a set again, as a retry does, must change nothing",
        ):
            actuator.apply(change_set)
            settle()
            _require(_same(_read(actuator, cells), new), rule)
        _require(_same(_read(opened(), cells), new), "a change must outlast a restart of ccod")


def _require(holds: bool | np.bool_, rule: str) -> None:
    if not holds:
        raise AssertionError(rule)


def _opener(
    plugin: SourcePlugin | ActuatorPlugin, given: Mapping[str, Any], folder: Path
) -> Callable[[], Any]:
    _require(bool(plugin.name and plugin.summary), "a plugin needs a name and a summary")
    context = {"base_dir": folder}
    settings = plugin.settings.model_validate(dict(given), context=context)
    try:
        plugin.settings.model_validate({**given, "a_mistyped_key": 1}, context=context)
    except ValidationError:
        pass
    else:
        raise AssertionError("the settings must refuse a key that they do not know")

    def opened() -> Any:
        before = _files(folder)
        instance = plugin.open(settings, PluginContext(state_dir=folder / "state"))
        _require(_files(folder) == before, "opening must create and change nothing")
        return instance

    return opened


def _files(folder: Path) -> dict[Path, int]:
    return {path: path.lstat().st_mtime_ns for path in folder.rglob("*")}


def _read(actuator: Actuator, cells: Cells) -> _Values:
    values = {cell_id: dict(own) for cell_id, own in actuator.read(cells).values.items()}
    for cell_id, own in values.items():
        _require(isinstance(cell_id, str), f"cell ids are text, and {cell_id!r} is not")
        _require(own.keys() <= set(PARAMETERS), f"{list(own)} must all be among PARAMETERS")
        _require(all(map(math.isfinite, own.values())), "an unknown value must be left out")
    return {cell_id: own for cell_id, own in values.items() if cell_id in cells.index}


def _same(first: _Values, second: _Values) -> bool:
    one, other = (
        {(cell_id, name): value for cell_id, own in values.items() for name, value in own.items()}
        for values in (first, second)
    )
    return one.keys() == other.keys() and all(
        abs(one[key] - other[key]) <= TOLERANCE for key in one
    )


def _one_antenna_tilted(cells: Cells, live: _Values) -> _Values:
    tilt = PARAMETERS.index("tilt_deg")
    for row, cell_id in enumerate(cells.ids):
        if "tilt_deg" in live.get(cell_id, {}) and cells.tunable[row, tilt]:
            step_deg = float(cells.resolution[row, tilt])
            if live[cell_id]["tilt_deg"] + step_deg > cells.upper[row, tilt]:
                step_deg = -step_deg
            return {
                other: {**own, "tilt_deg": round(own["tilt_deg"] + step_deg, 9)}
                if cells.antenna[cells.index[other]] == cells.antenna[row] and "tilt_deg" in own
                else own
                for other, own in live.items()
            }
    raise AssertionError("`read` must give the tilt of at least one cell that may be tilted")


def _check_rows(data: Table, cell_count: int) -> None:
    for name, column in data.columns().items():
        _require(
            isinstance(column, np.ndarray) and len(column) == len(data),
            f"{name} must be an array with one entry for each row",
        )
        _require(not np.isinf(column).any(), f"{name} must be NaN where unknown, never infinite")
    _require(data.time_s.dtype == np.float64, "time_s must be float64, or seconds are lost")
    _require(np.issubdtype(data.cell.dtype, np.integer), "cell must hold whole numbers")
    _require(
        data.serving.min() >= 0 and data.cell.min() >= NO_CELL and data.cell.max() < cell_count,
        "cell must hold rows of the cell table",
    )
    if isinstance(data, Kpis):
        _require(not (data.samples < 0).any(), "samples must be counts")
        _require((data.period_s >= 0).all(), "period_s must be 0 or more")
        for outage in (data.dl_outage, data.ul_outage):
            _require(not ((outage < 0) | (outage > 1)).any(), "outage must lie between 0 and 1")
    elif isinstance(data, Reports):
        _check_reports(data)


def _check_reports(reports: Reports) -> None:
    heard, rsrp_dbm = reports.cell != NO_CELL, reports.rsrp_dbm
    _require(heard.shape == rsrp_dbm.shape, "cell and rsrp_dbm must have one shape")
    _require(heard.shape[1] <= MAX_HEARD, f"a report holds at most {MAX_HEARD} cells")
    _require((heard == np.isfinite(rsrp_dbm)).all(), "NO_CELL and an RSRP of NaN go together")
    _require((heard[:, 1:] <= heard[:, :-1]).all(), "padding must come last")
    _require(not (np.diff(rsrp_dbm[:, 1:]) > 0).any(), "neighbours must be in falling RSRP")
    _require((rsrp_dbm[heard] < 0).all(), "rsrp_dbm must be in dBm, not a reported index")
    ordered = np.sort(reports.cell, axis=1)
    repeated = (ordered[:, 1:] == ordered[:, :-1]) & (ordered[:, 1:] != NO_CELL)
    _require(not repeated.any(), "a report must hold each cell once")
    _require((reports.weight >= 0).all(), "weight must be 0 or more")
