"""The daemon's one port: `/metrics`, `/healthz`, `/readyz`, and the report at `/`. Read-only."""

import gzip
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from socketserver import ThreadingTCPServer
from typing import Any, NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest

from ccod.config.load import Config
from ccod.errors import CcodError
from ccod.monitoring.health import DaemonState, require_health, require_readiness
from ccod.monitoring.metrics import JournalCollector
from ccod.monitoring.report.from_journal import CachedPage

log = logging.getLogger(__name__)

_GZIP_FROM_BYTES = 4096


class _Answer(NamedTuple):
    status: HTTPStatus
    text: str
    content_type: str = "text/plain"


@contextmanager
def serve(config: Callable[[], Config], daemon_state: Callable[[], DaemonState]) -> Iterator[int]:
    """Answers on a thread of its own, and gives the port. Both callables are asked each time."""
    settings = config().metrics
    try:
        server = _Server(settings.host, settings.port, _Routes(config, daemon_state))
    except (OSError, UnicodeError) as error:
        cause = f"cannot listen on {settings.host} port {settings.port}: "
        key = "host" if isinstance(error, socket.gaierror | UnicodeError) else "port"
        reason = getattr(error, "strerror", None) or "not a host name"
        raise config().origin.error(["metrics", key], cause + reason) from None
    with server:
        threading.Thread(target=server.serve_forever, args=(0.2,), name="http", daemon=True).start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()


class _Routes:
    def __init__(
        self, config: Callable[[], Config], daemon_state: Callable[[], DaemonState]
    ) -> None:
        self._config, self._daemon_state = config, daemon_state
        self._page = CachedPage()
        self._registry = CollectorRegistry()
        self._registry.register(JournalCollector(config, daemon_state))
        ProcessCollector(registry=self._registry)

    def answer(self, path: str) -> _Answer:
        routes = {"/metrics": self._metrics, "/healthz": self._health, "/readyz": self._readiness}
        if self._config().metrics.page:
            routes["/"] = lambda: _Answer(
                HTTPStatus.OK, self._page.get(self._config()), "text/html"
            )
        if path not in routes:
            return _Answer(HTTPStatus.NOT_FOUND, f"Not found. Here are: {', '.join(routes)}\n")
        try:
            return routes[path]()
        except CcodError as error:
            return _Answer(HTTPStatus.SERVICE_UNAVAILABLE, f"{error}\n")
        except Exception:
            log.exception("Could not answer a request for %s", path)
            return _Answer(HTTPStatus.INTERNAL_SERVER_ERROR, "Failed; the log tells why.\n")

    def _metrics(self) -> _Answer:
        text = generate_latest(self._registry).decode()
        return _Answer(HTTPStatus.OK, text, "text/plain; version=0.0.4")

    def _health(self) -> _Answer:
        require_health(self._daemon_state())
        return _Answer(HTTPStatus.OK, "ok\n")

    def _readiness(self) -> _Answer:
        require_readiness(self._config(), self._daemon_state())
        return _Answer(HTTPStatus.OK, "ok\n")


class _Server(ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, host: str, port: int, routes: _Routes) -> None:
        # The first IPv4 address if there is one, since "localhost" is mostly scraped as that.
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        self.address_family, _, _, _, address = min(found, key=lambda entry: entry[0])
        self.routes = routes
        super().__init__(address, _Handler)  # type: ignore[arg-type]

    def handle_error(self, request: Any, client_address: Any) -> None:
        log.debug("A request from %s broke off", client_address[0], exc_info=True)


class _Handler(BaseHTTPRequestHandler):
    server: _Server
    timeout = 30  # for a client that connects and says nothing

    def do_GET(self) -> None:
        self._send(self.server.routes.answer(self.path.partition("?")[0]))

    def do_POST(self) -> None:
        self._send(_Answer(HTTPStatus.METHOD_NOT_ALLOWED, "This port is read-only.\n"))

    do_HEAD = do_GET
    do_PUT = do_PATCH = do_DELETE = do_POST

    def version_string(self) -> str:
        return "ccod"

    def log_message(self, format: str, *args: Any) -> None:
        log.debug("%s: %s", self.client_address[0], format % args)

    def _send(self, answer: _Answer) -> None:
        body = answer.text.encode(errors="replace")
        self.send_response(answer.status)
        if len(body) >= _GZIP_FROM_BYTES and "gzip" in self.headers.get("Accept-Encoding", ""):
            body = gzip.compress(body, compresslevel=1)
            self.send_header("Content-Encoding", "gzip")
        self.send_header("Content-Type", f"{answer.content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.send_header("Allow", "GET, HEAD")
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body)
