"""A city as a feed: one simulated day in each round."""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ccod.plugin_api import (
    NO_CELL,
    Cells,
    Feed,
    FeedRequest,
    Handovers,
    InputError,
    Kpis,
    PluginContext,
    Reports,
)
from ccod.plugin_api._simulator import Floats, Ints
from ccod_simulator.actuator import read_state
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.settings import CitySettings, SimulatorSettings
from ccod_simulator.source import numbers_seen

_PREFIX = "simulator day "


class CitySource:
    def __init__(
        self, settings: SimulatorSettings, options: CitySettings, context: PluginContext
    ) -> None:
        self._settings, self._options, self._context = settings, options, context
        self._sound = City.of(options, settings.seed)

    def collect(self, request: FeedRequest) -> Feed:
        day, cells = self._day(request), request.cells
        faulty = self._options.faults and day >= self._options.faults_from_day
        city = self._faulty if faulty else self._sound
        row = _rows_in_table(city.cells, cells)
        live = read_state(self._context.state_dir).live(cells)
        live = np.where(row[:, None] == NO_CELL, city.cells.settings, live[row])
        notes = [f"The measurements are simulated: day {day} of a city."]
        if city.start_s + (day + 1) * DAY_S > self._context.now_s():
            notes.append("That day runs ahead of the clock, which max_future_s must allow.")
        data, *more = (table.renumbered(row) for table in self._tables(city, live, day))
        assert not isinstance(data, Handovers)
        return Feed(data=data, more_data=more, consumed=[f"{_PREFIX}{day}"], notes=notes)

    def _tables(self, city: City, live: Floats, day: int) -> Iterator[Reports | Kpis | Handovers]:
        settings = self._settings
        if settings.feed == "kpis":
            yield city.mean_sinr(live, day, settings.users, settings, self._context.threshold_db)
        if "reports" in settings.feed:
            full_load = settings.feed == "reports"
            yield city.reports(live, day, settings.users, settings, full_load=full_load)
        if "counters" in settings.feed:
            start_s = city.start_s + day * DAY_S
            yield from counter_tables(city.day(live, day), start_s, settings.omit)

    @cached_property
    def _faulty(self) -> City:
        return self._sound.with_faults(self._options.faults)

    def _day(self, request: FeedRequest) -> int:
        """Yesterday. If rounds come faster than days, the next day that is new and usable."""
        start_s = self._sound.start_s
        day = math.floor((self._context.now_s() - start_s) / DAY_S) - 1
        if request.since_s is not None and request.since_s > start_s + (day + 0.5) * DAY_S:
            day = math.ceil((request.since_s - start_s) / DAY_S)
        return max(day, 1 + max(numbers_seen(request, _PREFIX), default=-1))


def _rows_in_table(simulated: Cells, table: Cells) -> Ints:
    """A cell that the table leaves out stays on the air, at its first tilt."""
    if unknown := [cell_id for cell_id in table.ids if cell_id not in simulated.index]:
        raise InputError(
            f"the city has no cell {unknown[0]}: `ccod init` writes the table that goes with it"
        )
    return np.array([table.index.get(cell_id, NO_CELL) for cell_id in simulated.ids])
