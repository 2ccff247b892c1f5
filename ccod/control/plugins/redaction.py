"""Keeps a plugin's secrets out of what it says, before that reaches a log or the journal."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, SecretStr

_SECRET_KEY = re.compile(r"password|passphrase|secret|token|api_?key|authorization", re.IGNORECASE)
_URL_CREDENTIALS = re.compile(r"(?<=://)[^/\s]+@")


def redacted(text: str, settings: BaseModel) -> str:
    for secret in sorted(set(_secrets(settings, False)) - {""}, key=len, reverse=True):
        text = text.replace(secret, "***")
    return _URL_CREDENTIALS.sub("***@", text)


def _secrets(value: object, is_secret: bool) -> Iterator[str]:
    """Values typed as secret, or under a key named like one, or in what such a key points to."""
    if isinstance(value, SecretStr):
        yield value.get_secret_value()
    elif isinstance(value, BaseModel | Mapping):
        for key, inner in dict(value).items():
            if is_secret and key == "env" and isinstance(inner, str):
                yield os.environ.get(inner, "")
            else:
                yield from _secrets(inner, is_secret or bool(_SECRET_KEY.search(str(key))))
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _secrets(inner, is_secret)
    elif is_secret and isinstance(value, str):
        yield value
    elif is_secret and isinstance(value, Path) and value.is_file():
        with suppress(OSError, UnicodeError):
            yield value.read_text().strip()
