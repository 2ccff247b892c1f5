"""`ccod plugins`."""

import typer


def plugins() -> None:
    """List the installed sources and actuators."""
    from ccod.cli.output.text import bullets, say, table
    from ccod.control.plugins.registry import Registry

    registry = Registry.installed()
    registry.add_commands(typer.Typer())
    for title, offered in (("Sources", registry.sources), ("Actuators", registry.actuators)):
        say(f"{title}:", *table([(name, offered[name].summary) for name in sorted(offered)]))
    say(*bullets("Did not load", (f"{name}: {why}" for name, why in registry.broken.items())))
