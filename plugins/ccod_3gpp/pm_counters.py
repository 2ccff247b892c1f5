"""The further counters of a PM file: CQI, timing advance, load, drops and handovers."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from ccod.plugin_api import NO_CELL, FeedRequest, Handovers, InputError, Kpis
from ccod.plugin_api._table_settings import SCALAR_COUNTERS
from ccod.plugin_api._tables import (
    SENTINELS,
    CounterNames,
    Formula,
    Tally,
    as_table,
    computed,
    histogram_columns,
    is_known,
    is_mapped,
    is_missing,
    key_of,
    quoted,
    some_of,
)
from ccod_3gpp.pm_file import Measurement
from ccod_3gpp.source_settings import PmSettings

_Key = tuple[float, float, int, int]  # the period's end and length, the cell, and any target


class CounterChoice:
    """What is wanted of all files."""

    def __init__(self, settings: PmSettings, request: FeedRequest) -> None:
        self.settings = settings
        named = {
            name: name for name in (*SCALAR_COUNTERS, *request.own_counters)
        } | settings.columns
        self._formulas = [
            Formula(ours, key_of(theirs), settings.units.get(ours, ""))
            for ours, theirs in named.items()
            if theirs and (ours in SCALAR_COUNTERS or ours in request.own_counters)
        ]
        self._keys = {formula.terms for formula in self._formulas}
        self.is_wanted, self.names = cache(self._is_wanted), cache(self._names)

    def _is_wanted(self, name: str) -> bool:
        return (
            is_known(name) or key_of(name) in self._keys or is_mapped(name, self.settings.columns)
        )

    def _names(self, names: tuple[str, ...]) -> CounterNames:
        return CounterNames(names, self.settings.columns, self._formulas)


class GatheredCounters:
    """One file's values. A formula's terms may stand in several of its blocks."""

    def __init__(self, choice: CounterChoice, tally: Tally) -> None:
        self._choice, self._tally = choice, tally
        self._rows: dict[_Key, dict[str, str]] = {}
        self._objects: dict[tuple[_Key, str], str] = {}

    def add(
        self, measurement: Measurement, cell: int, target: int, results: Mapping[str, str]
    ) -> None:
        """`results` are by the counter's name."""
        key = (measurement.end_s, measurement.period_s, cell, target)
        row = self._rows.setdefault(key, {})
        for name, text in results.items():
            # Nothing tells whether the values of a cell's parts add up or are means.
            is_shared = self._objects.setdefault((key, name), measurement.name) != measurement.name
            self._tally.drop("counters that several objects of one cell give", is_shared)
            row[name] = "NIL" if is_shared else text

    def tables(self, path: str) -> list[Kpis | Handovers]:
        of_cells = {key: row for key, row in self._rows.items() if key[3] == NO_CELL}
        of_pairs = {key: row for key, row in self._rows.items() if key[3] != NO_CELL}
        tables = (self._table(rows, path) for rows in (of_cells, of_pairs) if rows)
        return [table.take(table.usable) for table in tables if table.usable.any()]

    def _table(self, rows: Mapping[_Key, Mapping[str, str]], path: str) -> Kpis | Handovers:
        names = self._choice.names(tuple({name: 0 for row in rows.values() for name in row}))
        values = _Values(names.names, list(rows.values()), path)
        time_s, period_s, cell, target = np.array(list(rows)).T
        columns = {"time_s": time_s, "period_s": period_s, "cell": cell.astype(np.int32)}
        if target[0] != NO_CELL:
            columns["target"] = target.astype(np.int32)
        columns |= computed(names.formulas, values, self._tally)
        columns |= histogram_columns(names, values, self._choice.settings, self._tally)
        if account := names.account():
            self._tally.note(f"In the PM files, took {some_of(account, 16)}.")
        return as_table(columns)


class _Values:
    def __init__(self, names: Sequence[str], rows: Sequence[Mapping[str, str]], path: str) -> None:
        self._names, self._rows, self._path = names, rows, path
        self.row_count = len(rows)

    def texts(self, position: int) -> list[str]:
        return [row.get(self._names[position], "") for row in self._rows]

    def numbers(self, position: int) -> np.ndarray:
        return np.array([self._number(self._names[position], it) for it in self.texts(position)])

    def fault(self, cause: str, row: int) -> InputError:
        return InputError(cause, self._path)

    def _number(self, name: str, text: str) -> float:
        try:
            number = float(text)
        except ValueError:
            if is_missing(text):
                return np.nan
            raise InputError(
                f"{name} is {quoted(text)}, which is not a number", self._path
            ) from None
        return np.nan if number in (*SENTINELS, -1, np.inf, -np.inf) else number
