"""Results on disk, under a hash of all that they depend on."""

import hashlib
import json
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any


@cache
def source_hash(*roots: Path) -> str:
    """Of these files, and of the Python files under these folders."""
    digest = hashlib.sha256()
    for root in roots:
        for path in [root] if root.is_file() else sorted(root.rglob("*.py")):
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()


def cached(folder: Path, key: object, compute: Callable[[], Any]) -> Any:
    """`key` must have a lasting `repr`, and the result must be fit for JSON."""
    path = folder / f"{hashlib.sha256(repr(key).encode()).hexdigest()[:24]}.json"
    if not path.exists():
        text = json.dumps(compute())
        folder.mkdir(parents=True, exist_ok=True)
        part = path.with_suffix(f".{os.getpid()}.part")
        part.write_text(text)
        part.replace(path)
    return json.loads(path.read_text())
