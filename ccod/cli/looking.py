"""`ccod status`, `ccod history` and `ccod plugins`. They change nothing."""

from typing import Annotated

import typer

from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath


def status(config_path: ConfigPath = DEFAULT_CONFIG, as_json: AsJson = False) -> None:
    """Show where tuning stands, and what is waiting."""
    from ccod.cli.output import print_json, say
    from ccod.cli.status import Status
    from ccod.config.load import load_config

    current = Status.read(load_config(config_path))
    if as_json:
        print_json(current.as_json())
    else:
        say(*current.lines())


def history(
    config_path: ConfigPath = DEFAULT_CONFIG,
    last: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The last N rounds only.")
    ] = None,
    cell: Annotated[str | None, typer.Option(metavar="ID", help="One cell's changes only.")] = None,
    as_json: AsJson = False,
) -> None:
    """Show who changed what, when and why."""
    from ccod.cli.history import History
    from ccod.cli.output import print_json, say
    from ccod.config.load import load_config

    past = History.read(load_config(config_path), last, cell)
    if as_json:
        print_json(past.as_json())
    else:
        say(*past.lines())


def plugins() -> None:
    """List the installed sources and actuators."""
    from ccod.cli.output import bullets, say, table
    from ccod.control.plugins.registry import Registry

    registry = Registry.installed()
    registry.add_commands(typer.Typer())
    for title, offered in (("Sources", registry.sources), ("Actuators", registry.actuators)):
        say(f"{title}:", *table([(name, offered[name].summary) for name in sorted(offered)]))
    say(*bullets("Did not load", (f"{name}: {why}" for name, why in registry.broken.items())))
