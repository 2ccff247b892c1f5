"""The keys of `[actuator]` for `provmns`."""

from ipaddress import ip_address
from typing import Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ccod.plugin_api import SettingsPath
from ccod.plugin_api._objects import ObjectSettings
from ccod.plugin_api._secrets import Secret


class ProvMnsSettings(ObjectSettings):
    url: str  # {root}/ProvMnS/{version}
    token: Secret | None = None
    username: str | None = None
    password: Secret | None = None
    ca_file: SettingsPath | None = None
    client_cert_file: SettingsPath | None = None
    client_key_file: SettingsPath | None = None
    verify_tls: bool = True
    timeout_s: float = Field(30, gt=0, le=3600)
    parallel_reads: int = Field(4, ge=1, le=64)

    @field_validator("url")
    @classmethod
    def _plain_url(cls, url: str) -> str:
        try:
            parts = urlsplit(url)
            usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
        except ValueError:  # its message may quote a password
            usable = False
        if not usable or not url.isprintable() or set(url) & set("?#{} "):
            raise ValueError("must read https://HOST/ROOT/ProvMnS/VERSION")
        if "@" in parts.netloc:
            raise ValueError("must hold no credentials: use token, or username and password")
        return url.rstrip("/")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.username is None) != (self.password is None):
            raise ValueError("username and password go together")
        if self.token and self.password:
            raise ValueError("set token or password, not both")
        if self.client_key_file and not self.client_cert_file:
            raise ValueError("client_key_file needs client_cert_file")
        parts = urlsplit(self.url)
        if parts.scheme == "http" and self.verify_tls and not _is_loopback(parts.hostname or ""):
            raise ValueError("url is not https; set verify_tls = false to accept that")
        return self


def _is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
