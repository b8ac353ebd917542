"""Has methods take their arguments as the classic ones do. To Connect, an empty list often means all columns."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

Method = Callable[..., Any]


def filling(fillna: Method) -> Method:
    @functools.wraps(fillna)
    def call(frame: Any, value: Any, subset: Any = None) -> Any:
        if not isinstance(value, dict) and subset in ([], ()):
            return frame
        filled = fillna(frame, value, subset)
        # Given one value, the server fills only columns of its type. Given two it casts them, as for a dict it should.
        if isinstance(value, dict) and len(value) == 1:
            filled._plan.cols, filled._plan.values = filled._plan.cols * 2, filled._plan.values * 2
        return filled

    return call


def dropping_nulls(dropna: Method) -> Method:
    @functools.wraps(dropna)
    def call(frame: Any, how: str = "any", thresh: int | None = None, subset: Any = None) -> Any:
        if subset not in ([], ()):
            return dropna(frame, how, thresh, subset)
        return frame if (how == "any" if thresh is None else thresh <= 0) else frame.limit(0)

    return call


def dropping_duplicates(drop: Method) -> Method:
    return functools.wraps(drop)(
        lambda frame, subset=None: frame.limit(1) if subset in ([], ()) else drop(frame, subset)
    )


def joining(join: Method) -> Method:
    @functools.wraps(join)
    def call(frame: Any, other: Any, on: Any = None, how: str | None = None) -> Any:
        if isinstance(on, list) and not on:
            raise IndexError("The list of columns to join on is empty.")
        return join(frame, other, on, how)

    return call


def replacing(replace: Method) -> Method:
    @functools.wraps(replace)
    def call(frame: Any, *arguments: Any, **keywords: Any) -> Any:
        subset = arguments[2] if len(arguments) > 2 else keywords.get("subset")
        return frame if subset in ([], ()) else replace(frame, *arguments, **keywords)

    return call


def unless_empty(method: Method) -> Method:
    @functools.wraps(method)
    def call(frame: Any, *arguments: Any, **keywords: Any) -> Any:
        is_empty = len(arguments) == 1 and isinstance(arguments[0], list | dict) and not arguments[0]
        return frame if is_empty else method(frame, *arguments, **keywords)

    return call


def selecting(select: Method) -> Method:
    """A column keeps its name through any number of casts."""
    from pyspark.sql.connect.expressions import CastExpression, ColumnReference

    def named(column: Any) -> Any:
        inner, casts = vars(column).get("_expr") if hasattr(column, "__dict__") else None, 0
        while isinstance(inner, CastExpression):
            inner, casts = inner._expr, casts + 1
        if casts < 2 or not isinstance(inner, ColumnReference):
            return column
        name = inner._unparsed_identifier
        return column.alias(name[:-1].rpartition("`")[2] if name.endswith("`") else name.rpartition(".")[2])

    @functools.wraps(select)
    def call(frame: Any, *columns: Any) -> Any:
        return select(frame, *map(named, columns[0] if len(columns) == 1 and isinstance(columns[0], list) else columns))

    return call


def pivoting(pivot: Method) -> Method:
    from pyspark.sql.connect.column import Column
    from pyspark.sql.connect.functions import lit

    @functools.wraps(pivot)
    def call(groups: Any, pivot_col: str, values: Any = None) -> Any:
        if values is None:
            return pivot(groups, pivot_col)
        if len(values) == 0:
            raise ValueError("The list of values to pivot on is empty. Over Spark Connect that would mean all of them.")
        # The client turns away dates and decimals, which the server takes.
        pivoted = pivot(groups, pivot_col, [0])
        pivoted._pivot_values = [lit(each) if isinstance(pivoted._pivot_values[0], Column) else each for each in values]
        return pivoted

    return call


def setting_option(_: Method) -> Method:
    """The last spelling of an option wins."""
    from pyspark.sql.utils import to_str

    def option(writer: Any, key: str, value: Any) -> Any:
        others = {name: each for name, each in writer._write.options.items() if name.lower() != key.lower()}
        writer._write.options = {**others, key: to_str(value)}
        return writer

    return option


def setting_options(_: Method) -> Method:
    return lambda writer, **options: functools.reduce(lambda done, pair: done.option(*pair), options.items(), writer)


def taking_numpy(operate: Method) -> Method:
    from pyspark.sql.connect.functions import lit

    def plain(value: Any) -> Any:
        return lit(value) if type(value).__module__ == "numpy" and value.ndim == 0 else value

    return lambda *arguments, **keywords: operate(*map(plain, arguments), **keywords)


def with_totals(from_json: Method) -> Any:
    """The server leaves the totals out of a stream's progress, and sends an observed row with its schema."""

    def named(row: dict[str, Any]) -> dict[str, Any]:
        if set(row) != {"values", "schema"}:
            return row
        return {field["name"]: value for field, value in zip(row["schema"]["fields"], row["values"], strict=True)}

    def call(progress: dict[str, Any]) -> Any:
        keys = ("numInputRows", "inputRowsPerSecond", "processedRowsPerSecond")
        totals = {key: sum(float(source.get(key) or 0) for source in progress["sources"]) for key in keys}
        observed = {name: named(row) for name, row in progress.get("observedMetrics", {}).items()}
        return from_json(
            {**totals, "numInputRows": int(totals["numInputRows"]), **progress, "observedMetrics": observed}
        )

    return staticmethod(call)


def install() -> None:
    from pyspark.sql.connect.dataframe import DataFrame
    from pyspark.sql.connect.group import GroupedData
    from pyspark.sql.connect.readwriter import DataFrameWriter
    from pyspark.sql.streaming.listener import StreamingQueryProgress

    for owner, name, wrapper in (
        (DataFrame, "fillna", filling),
        (DataFrame, "dropna", dropping_nulls),
        (DataFrame, "dropDuplicates", dropping_duplicates),
        (DataFrame, "join", joining),
        (DataFrame, "replace", replacing),
        (DataFrame, "withColumns", unless_empty),
        (DataFrame, "sortWithinPartitions", unless_empty),
        (DataFrame, "select", selecting),
        (GroupedData, "pivot", pivoting),
        (DataFrameWriter, "option", setting_option),
        (DataFrameWriter, "options", setting_options),
        (importlib.import_module("pyspark.sql.connect.column"), "_bin_op", taking_numpy),
        (StreamingQueryProgress, "fromJson", with_totals),
    ):
        setattr(owner, name, wrapper(getattr(owner, name)))
