"""Tells what an interpreter has. It imports nothing but the standard library, and none of the user's code."""

import importlib.machinery
import importlib.metadata
import importlib.util
import json
import re
import sys
import sysconfig

SIMPLE = re.compile(r"\s*([\w.-]+)\s*\(?((?:\s*(?:==|[<>]=?)\s*\d[\d.]*\s*,?)*)\)?\s*")


def version_of(name: str) -> "str | None":
    try:
        return importlib.metadata.version(name)
    except importlib.metadata.PackageNotFoundError:
        return None


def numbers(version: str) -> "list[int]":
    return [*map(int, re.findall(r"\d+", version)), 0, 0, 0][:3]


def is_met(requirement: str) -> bool:
    """Anything but a name with plain bounds is left to the installer."""
    match = SIMPLE.fullmatch(requirement)
    version = version_of(match[1]) if match else None
    if not match or not version:
        return False
    has = numbers(version)
    return all(
        ("<" if has < numbers(bound) else ">" if has > numbers(bound) else "=") in sign
        for sign, bound in re.findall(r"(==|[<>]=?)\s*([\d.]+)", match[2])
    )


def client_needs(name: str) -> "list[str]":
    """What PySpark says that its Connect client requires."""
    parts = (line.partition(";") for line in importlib.metadata.requires(name) or [])
    return [need.strip() for need, _, marker in parts if not marker or "connect" in marker]


def has_module(module: str) -> bool:
    """Any folder counts as a namespace package, so that alone is no sign."""
    first, *rest = module.split(".")
    try:
        spec = importlib.util.find_spec(first)
    except (ImportError, ValueError):
        return False
    for name in rest:
        if spec is None or spec.origin is not None:
            break
        spec = importlib.machinery.PathFinder.find_spec(name, list(spec.submodule_search_locations or []))
    return spec is not None and spec.origin is not None


def main() -> None:
    question = json.loads(sys.argv[1])
    client = next((name for name in ("pyspark", "pyspark-client") if version_of(name)), None)
    answer = {
        "executable": sys.executable,
        "version": ".".join(map(str, sys.version_info[:2])),
        "platform": f"{sys.implementation.cache_tag}{getattr(sys, 'abiflags', '')}-{sysconfig.get_platform()}",
        "paths": [entry for entry in sys.path if entry.endswith(("site-packages", "dist-packages"))],
        "pyspark": client and version_of(client),
        "clientLacks": [need for need in client_needs(client) if not is_met(need)] if client else [],
        "hasOriginal": has_module("pyspark_pipeline_framework") and has_module("dataconf"),
        "pins": [f"{name}=={version_of(name)}" for name, least in question["pins"] if is_met(f"{name}>={least}")],
        "unmet": [need for need in question["requirements"] if not is_met(need)],
        "modules": [module for module in question["modules"] if has_module(module)],
    }
    print(f"\n{json.dumps(answer)}")
