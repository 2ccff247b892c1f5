"""The installed plugins, found through the `ccod` entry-point group."""

from dataclasses import dataclass, field
from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any, Literal, Self

import pluggy

from ccod import hookspecs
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
    def installed(cls) -> Self:
        registry = cls()
        # Built-in plugins first, so that no other package can take over one of their names.
        found = sorted(
            entry_points(group="ccod"),
            key=lambda point: (getattr(point.dist, "name", "") != "ccod", point.name),
        )
        for point in found:
            try:
                registry.add(point.name, point.load())
            except Exception as error:
                registry.broken[point.name] = f"{type(error).__name__}: {error}"
        return registry

    def add(self, name: str, plugin: object) -> None:
        # One manager for each, so that a fault is traced to its plugin and stays there.
        manager = pluggy.PluginManager("ccod")
        manager.add_hookspecs(hookspecs)
        manager.register(plugin, name)
        manager.check_pending()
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
