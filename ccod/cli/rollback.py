"""`ccod rollback`."""

from typing import Annotated

import typer

from ccod.cli.common import actor, finish, start
from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath, Reason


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

    with Tuner(start(config_path)) as tuner:
        finish(orders.rollback(tuner, actor(), to_round, reason), as_json)
