"""Keeps to classic PySpark where code counts on it: above all, that a DataFrame is resolved as it is made."""

import ast
import functools
import linecache
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

from . import sources

STEPS = (
    *("select", "selectExpr", "filter", "where", "withColumn", "withColumns", "join", "agg", "toDF", "to"),
    *("union", "unionAll", "unionByName", "orderBy", "sort", "dropDuplicates"),
)


@functools.cache
def guarded_lines(file: str) -> frozenset[int]:
    """Those whose failure the code is prepared for."""
    try:
        nodes = list(ast.walk(ast.parse("".join(linecache.getlines(file)))))
    except (SyntaxError, ValueError):
        return frozenset()
    bodies = [node.body for node in nodes if isinstance(node, ast.Try) and node.handlers]
    bodies += [
        node.body
        for node in nodes
        if isinstance(node, ast.With) and any("suppress(" in ast.unparse(item) for item in node.items)
    ]
    return frozenset(line for body in bodies for line in range(body[0].lineno, (body[-1].end_lineno or 0) + 1))


def is_guarded() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame:
        file = frame.f_code.co_filename
        if sources.is_users(file) and frame.f_lineno in guarded_lines(file):
            return True
        frame = frame.f_back
    return False


def resolving(method: Callable[..., Any], applies: Callable[[], bool]) -> Callable[..., Any]:
    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        frame = method(*arguments, **keywords)
        if applies():
            _ = frame.schema
        return frame

    return call


def checking(method: Callable[..., Any]) -> Callable[..., Any]:
    """For `try: df["name"]`, the usual test for a column."""

    @functools.wraps(method)
    def call(frame: Any, item: Any) -> Any:
        found = method(frame, item)
        if isinstance(item, str) and is_guarded() and item not in frame.columns:
            _ = frame.select(item).schema
        return found

    return call


def copying(construct: Callable[..., None]) -> Callable[..., None]:
    """A step holds the very list of join keys, or the reader's own options, and the code may go on to change those."""

    @functools.wraps(construct)
    def call(frame: Any, *arguments: Any, **keywords: Any) -> None:
        construct(frame, *arguments, **keywords)
        fields = vars(frame._plan) if frame._plan is not None else {}
        fields.update({name: value.copy() for name, value in fields.items() if isinstance(value, list | dict)})

    return call


def taking_all_modes(set_mode: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(set_mode)
    def call(writer: Any, saveMode: str | None) -> Any:
        return set_mode(writer, "error" if str(saveMode).lower() in ("errorifexists", "default") else saveMode)

    return call


def install() -> None:
    """Each step would cost a call to Spark, so only reads are always resolved. The run also learns of each that way."""
    from pyspark.sql.connect.dataframe import DataFrame
    from pyspark.sql.connect.group import GroupedData
    from pyspark.sql.connect.readwriter import DataFrameReader, DataFrameWriter

    def wrap(cls: type, name: str, wrapper: Callable[..., Any], *arguments: object) -> None:
        setattr(cls, name, wrapper(getattr(cls, name), *arguments))

    wrap(DataFrameReader, "_df", resolving, lambda: True)
    wrap(DataFrame, "__init__", copying)
    wrap(DataFrameWriter, "mode", taking_all_modes)
    wrap(GroupedData, "agg", resolving, is_guarded)
    wrap(DataFrame, "__getitem__", checking)
    for name in STEPS:
        wrap(DataFrame, name, resolving, is_guarded)
