"""HTTP for the provisioning service, with failures sorted into lasting and passing ones."""

import base64
import json
import logging
import ssl
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from time import monotonic, sleep
from typing import Any
from urllib.parse import quote

import httpx

from ccod.plugin_api import InputError, PluginError, TransientError
from ccod.plugin_api._objects import ObjectName, distinguished_name
from ccod.plugin_api._secrets import quotable
from ccod_3gpp.provmns_settings import ProvMnsSettings

# httpx logs each request, and a round makes one for every cell.
logging.getLogger("httpx").setLevel(logging.WARNING)

_MAX_ANSWER_BYTES = 16 * 2**20
_MAX_WAITS = 3


class NotTakenError(TransientError):
    """The server said that it did not act. After other passing failures it may have."""


_PASSING = {
    **dict.fromkeys((500, 502, 504), TransientError),
    **dict.fromkeys((408, 409, 423, 429, 503), NotTakenError),
}


@dataclass(frozen=True)
class _Answer:
    status: int
    retry_after: str
    body: bytes


class Client:
    def __init__(self, settings: ProvMnsSettings) -> None:
        self._settings = settings
        self._secrets: list[str] = []
        self._http = httpx.Client(
            headers={"Accept": "application/json", **self._authorization()},
            verify=_tls_context(settings),
            timeout=settings.timeout_s,
            # Credentials go to the named server only: not to a proxy, nor after a redirect.
            trust_env=False,
            follow_redirects=False,
        )

    def close(self) -> None:
        self._http.close()

    def get(self, name: ObjectName, attributes: Iterable[str]) -> Mapping[str, Any]:
        """An object's attributes; none if there is no such object."""
        answer = self._request("GET", name, f"?attributes={','.join(attributes)}")
        if answer.status in (204, 404):
            return {}
        self._raise_unless_ok("GET", name, answer)
        found = attributes_in(answer.body, name)
        if found is None:
            raise PluginError(
                f"GET {distinguished_name(name)}: the answer is not this object in JSON: "
                f"{self._quote(answer.body)}"
            )
        return found

    def patch(self, name: ObjectName, attributes: Mapping[str, int]) -> None:
        answer = self._request(
            "PATCH",
            name,
            content=json.dumps({"id": name[-1][1], "attributes": attributes}),
            headers={"Content-Type": "application/merge-patch+json"},
        )
        self._raise_unless_ok("PATCH", name, answer)

    def _authorization(self) -> dict[str, str]:
        settings = self._settings
        if settings.token:
            token = settings.token.read().strip()
            if not (token.isascii() and token.isprintable()):
                raise InputError("the token is not one line of ASCII text", settings.token.file)
            self._secrets = [token]
            return {"Authorization": f"Bearer {token}"}
        if settings.password:
            password = settings.password.read()
            pair = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
            self._secrets = [password, pair]
            return {"Authorization": f"Basic {pair}"}
        return {}

    def _request(self, method: str, name: ObjectName, query: str = "", **options: Any) -> _Answer:
        path = "".join(f"/{class_name}={quote(id_, safe='')}" for class_name, id_ in name)
        url = self._settings.url + path + query
        answer = self._exchange(method, url, options)
        # Waiting here keeps a long read going. A retry by the core would start it from the top.
        for _ in range(_MAX_WAITS):
            if answer.status not in (429, 503) or not answer.retry_after.isdecimal():
                break
            if float(answer.retry_after) > self._settings.timeout_s:
                break
            sleep(float(answer.retry_after))
            answer = self._exchange(method, url, options)
        return answer

    def _exchange(self, method: str, url: str, options: Mapping[str, Any]) -> _Answer:
        timeout_s = self._settings.timeout_s
        deadline_s = monotonic() + timeout_s
        body = bytearray()
        try:
            with self._http.stream(method, url, **options) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > _MAX_ANSWER_BYTES:
                        raise PluginError(f"{method} {url}: the answer is larger than 16 MiB")
                    if monotonic() > deadline_s:
                        raise httpx.ReadTimeout("the answer trickles")
        except httpx.TimeoutException:
            raise TransientError(f"{method} {url}: no answer within {timeout_s:g} s") from None
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            cause = quotable(str(error) or type(error).__name__, self._secrets)
            if "CERTIFICATE_VERIFY_FAILED" in cause:
                raise PluginError(
                    f"{method} {url}: the server's certificate is not trusted; "
                    f"ca_file names the authority to trust: {cause}"
                ) from None
            raise TransientError(f"{method} {url}: the connection failed: {cause}") from None
        return _Answer(response.status_code, response.headers.get("Retry-After", ""), bytes(body))

    def _raise_unless_ok(self, method: str, name: ObjectName, answer: _Answer) -> None:
        if 200 <= answer.status < 300:
            return
        phrase = httpx.codes.get_reason_phrase(answer.status)
        message = f"{method} {distinguished_name(name)}: {answer.status} {phrase}".rstrip()
        if answer.status in (401, 403):
            # The body is left out: it may repeat the credentials in a form of its own.
            raise PluginError(f"{message}: check the credentials and their rights")
        kind = _PASSING.get(answer.status, PluginError)
        raise kind(f"{message}: {self._quote(answer.body)}" if answer.body else message)

    def _quote(self, body: bytes) -> str:
        escaped = [json.dumps(secret)[1:-1] for secret in self._secrets]
        return quotable(body.decode(errors="replace"), self._secrets + escaped)


def attributes_in(body: bytes, name: ObjectName) -> Mapping[str, Any] | None:
    """The object may stand alone, in a list, or under `data` or its class, by release."""
    class_name, object_id = name[-1]
    try:
        resource = json.loads(body)
    except (ValueError, RecursionError):
        return None
    if isinstance(resource, dict) and "attributes" not in resource:
        resource = resource.get("data", resource.get(class_name, resource))
    for each in resource if isinstance(resource, list) else [resource]:
        if isinstance(each, dict) and str(each.get("id", object_id)) == object_id:
            attributes = each.get("attributes", {} if "id" in each else None)
            return attributes if isinstance(attributes, dict) else None
    return None


def _tls_context(settings: ProvMnsSettings) -> ssl.SSLContext | bool:
    if settings.url.lower().startswith("http:"):
        return False  # loading the system's authorities takes longer than most requests
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
    except OSError as error:
        raise InputError(f"cannot load ca_file: {error.strerror}", settings.ca_file) from None
    if not settings.verify_tls:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    if settings.client_cert_file:
        try:
            # With no password given, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(settings.client_cert_file, settings.client_key_file, "")
        except OSError as error:
            cause = f"cannot load this certificate with its unencrypted key: {error.strerror}"
            raise InputError(cause, settings.client_cert_file) from None
    return context
