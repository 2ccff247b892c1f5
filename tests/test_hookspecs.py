"""One test for each hook, named after it. A hook with no test or no docs fails here."""

import re
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from ccod import hookspecs
from ccod.control.plugins.registry import Registry
from ccod.plugin_api import ActuatorPlugin, PluginSettings, SourcePlugin, SourceSettings, hookimpl

HOOKS = [name for name, value in vars(hookspecs).items() if hasattr(value, "ccod_spec")]
DOCS = Path(__file__).parents[1] / "docs" / "plugins.md"


def test_the_hooks_are_found():
    assert set(HOOKS) >= {"ccod_sources", "ccod_actuators", "ccod_commands"}


@pytest.mark.parametrize("hook", HOOKS)
def test_each_hook_has_a_test(hook):
    assert f"test_{hook}" in globals()


@pytest.mark.parametrize("hook", HOOKS)
def test_each_hook_has_docs(hook):
    assert re.search(rf"^#+ `{hook}\(.*\)`\n\n\w", DOCS.read_text(), re.MULTILINE)


def registry_of(plugin):
    registry = Registry()
    registry.add("mine", plugin)
    return registry


def test_ccod_sources():
    offered = SourcePlugin(name="probe", summary="A", settings=SourceSettings, open=print)

    class Plugin:
        @hookimpl
        def ccod_sources(self):
            return [offered]

    assert registry_of(Plugin()).sources == {"probe": offered}


def test_ccod_actuators():
    offered = ActuatorPlugin(name="motor", summary="A", settings=PluginSettings, open=print)

    class Plugin:
        @hookimpl
        def ccod_actuators(self):
            return [offered]

    assert registry_of(Plugin()).actuators == {"motor": offered}


def test_ccod_commands():
    class Plugin:
        @hookimpl
        def ccod_commands(self, app):
            app.command("hello")(lambda: print("from the plugin"))

    app = typer.Typer()
    registry_of(Plugin()).add_commands(app)
    assert CliRunner().invoke(app, []).output == "from the plugin\n"
