"""The docs say what the plugins' settings really are."""

import re
import tomllib
from pathlib import Path

import pytest

from ccod.control.plugins.registry import Registry
from ccod.plugin_api import SourceSettings

DOCS = Path(__file__).parents[2] / "docs"
PAGE = "".join((DOCS / name).read_text() for name in ("interfaces.md", "actuators.md"))
REGISTRY = Registry.installed()
PLUGINS = REGISTRY.sources | REGISTRY.actuators


@pytest.mark.parametrize("name", ["pm-xml", "mro", "netconf", "provmns", "command"])
def test_every_example_is_valid_and_every_key_is_described(name):
    blocks = map(tomllib.loads, re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL))
    examples = [keys for block in blocks for keys in block.values() if keys.pop("plugin") == name]
    assert examples
    for keys in examples:
        PLUGINS[name].settings.model_validate(keys)
    sections = dict(re.findall(r"^## (.*?)\n(.*?)(?=^## |\Z)", PAGE, re.DOTALL | re.MULTILINE))
    described = sections[name] + sections["Managed objects"]
    own_keys = PLUGINS[name].settings.model_fields.keys() - SourceSettings.model_fields.keys()
    assert [key for key in own_keys if f"`{key}`" not in described] == []
