"""The hooks that a plugin may implement."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    import typer

    from ccod.contracts import ActuatorPlugin, SourcePlugin

hookspec = pluggy.HookspecMarker("ccod")
hookimpl = pluggy.HookimplMarker("ccod")


@hookspec
def ccod_sources() -> Sequence["SourcePlugin"]:
    """The measurement sources that this plugin offers."""
    return ()


@hookspec
def ccod_actuators() -> Sequence["ActuatorPlugin"]:
    """The actuators that this plugin offers."""
    return ()


@hookspec
def ccod_commands(app: "typer.Typer") -> None:
    """Add commands to `ccod`."""
