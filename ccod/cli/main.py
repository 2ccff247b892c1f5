"""The `ccod` command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ccod.cli.approve_reject import approve, reject
from ccod.cli.audit import audit
from ccod.cli.check import check
from ccod.cli.control_group import control_group
from ccod.cli.history import history
from ccod.cli.pause_resume import pause, resume
from ccod.cli.plan import plan
from ccod.cli.plugins import plugins
from ccod.cli.report import report
from ccod.cli.rollback import rollback
from ccod.cli.round import one_round
from ccod.cli.run import run
from ccod.cli.status import status
from ccod.cli.what_if import what_if
from ccod.control.plugins.registry import Registry
from ccod.errors import CcodError, InputError
from ccod.process import prepare_process


def _print_version(asked: bool) -> None:
    if asked:
        print(f"ccod {version('ccod')}")
        raise typer.Exit


def _root(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Tunes a cellular network's antennas for coverage and capacity, in small safe steps.

    Exit codes: 0 done, 1 failed, 2 bad settings or input.
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,  # they show local variables, and so could show a secret
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    app.command("round")(one_round)
    for command in (
        *(run, check, audit, plan, what_if, control_group),
        *(status, history, report, plugins),
        *(approve, reject, pause, resume, rollback),
    ):
        app.command()(command)
    Registry.installed(commands_only=True).add_commands(app)
    return app


def main(arguments: list[str] | None = None) -> None:
    prepare_process()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a cell's id must not fail on an ASCII terminal
            stream.reconfigure(errors="backslashreplace")
    try:
        build_app()(args=arguments, prog_name="ccod")
    except CcodError as error:
        print(f"ccod: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) or getattr(error, "bad_input", False) else 1)
