"""The cities, feeds and goals that the city benchmark crosses."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ccod_simulator.city.network import REPORTING, City, Goal
from ccod_simulator.settings import CitySettings, SimulatorSettings

FEEDS: dict[str, dict[str, Any]] = {
    "reports": {"feed": "reports"},
    "mean-sinr": {"feed": "kpis", "users": 20_000},
    "counters": {"feed": "counters"},
    "both": {"feed": "reports+counters"},
    "no-ta": {"feed": "counters", "omit": ["ta"]},
    "no-handovers": {"feed": "counters", "omit": ["handovers"]},
    "mean-cqi": {"feed": "counters", "omit": ["cqi_histogram"]},
}


def place_of(city: str, data: Path) -> tuple[Path | None, int]:
    """The first two fields of a `Case`, from a name under `data`, a file's path, or a town."""
    if town := re.fullmatch(r"town(\d*)", city):
        return None, int(town[1] or 0)
    path = Path(city) if city.endswith(".npz") else data / "cities" / f"{city}.npz"
    if not path.is_file():
        raise SystemExit(f"There is no {path}. Give --data, a file's path, or --cities town.")
    return path.resolve(), 0


@dataclass(frozen=True)
class Case:
    paths: Path | None  # None for the town
    town_seed: int
    traffic_seed: int
    feed: str
    goal: Goal
    options: dict[str, Any] = field(default_factory=dict)  # further keys of [source.city]

    @property
    def name(self) -> str:
        return self.paths.stem if self.paths else f"town{self.town_seed or ''}"

    @property
    def city_settings(self) -> CitySettings:
        return CitySettings(paths=self.paths, traffic_seed=self.traffic_seed, **self.options)

    @property
    def source(self) -> SimulatorSettings:
        keys = REPORTING.model_dump() | FEEDS[self.feed]
        return SimulatorSettings(seed=self.town_seed, city=self.city_settings, **keys)

    def city(self) -> City:
        """As it is on the last day, with any faults."""
        city = City.of(self.city_settings, self.town_seed)
        return city.with_faults(city.options.faults) if city.options.faults else city
