"""Writes the files that a command was asked for."""

from pathlib import Path

from ccod.errors import InputError
from ccod.tables.writing import write_atomically


def write_output(path: Path, content: bytes, what: str) -> None:
    """Replaces the file at once, so that a reader never finds half of it."""
    try:
        if path.exists() and not path.is_file():  # such as /dev/stdout, which must stay
            path.write_bytes(content)
        else:
            write_atomically(path.resolve(), content)
    except OSError as error:
        raise InputError(f"{what} cannot be written: {error.strerror}", path) from None
