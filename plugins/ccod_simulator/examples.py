"""The two kinds of network that `demo` and `init` set up: a paper's layout, or a city."""

import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Protocol

from ccod.plugin_api import Cells, Handovers, InputError, Kpis, Reports
from ccod.plugin_api._simulator import Floats, Users
from ccod_simulator import layouts
from ccod_simulator.city.counters import TA_EDGES_M
from ccod_simulator.city.network import DAY_S, City
from ccod_simulator.city.tables import counter_tables
from ccod_simulator.feed_names import FeedName
from ccod_simulator.network import World
from ccod_simulator.settings import CitySettings, SimulatorSettings
from ccod_simulator.source import STATIONARY_USERS_SEED, UNSEEN_USERS_SEED
from ccod_simulator.summary import Rows, load_rows

Samples = dict[str, Reports | Kpis | Handovers]  # by the path of their file

_REPORTS_FILE = "samples/reports/reports.csv"
_KPIS_FILE = "samples/kpis/kpis.csv"
_MIN_USERS = 2000
_USERS_PER_CELL = 50
_UNSEEN_USERS = 20_000
_RUNS_AHEAD = (
    "max_future_s = 1e9            # this one too: simulated days may run ahead of the clock\n"
)


class Example(Protocol):
    cells: Cells
    source_template: str
    values: dict[str, object]  # for the templates

    def samples(self, source: SimulatorSettings) -> Samples:
        """Recent enough for a round to use."""

    def now_s(self, round_number: int) -> float:
        """The demo's clock."""

    def judge(self, source: SimulatorSettings) -> "Judge": ...


@dataclass(frozen=True)
class Judge:
    """What settings really give."""

    whom: str
    users: Callable[[Floats], Users]
    further_rows: Callable[[Floats], Rows] = lambda _: {}


def example(
    layout: str | None,
    sites: int | None,
    paths: Path | None,
    seed: int,
    feed: FeedName,
    days: int = 1,
) -> Example:
    """From the commands' options. A city's first day is a Monday, at least `days` ago."""
    if paths is not None and layout is not None:
        raise InputError("give either --city or --layout, not both")
    if sites is not None and layout != "hexagonal":
        raise InputError("--sites goes with --layout hexagonal only")
    if paths is not None or layout == "town":
        return _CityExample(paths, seed, feed, days)
    if "counters" in feed:
        raise InputError(f"--feed {feed} needs traffic: add --layout town, or --city")
    return _PaperExample(layouts.named(layout or "paper1", sites, seed), seed, feed)


class _PaperExample:
    source_template = "paper_source.toml"

    def __init__(self, cells: Cells, seed: int, feed: FeedName) -> None:
        self.cells = cells
        users = max(_MIN_USERS, _USERS_PER_CELL * len(cells))
        self.values: dict[str, object] = {
            "seed": seed,
            "feed": feed,
            "users": users,
            "bandwidth_mhz": 10,
            "clock": "",
            "goal": "sinr",
        }

    def samples(self, source: SimulatorSettings) -> Samples:
        drop = World(self.cells, source.seed, source).drop(source.users, STATIONARY_USERS_SEED)
        settings, now_s = self.cells.settings, int(time.time())
        return {
            _REPORTS_FILE: drop.reports(settings, source, time_s=now_s),
            _KPIS_FILE: drop.kpis(settings, source, time_s=now_s),
        }

    def now_s(self, round_number: int) -> float:
        return time.time()

    def judge(self, source: SimulatorSettings) -> Judge:
        drop = World(self.cells, source.seed, source).drop(_UNSEEN_USERS, UNSEEN_USERS_SEED)
        return Judge(f"{len(drop):,} users whom the optimizer never measured", drop.users)


class _CityExample:
    source_template = "city_source.toml"

    def __init__(self, paths: Path | None, seed: int, feed: FeedName, days: int) -> None:
        latest = datetime.now(UTC).date() - timedelta(days)
        first_day = latest - timedelta(latest.weekday())
        paths = paths and paths.resolve()
        options = CitySettings(paths=paths, first_day=first_day, traffic_seed=seed)
        self._city = City.of(options, seed)
        self.cells = self._city.cells
        self.values: dict[str, object] = {
            "seed": seed,
            "feed": feed,
            "users": _MIN_USERS,
            "bandwidth_mhz": f"{options.bandwidth_mhz:g}",
            "clock": _RUNS_AHEAD,
            "goal": "throughput" if "counters" in feed else "sinr",
            "first_day": first_day,
            "ta_edges_m": list(TA_EDGES_M),
            "paths": f"paths = {json.dumps(str(paths), ensure_ascii=False)}"
            if paths
            else '# paths = "city.npz"          # ray-traced, in place of the town',
        }

    def samples(self, source: SimulatorSettings) -> Samples:
        city = self._city
        yesterday = int(time.time() - city.start_s) // DAY_S - 1
        arguments = self.cells.settings, yesterday, source.users, source
        day = city.day(self.cells.settings, yesterday)
        counters, handovers = counter_tables(day, city.start_s + yesterday * DAY_S, omit=())
        return {
            _REPORTS_FILE: city.reports(*arguments),
            _KPIS_FILE: city.mean_sinr(*arguments),
            "samples/counters/counters.csv": counters,
            "samples/counters/handovers.csv": handovers,
        }

    def now_s(self, round_number: int) -> float:
        return self._city.start_s + round_number * DAY_S

    def judge(self, source: SimulatorSettings) -> Judge:
        city = self._city
        whom, users = "all of the city's users", city.users
        if "counters" in source.feed:
            whom, users = "all users of a working day's busy hour", city.busy_hour_users
        return Judge(whom, users, lambda settings: load_rows(city.truth(settings)))
