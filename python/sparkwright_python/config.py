"""A component's `config` block, in the types that the original's parser gives."""

import json
import re
from typing import Any

BARE = "\0bare"


def convert(value: Any, depth: int) -> Any:
    from pyhocon import ConfigFactory, ConfigTree

    if isinstance(value, list):
        return [convert(item, 2) for item in value]
    if not isinstance(value, dict):
        return value
    if BARE in value:
        # Such as `True`, `007` or `10 seconds`.
        return ConfigFactory.parse_string(f"value = {value[BARE]}")["value"]
    items = {key: convert(item, depth + 1) for key, item in value.items()}
    # A tree would take a key with a dot for a path.
    return ConfigTree(items) if depth >= 2 and all(re.fullmatch(r"[\w-]+", key) for key in items) else items


def decode(text: str) -> dict[str, Any]:
    config: dict[str, Any] = convert(json.loads(text), 0)
    return config
