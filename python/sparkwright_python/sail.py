"""Starts Sail. It runs Python's functions in its own process, with the packages of the run that first needs any."""

import importlib.machinery
import json
import os
import runpy
import sys
from pathlib import Path
from typing import Any


def is_live(run: dict[str, Any]) -> bool:
    """Sail tries PySpark at each connection, and a run without Python is not to wait for that import."""
    try:
        os.kill(run["pid"], 0)
    except OSError:
        return False
    return os.path.exists(run["launcher"])


class LatePackages:
    def __init__(self, note: Path) -> None:
        self.note = note

    def find_spec(self, name: str, path: object = None, target: object = None) -> importlib.machinery.ModuleSpec | None:
        if name != "pyspark" or not self.note.exists():
            return None
        run = json.loads(self.note.read_text(encoding="utf-8"))
        if not is_live(run):
            return None
        own = ".".join(map(str, sys.version_info[:2]))
        if run["version"] != own:
            raise ImportError(f"Sail runs on Python {own}, and the components on {run['version']}. UDFs need the same.")
        sys.path.extend(run["packages"])
        return importlib.machinery.PathFinder.find_spec(name)


def main() -> None:
    sys.meta_path.append(LatePackages(Path(sys.argv.pop(1))))
    runpy.run_module("pysail", run_name="__main__", alter_sys=True)
