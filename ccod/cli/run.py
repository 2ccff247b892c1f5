"""`ccod run`."""

import logging
from contextlib import ExitStack

from ccod.cli.common import apply_logging, start
from ccod.cli.options import DEFAULT_CONFIG, ConfigPath

log = logging.getLogger(__name__)


def run(config_path: ConfigPath = DEFAULT_CONFIG) -> None:
    """Run the daemon. SIGHUP reloads the settings; SIGTERM stops it."""
    from ccod.daemon.signals import signals_as_words

    with signals_as_words() as words, ExitStack() as stack:
        from ccod.daemon.loop import Daemon
        from ccod.monitoring.health import DaemonState
        from ccod.monitoring.server import serve

        config = start(config_path)
        daemon = Daemon(config, words, on_reload=apply_logging)

        def daemon_state() -> DaemonState:
            return DaemonState(
                daemon.ready, daemon.stuck, daemon.next_round_s, daemon.round_interval_s
            )

        if config.metrics.enabled:
            port = stack.enter_context(serve(lambda: daemon.config, daemon_state))
            log.info("Serving metrics on %s port %d.", config.metrics.host, port)
        daemon.run()
