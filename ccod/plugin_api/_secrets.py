"""Passwords and tokens: the settings say where one is, and never hold it."""

import os
from collections.abc import Iterable
from typing import Any, Self

from pydantic import model_validator

from ccod.config.section import Section, SettingsPath
from ccod.errors import InputError

_HOW = 'write { file = "PATH" } or { env = "VARIABLE" }'
_MAX_QUOTED_CHARACTERS = 300


class Secret(Section):
    file: SettingsPath | None = None
    env: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _not_inline(cls, given: Any) -> Any:
        if isinstance(given, str | int | float):
            raise ValueError(f"a secret does not belong in the settings: {_HOW}")
        return given

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.file is None) == (self.env is None):
            raise ValueError(_HOW)
        return self

    def read(self) -> str:
        """Read on every use, so that a secret can be rotated under a running daemon."""
        if self.file is None:
            if value := os.environ.get(self.env or ""):
                return value
            raise InputError(f"the environment variable {self.env} is not set, or is empty")
        try:
            value = self.file.read_text(encoding="utf-8-sig").rstrip("\r\n")
        except OSError as error:
            raise InputError(f"cannot read this secret: {error.strerror}", self.file) from None
        except UnicodeError:
            raise InputError("a secret must be saved as UTF-8 text", self.file) from None
        if not value or "\0" in value:
            raise InputError("this secret is empty, or is not UTF-8 text", self.file)
        return value


def quotable(text: str, secrets: Iterable[str]) -> str:
    """What an outside system said, as one short line that is fit for an error message."""
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        text = text.replace(secret, "***")
    line = " ".join(text.split())
    if len(line) > _MAX_QUOTED_CHARACTERS:
        # The cause is usually first in a server's answer and last in a script's.
        half = _MAX_QUOTED_CHARACTERS // 2
        line = f"{line[:half]} ... {line[-half:]}"
    return "".join(character if character.isprintable() else "?" for character in line)
