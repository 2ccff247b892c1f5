"""The settings file as a whole, with the variables that override it."""

import os
import re
import tomllib
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any
from zoneinfo import ZoneInfo

from pydantic import ConfigDict, Field, PrivateAttr
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from ccod.config.network import NetworkSettings
from ccod.config.optimizer import ObjectiveSettings, OptimizerSettings
from ccod.config.origin import ENV_PREFIX, Origin
from ccod.config.safety import SafetySettings
from ccod.config.schedule import ScheduleSettings
from ccod.config.section import Section, SettingsPath
from ccod.config.service import JournalSettings, LoggingSettings, MetricsSettings
from ccod.config.trial import TrialSettings
from ccod.errors import InputError
from ccod.radio.link_budget import LinkBudget

FeedName = Annotated[str, Field(pattern=r"^[\w-]+$")]


class PluginChoice(Section):
    """`[source]` or `[actuator]`. The plugin named validates the other keys when it is opened."""

    model_config = ConfigDict(extra="allow")

    plugin: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.model_extra or {})

    def __repr_args__(self) -> list[tuple[str, Any]]:
        # The options may hold a password, which nothing has marked as a secret yet.
        return [("plugin", self.plugin)]


class Config(Section):
    state_dir: SettingsPath = Path("state")
    network: NetworkSettings
    source: PluginChoice = PluginChoice()
    feeds: dict[FeedName, PluginChoice] = Field(default_factory=dict)  # read beside the source
    actuator: PluginChoice = PluginChoice()
    objective: ObjectiveSettings = ObjectiveSettings()
    optimizer: OptimizerSettings = OptimizerSettings()
    safety: SafetySettings = SafetySettings()
    trial: TrialSettings = TrialSettings()
    schedule: ScheduleSettings = ScheduleSettings()
    metrics: MetricsSettings = MetricsSettings()
    logging: LoggingSettings = LoggingSettings()
    journal: JournalSettings = JournalSettings()

    _origin: Origin = PrivateAttr(default_factory=Origin)

    @property
    def origin(self) -> Origin:
        return self._origin

    @property
    def link_budget(self) -> LinkBudget:
        return self.optimizer.link_budget(self.network.bandwidth_mhz)

    @property
    def window_zone(self) -> ZoneInfo:
        return ZoneInfo(self.safety.timezone or self.schedule.timezone or "UTC")


class _Variables(Config, BaseSettings):
    """Tells pydantic-settings which variable sets which key."""

    model_config = SettingsConfigDict(env_prefix=ENV_PREFIX, env_nested_delimiter="__")


def load_config(path: Path | None, overrides: Mapping[str, Any] | None = None) -> Config:
    """The file, then the variables, then `overrides`, which is nested like the file."""
    text = "" if path is None else _read_text(path)
    origin = Origin(path, text, _variable_names())
    # An absent table is validated too, so that its default path is relative to the file.
    written: dict[str, Any] = {"network": {}, **_parse(text, path)}
    values = _merged(_merged(written, _variable_values()), overrides or {})
    config = origin.validate(Config, values)
    config._origin = origin
    if config.safety.windows and not (config.safety.timezone or config.schedule.timezone):
        raise origin.error(["safety", "windows"], 'needs a timezone, such as "Europe/Berlin"')
    return config


def _read_text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except FileNotFoundError:
        raise InputError("no such settings file; `ccod init DIR` writes one", path) from None
    except OSError as error:
        raise InputError(f"cannot read the settings: {error.strerror}", path) from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError("the settings must be saved as UTF-8", path, line) from None


def _parse(text: str, path: Path | None) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = int(place[1]) if place else text.rstrip().count("\n") + 1
        raise InputError(f"not valid TOML: {error}", path, line) from None


def _variable_names() -> frozenset[str]:
    """The variables that set a key. One that looks mistyped is an error; others are not ours."""
    known = set()
    for variable in os.environ:
        if not variable.upper().startswith(ENV_PREFIX):
            continue
        name = variable.lower()[len(ENV_PREFIX) :]
        section, nested, _ = name.partition("__")
        if section in Config.model_fields:
            known.add(variable.upper())
        elif (meant := _meant_key(name)) or nested:
            hint = f"; did you mean {ENV_PREFIX}{meant.upper()}?" if meant else ""
            raise InputError(f"sets no known key{hint}", f"variable {variable}")
    return frozenset(known)


def _meant_key(name: str) -> str | None:
    keys = ["state_dir"]
    for section, field in Config.model_fields.items():
        keys += [f"{section}__{key}" for key in getattr(field.annotation, "model_fields", ())]
    return next(iter(get_close_matches(name, keys, n=1, cutoff=0.87)), None)


def _variable_values() -> dict[str, Any]:
    try:
        return EnvSettingsSource(_Variables)()
    except SettingsError as error:
        raise InputError(
            f"a {ENV_PREFIX} variable that sets a list or a table must be JSON: {error}"
        ) from None


def _merged(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(base.get(key), Mapping)
        merged[key] = _merged(base[key], value) if both_tables else value
    return merged
