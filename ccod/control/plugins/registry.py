"""The installed plugins, found through the `ccod` entry-point group."""

from __future__ import annotations

from dataclasses import dataclass, field
from difflib import get_close_matches
from importlib.metadata import EntryPoint, entry_points
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import pluggy

from ccod import hookspecs

if TYPE_CHECKING:
    from ccod.config.load import Config
    from ccod.contracts import ActuatorPlugin, SourcePlugin

Role = Literal["source", "actuator"]


@dataclass
class Registry:
    """A plugin that cannot be loaded is listed in `broken`, and the others go on working."""

    sources: dict[str, SourcePlugin] = field(default_factory=dict)
    actuators: dict[str, ActuatorPlugin] = field(default_factory=dict)
    broken: dict[str, str] = field(default_factory=dict)
    _managers: dict[str, pluggy.PluginManager] = field(default_factory=dict)

    @classmethod
    def installed(cls, commands_only: bool = False) -> Self:
        """For commands alone, it loads as little as it can: every start of `ccod` waits for it."""
        registry = cls()
        # Built-in plugins first, so that no other package can take over one of their names.
        found = sorted(
            entry_points(group="ccod"),
            key=lambda point: (not _is_built_in(point), point.name),
        )
        for point in found:
            try:
                if not commands_only:
                    registry.add(point.name, point.load())
                elif _may_have_commands(point):
                    registry._managers[point.name] = _manager(point.name, point.load())
            except Exception as error:
                registry.broken[point.name] = f"{type(error).__name__}: {error}"
        return registry

    def add(self, name: str, plugin: object) -> None:
        manager = _manager(name, plugin)
        sources = {one.name: one for some in manager.hook.ccod_sources() for one in some}
        actuators = {one.name: one for some in manager.hook.ccod_actuators() for one in some}
        if taken := (sources.keys() & self.sources) | (actuators.keys() & self.actuators):
            raise ValueError(f"another plugin already offers {', '.join(sorted(taken))}")
        self.sources |= sources
        self.actuators |= actuators
        self._managers[name] = manager

    def add_commands(self, app: Any) -> None:
        for name, manager in self._managers.items():
            try:
                manager.hook.ccod_commands(app=app)
            except Exception as error:
                self.broken[name] = f"{type(error).__name__}: {error}"

    def chosen(
        self, config: Config, role: Role, feed: str = ""
    ) -> tuple[SourcePlugin | ActuatorPlugin, Any]:
        """The plugin that the settings name, and its own settings, validated."""
        choice = config.source if role == "source" else config.actuator
        choice, key = (config.feeds[feed], ["feeds", feed]) if feed else (choice, [role])
        offered = self.sources if role == "source" else self.actuators
        if choice.plugin is None or choice.plugin not in offered:
            raise config.origin.error([*key, "plugin"], self._unknown(choice.plugin, list(offered)))
        plugin = offered[choice.plugin]
        return plugin, config.origin.validate(plugin.settings, choice.options, *key)

    def _unknown(self, name: str | None, offered: list[str]) -> str:
        cause = "is required" if name is None else f'"{name}" is not installed'
        for similar in get_close_matches(name or "", offered, n=1):
            cause += f' (did you mean "{similar}"?)'
        cause += f"; choose from {', '.join(sorted(offered))}"
        return "; ".join(
            [cause, *(f"{key} did not load ({why})" for key, why in self.broken.items())]
        )


def _manager(name: str, plugin: object) -> pluggy.PluginManager:
    """One for each plugin, so that a fault is traced to it and stays there."""
    manager = pluggy.PluginManager("ccod")
    manager.add_hookspecs(hookspecs)
    manager.register(plugin, name)
    manager.check_pending()
    return manager


def _is_built_in(point: EntryPoint) -> bool:
    return getattr(point.dist, "name", "") == "ccod"


def _may_have_commands(point: EntryPoint) -> bool:
    """A built-in plugin keeps them in `commands.py`, which shows without importing it."""
    spec = find_spec(point.module) if _is_built_in(point) else None
    return not (spec and spec.origin) or Path(spec.origin).with_name("commands.py").exists()
