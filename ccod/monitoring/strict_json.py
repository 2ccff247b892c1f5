"""JSON that any reader takes."""

import json
import math
from typing import Any


def json_text(value: object, **options: Any) -> str:
    """JSON has no NaN or infinity, so they become null. `options` are those of `json.dumps`."""
    return json.dumps(_finite(value), **options)


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
