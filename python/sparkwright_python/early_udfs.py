"""Lets a module define a UDF whose type is text. PySpark asks Spark at once, and `validate` has no Spark to ask."""

import importlib.machinery
import sys
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

MODULE = "pyspark.sql.connect.udf"


def defer_types(module: ModuleType, has_spark: Callable[[], bool]) -> None:
    cls = module.UserDefinedFunction
    parsed = vars(cls).get("returnType")
    # PySpark 3.5 waits by itself.
    if isinstance(parsed, property):
        cls.returnType = property(lambda udf: parsed.__get__(udf) if has_spark() else udf._returnType)


class Finder:
    """That module takes most of a second to import, so it is changed only if the user's code gets to it."""

    def __init__(self, has_spark: Callable[[], bool]) -> None:
        self.has_spark = has_spark

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> importlib.machinery.ModuleSpec | None:
        spec = importlib.machinery.PathFinder.find_spec(name, path) if name == MODULE else None
        if spec is None or not isinstance(spec.loader, importlib.machinery.SourceFileLoader):
            return None
        loader: Any = spec.loader
        execute = loader.exec_module

        def exec_module(module: ModuleType) -> None:
            execute(module)
            defer_types(module, self.has_spark)

        loader.exec_module = exec_module
        return spec


def install(has_spark: Callable[[], bool]) -> None:
    sys.meta_path.insert(0, Finder(has_spark))
