"""Tells the user's own code from that of Python, of installed packages and of ours."""

import functools
import os
import sys
import sysconfig
from types import ModuleType

installed: list[str] = []
# The top-level packages that the pipeline's components are in. Those are the user's, even if they are installed.
component_packages: set[str] = set()

OURS = {"sparkwright_python", "pyspark_pipeline_framework"}


@functools.cache
def is_users(file: str) -> bool:
    folder = next((each for each in installed if file.startswith(each + os.sep)), None)
    parts = file.removeprefix(folder or "").split(os.sep)
    sites = [at for at, part in enumerate(parts) if part in ("site-packages", "dist-packages")] or [0] * bool(folder)
    if file.startswith("<") or OURS.intersection(parts) or "pyspark.zip" in parts:
        return False
    if sites:
        return parts[sites[-1] + 1].removesuffix(".py") in component_packages
    return not any(
        file.startswith(each + os.sep) for each in (sysconfig.get_path("stdlib"), *sys.modules["pyspark"].__path__)
    )


def add_component(class_path: str) -> None:
    component_packages.add(class_path.partition(".")[0])
    is_users.cache_clear()


def users_modules() -> list[ModuleType]:
    modules = [module for module in list(sys.modules.values()) if type(module) is ModuleType]
    return [module for module in modules if is_users(vars(module).get("__file__") or "<none>")]
