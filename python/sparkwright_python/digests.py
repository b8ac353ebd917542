"""Hashes a plan so that each try of the same code gets the same hash, in any process and after an edit nearby."""

import base64
import contextlib
import hashlib
import importlib
import re
from typing import Any

from . import functions

UUID = re.compile(r"[0-9a-f]{8}(-?[0-9a-f]{4}){3}-?[0-9a-f]{12}")
PLACES = {"origin", "source_info"}


class Digest:
    def __init__(self, kept: dict[str, str]) -> None:
        self.hash = hashlib.sha256()
        self.kept = kept
        self.numbers: dict[object, int] = {}

    def numbered(self, name: object) -> int:
        return self.numbers.setdefault(name, len(self.numbers))

    def scalar(self, owner: str, field: str, value: Any) -> object:
        if field == "plan_id" or owner == "UnresolvedNamedLambdaVariable":
            return self.numbered(value)
        if field == "relation_id":
            return self.kept.get(value, value)
        if owner == "CollectMetrics" and UUID.fullmatch(value):
            return None
        return functions.hash_of(value) if isinstance(value, bytes) else value

    def add(self, message: Any) -> None:
        owner = message.DESCRIPTOR.name
        for field, value in message.ListFields():
            if field.name in PLACES or (field.name == "common" and owner == "Expression"):
                continue
            self.hash.update(f"({field.number}".encode())
            if field.message_type and field.message_type.GetOptions().map_entry:
                items = [part for key in sorted(value) for part in (key, value[key])]
            else:
                is_single = isinstance(value, str | bytes | int | float) or hasattr(value, "ListFields")
                items = [value] if is_single else value
            for item in items:
                if hasattr(item, "ListFields"):
                    self.add(item)
                else:
                    self.hash.update(repr(self.scalar(owner, field.name, item)).encode())
                self.hash.update(b",")
            self.hash.update(b")")


def of_plan(plan: str, kind: str, kept: dict[str, str]) -> str:
    """`kept` gives, for the id of each checkpoint, the hash of the plan that it holds."""
    # Otherwise the parser stops at 100 nested messages.
    with contextlib.suppress(ImportError, AttributeError):
        importlib.import_module("google._upb._message").SetAllowOversizeProtos(True)
    digest = Digest(kept)
    digest.add(getattr(importlib.import_module("pyspark.sql.connect.proto"), kind).FromString(base64.b64decode(plan)))
    return digest.hash.hexdigest()[:32]
