"""Tables and lists as text for a terminal."""

from collections.abc import Iterable, Sequence
from textwrap import wrap
from typing import TextIO

from ccod.monitoring.strict_json import json_text

_COLUMNS = 100
_CONTROL_CHARACTERS = {code: "?" for code in (*range(32), *range(127, 160)) if code != 10}


def say(*lines: str, stream: TextIO | None = None) -> None:
    """Ids and messages come from files, whose control characters must not reach a terminal."""
    for line in lines:
        print(line.translate(_CONTROL_CHARACTERS), file=stream)


def show(as_json: bool, value: object, lines: Iterable[str]) -> None:
    say(*([json_text(value)] if as_json else lines))


def wrapped(lines: Iterable[str]) -> list[str]:
    """What is too long goes on in further lines, indented. Paths and ids stay whole if they can."""
    result = []
    for line in lines:
        indent = " " * (len(line) - len(line.lstrip()) + 2)
        fits = len(line) <= _COLUMNS
        result += (
            [line]
            if fits
            else wrap(line, _COLUMNS, subsequent_indent=indent, break_on_hyphens=False)
        )
    return result


def table(rows: Sequence[Sequence[str]], indent: str = "  ") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        indent
        + "  ".join(text.ljust(width) for text, width in zip(row, widths, strict=True)).rstrip()
        for row in rows
    ]


def bullets(title: str, sentences: Iterable[str]) -> list[str]:
    listed = [f"  - {sentence}" for sentence in sentences]
    return ["", f"{title}:", *listed] if listed else []
