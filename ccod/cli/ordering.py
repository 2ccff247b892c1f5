"""The operator's orders. Each works whether or not the daemon runs."""

import getpass
import os
from typing import Annotated

import typer

from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath
from ccod.cli.running import finish, load_with_logging

Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why, for the history.")]
ProposalRound = Annotated[
    int | None,
    typer.Option("--round", metavar="ROUND", help="Refuse unless the proposal is of this round."),
]


def approve(
    config_path: ConfigPath = DEFAULT_CONFIG, number: ProposalRound = None, as_json: AsJson = False
) -> None:
    """Apply the waiting proposal: now, or else when a window opens."""
    from ccod.control import orders
    from ccod.control.tuner import Tuner

    with Tuner(load_with_logging(config_path)) as tuner:
        finish(orders.approve(tuner, _actor(), number), as_json)


def reject(
    config_path: ConfigPath = DEFAULT_CONFIG, number: ProposalRound = None, reason: Reason = ""
) -> None:
    """Discard the waiting proposal."""
    from ccod.control import orders

    print(orders.reject(load_with_logging(config_path), _actor(), number, reason))


def pause(config_path: ConfigPath = DEFAULT_CONFIG, reason: Reason = "") -> None:
    """Stop all changes. Rounds go on measuring."""
    from ccod.control import orders

    print(orders.pause(load_with_logging(config_path), _actor(), reason))


def resume(config_path: ConfigPath = DEFAULT_CONFIG, reason: Reason = "") -> None:
    """Allow changes again."""
    from ccod.control import orders

    print(orders.resume(load_with_logging(config_path), _actor(), reason))


def rollback(
    config_path: ConfigPath = DEFAULT_CONFIG,
    to_round: Annotated[
        int | None,
        typer.Option(
            "--to",
            metavar="ROUND",
            min=0,
            help="Undo every change made after this round; 0 gives the original settings.",
        ),
    ] = None,
    reason: Reason = "",
    as_json: AsJson = False,
) -> None:
    """Undo the last tuning step, or several, within the step limits."""
    from ccod.control import orders
    from ccod.control.tuner import Tuner

    with Tuner(load_with_logging(config_path)) as tuner:
        finish(orders.rollback(tuner, _actor(), to_round, reason), as_json)


def _actor() -> str:
    """Never plain `ccod`, which in the history means that no person asked."""
    try:
        name = os.environ.get("SUDO_USER") or getpass.getuser()
    except (KeyError, OSError):
        name = str(os.getuid())
    return f"user {name}"
