"""A provisioning service on loopback, which can be told to misbehave."""

import json
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import unquote

ROOT = "/3GPPManagement/ProvMnS/v1"
OBJECT = "ManagedElement=1,NRSectorCarrier={cell_id},CommonBeamformingFunction=1"


class Request(NamedTuple):
    method: str
    path: str
    headers: dict
    body: bytes


class Fault(NamedTuple):
    status: int | None  # None: no answer at all
    headers: tuple = ()
    body: bytes = b""
    carried_out: bool = False


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle_request(self):
        server = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        server.requests.append(Request(self.command, self.path, dict(self.headers), body))
        queue = server.faults[self.command]
        fault = queue.pop(0) if queue else None
        if fault is None:
            return self.answer(*self.carry_out(body))
        if fault.carried_out:
            self.carry_out(body)
        if fault.status is None:
            self.close_connection = True
            return server.stopping.wait()
        return self.answer(fault.status, fault.body, fault.headers)

    do_GET = do_PATCH = handle_request

    def carry_out(self, body):
        steps = self.path.partition("?")[0].removeprefix(ROOT).split("/")[1:]
        ids = dict(map(unquote, step.split("=")) for step in steps)
        attributes = self.server.carriers.get(ids.get("NRSectorCarrier"))
        if attributes is None:
            return 404, b""
        if self.command == "GET":
            return 200, json.dumps({"id": "1", "attributes": attributes}).encode()
        if self.headers["Content-Type"] != "application/merge-patch+json":
            return 415, b""
        attributes.update(json.loads(body)["attributes"])
        return 204, b""

    def answer(self, status, body, headers=()):
        with suppress(OSError):
            self.send_response(status)
            for header in (*headers, ("Content-Length", len(body))):
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(body)

    def log_message(self, *_):
        pass


class Server(ThreadingHTTPServer):
    def __init__(self, tilts, tls):
        super().__init__(("127.0.0.1", 0), Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.carriers = {
            key: {"digitalTilt": tilt, "coverageShape": 1} for key, tilt in tilts.items()
        }
        self.faults = {"GET": [], "PATCH": []}  # None in a queue lets one request through
        self.requests = []
        self.stopping = threading.Event()
        url = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}{ROOT}"
        self.settings = {"url": url, "object": OBJECT}

    def running(self):
        return {key: attributes["digitalTilt"] for key, attributes in self.carriers.items()}

    def patches(self):
        return [request for request in self.requests if request.method == "PATCH"]


@contextmanager
def serving(tilts, tls=None):
    with Server(tilts, tls) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
