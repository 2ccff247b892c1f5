"""`ccod pause` and `ccod resume`."""

from ccod.cli.common import actor, start
from ccod.cli.options import DEFAULT_CONFIG, ConfigPath, Reason


def pause(config_path: ConfigPath = DEFAULT_CONFIG, reason: Reason = "") -> None:
    """Stop all changes. Rounds go on measuring."""
    from ccod.control import orders

    print(orders.pause(start(config_path), actor(), reason))


def resume(config_path: ConfigPath = DEFAULT_CONFIG, reason: Reason = "") -> None:
    """Allow changes again."""
    from ccod.control import orders

    print(orders.resume(start(config_path), actor(), reason))
