"""Reads a JSON file whole, however it was saved."""

import json
from pathlib import Path
from typing import Any

from ccod.errors import InputError
from ccod.tables.formats.decoding import text_blocks
from ccod.tables.formats.opening import open_members, read_whole
from ccod.tables.tally import Tally


def read_json(path: Path, limit_bytes: int) -> Any:
    contents = [read_whole(member, limit_bytes) for member in open_members(path)]
    if len(contents) != 1:
        raise InputError(f"holds {len(contents)} files, where one JSON file is expected", path)
    try:
        try:
            return json.loads(contents[0])
        except UnicodeDecodeError:  # only now, since that reader refuses very long lines
            blocks = (it for one in open_members(path) for it in text_blocks(one, None, Tally()))
            return json.loads(b"".join(blocks))
    except json.JSONDecodeError as error:
        raise InputError(f"is not valid JSON: {error.msg}", path, error.lineno) from None
    except (ValueError, RecursionError):
        raise InputError("is nested too deeply, or holds too long a number", path) from None
