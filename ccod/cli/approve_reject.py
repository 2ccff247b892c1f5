"""`ccod approve` and `ccod reject`."""

from typing import Annotated

import typer

from ccod.cli.common import actor, finish, start
from ccod.cli.options import DEFAULT_CONFIG, AsJson, ConfigPath, Reason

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

    with Tuner(start(config_path)) as tuner:
        finish(orders.approve(tuner, actor(), number), as_json)


def reject(
    config_path: ConfigPath = DEFAULT_CONFIG, number: ProposalRound = None, reason: Reason = ""
) -> None:
    """Discard the waiting proposal."""
    from ccod.control import orders

    print(orders.reject(start(config_path), actor(), number, reason))
