"""Where each setting was written, so that an error can name the file and line, or the variable."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from ccod.errors import InputError

ENV_PREFIX = "CCOD_"
_HEADER = re.compile(r"\s*\[\[?([^\[\],]+)\]\]?\s*(#.*)?")
_KEY = re.compile(r"""\s*([\w."' -]+?)\s*=""")

Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True, repr=False)
class Origin:
    path: Path | None = None
    text: str = ""
    variables: frozenset[str] = frozenset()  # in upper case

    def validate(self, model: type[Model], values: Mapping[str, Any], *section: str) -> Model:
        """The values as `model`, or an error that lists every fault."""
        base_dir = self.path.absolute().parent if self.path else Path.cwd()
        try:
            return model.model_validate(values, context={"base_dir": base_dir})
        except ValidationError as invalid:
            # A mistyped key also leaves the right one missing; the mistyped one is the cause.
            faults = sorted(invalid.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
            first, *rest = (
                self.error([*section, *map(str, fault["loc"])], _cause(model, fault))
                for fault in faults
            )
            cause = "\n".join([first.cause, *map(str, rest)])
            raise InputError(cause, first.path, first.line) from None

    def error(self, key: Sequence[str], cause: str) -> InputError:
        cause = f"{'.'.join(key)}: {cause}" if key else cause
        name = ENV_PREFIX + "__".join(key).upper()
        line, exact = self._line_of(tuple(key))
        for variable in sorted(self.variables):
            sets_key = f"{name}__".startswith(f"{variable}__")
            if sets_key or (variable.startswith(f"{name}__") and not exact):
                return InputError(cause, f"variable {variable}")
        return InputError(cause, self.path, line)

    def _line_of(self, key: tuple[str, ...]) -> tuple[int | None, bool]:
        """The line that sets the key, or else the nearest table around it."""
        lines: dict[tuple[str, ...], int] = {}
        table: tuple[str, ...] = ()
        for number, line in enumerate(self.text.split("\n"), start=1):
            if header := _HEADER.fullmatch(line):
                table = written = _dotted(header[1])
            elif assignment := _KEY.match(line):
                written = table + _dotted(assignment[1])
            else:
                continue
            for length in range(1, len(written) + 1):
                lines.setdefault(written[:length], number)
        for length in range(len(key), 0, -1):
            if key[:length] in lines:
                return lines[key[:length]], length == len(key)
        return None, False


def _dotted(text: str) -> tuple[str, ...]:
    return tuple(part.strip(" \t\"'") for part in text.split("."))


def _cause(model: type[BaseModel], fault: Mapping[str, Any]) -> str:
    if fault["type"] == "missing":
        return "is required"
    if fault["type"] == "model_type":
        return "should be a table"
    if fault["type"] == "extra_forbidden":
        *tables, key = fault["loc"]
        similar = get_close_matches(str(key), _keys_of(model, tables), n=1)
        return "unknown key" + (f"; did you mean {similar[0]}?" if similar else "")
    return str(fault["msg"]).removeprefix("Value error, ").removeprefix("Input ")


def _keys_of(model: type[BaseModel], tables: Sequence[str]) -> list[str]:
    if not tables:
        return list(model.model_fields)
    field = model.model_fields.get(tables[0])
    for inner in (field.annotation, *get_args(field.annotation)) if field else ():
        if isinstance(inner, type) and issubclass(inner, BaseModel):
            return _keys_of(inner, tables[1:])
    return []
