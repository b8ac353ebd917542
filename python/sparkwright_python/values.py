"""Gives Python's values the types, roundings and names that classic PySpark gives them, where Connect has others."""

import contextlib
import decimal
import functools
from collections.abc import Callable, Iterable
from typing import Any

FUNCTIONS = {"mean": "avg", "average": "avg", "std": "stddev", "size": "count"}
WORD = 0xFFFFFFFF


def with_own_precision(from_value: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Connect gives each at least ten digits, which costs a product some of its decimals."""
    from pyspark.sql.types import DecimalType

    def call(value: Any) -> Any:
        literal = from_value(value)
        if isinstance(value, decimal.Decimal) and value.is_finite():
            _, digits, exponent = value.as_tuple()
            scale = max(0, -int(exponent))
            literal._dataType = DecimalType(max(len(digits) + max(0, int(exponent)), scale), scale)
        return literal

    return call


def java_hash(text: str) -> int:
    data = text.encode("utf-16-be")
    units = (int.from_bytes(data[at : at + 2], "big") for at in range(0, len(data), 2))
    return functools.reduce(lambda total, unit: (total * 31 + unit) & WORD, units, 0)


def scala_hash(text: str) -> int:
    mixed = java_hash(text)
    mixed = (mixed + ~(mixed << 9)) & WORD
    mixed ^= mixed >> 14
    mixed = (mixed + (mixed << 4)) & WORD
    return mixed ^ (mixed >> 10)


def in_trie_order(keys: list[str], shift: int = 0) -> list[str]:
    slots: dict[int, list[str]] = {}
    for key in keys:
        slots.setdefault(scala_hash(key) >> shift & 31, []).append(key)
    groups = [slots[slot] for slot in sorted(slots)]
    below = [key for group in groups if len(group) > 1 and shift < 32 for key in in_trie_order(group, shift + 5)]
    return [key for group in groups if len(group) == 1 or shift >= 32 for key in group] + below


def in_jvm_order(keys: list[str]) -> list[str]:
    """A dict reaches classic Spark through a HashMap of Java's, and with more than four keys then one of Scala's."""
    if len(keys) > 4:
        return in_trie_order(keys)
    return sorted(keys, key=lambda key: (java_hash(key) ^ java_hash(key) >> 16) & 15)


def with_classic_columns(agg: Callable[..., Any]) -> Callable[..., Any]:
    """Code names the columns of `agg({…})` by their place or as `avg(x)`."""

    @functools.wraps(agg)
    def call(groups: Any, *columns: Any) -> Any:
        if len(columns) != 1 or not isinstance(columns[0], dict):
            return agg(groups, *columns)
        given = columns[0]
        return agg(groups, {key: FUNCTIONS.get(given[key].lower(), given[key]) for key in in_jvm_order(list(given))})

    return call


def rounder(kind: Any) -> Callable[[Any], Any] | None:
    """Spark rounds a half up, and Connect's client to even."""
    from pyspark.sql.types import ArrayType, DecimalType, MapType, Row, StructType

    def of_decimal(value: Any) -> Any:
        is_number = isinstance(value, decimal.Decimal) and value.is_finite()
        unit, exact = decimal.Decimal(1).scaleb(-kind.scale), decimal.Context(prec=decimal.MAX_PREC)
        return value.quantize(unit, decimal.ROUND_HALF_UP, exact) if is_number else value

    def of_struct(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: inner.get(key, same)(item) for key, item in value.items()}
        if not isinstance(value, tuple | list) or len(value) != len(kind.fields):
            return value
        items = [inner.get(name, same)(item) for name, item in zip(kind.names, value, strict=True)]
        return Row(*value.__fields__)(*items) if hasattr(value, "__fields__") else tuple(items)

    if isinstance(kind, DecimalType):
        return of_decimal
    if isinstance(kind, ArrayType) and (of_element := rounder(kind.elementType)):
        return lambda value: value and [of_element(item) for item in value]
    if isinstance(kind, MapType) and (of_value := rounder(kind.valueType)):
        return lambda value: value and {key: of_value(item) for key, item in value.items()}
    fields = kind.fields if isinstance(kind, StructType) else []
    inner = {field.name: each for field in fields if (each := rounder(field.dataType))}
    return of_struct if inner else None


def same(value: Any) -> Any:
    return value


def rows_of_pandas(spark: Any, table: Any, schema: Any) -> list[Any]:
    from pyspark.sql import SparkSession

    classic = object.__new__(SparkSession)
    return classic._convert_from_pandas(table, schema, spark.conf.get("spark.sql.session.timeZone"))


def with_classic_rows(create: Callable[..., Any]) -> Callable[..., Any]:
    """Connect cuts 1.7 to an integer where classic PySpark refuses it, and makes a null of pandas' NaN."""
    import pandas
    from pyspark.sql import types

    def of_rows(spark: Any, rows: Iterable[Any], schema: Any, verifies: bool) -> Any:
        if not isinstance(schema, types.DataType):
            return create(spark, list(rows), schema)
        rows, verify, rounded = list(rows), types._make_type_verifier(schema), rounder(schema) or same
        for row in rows if verifies else []:
            verify(row)
        return create(spark, [rounded(row) for row in rows], schema)

    @functools.wraps(create)
    def call(spark: Any, data: Any, schema: Any = None, samplingRatio: Any = None, verifySchema: bool = True) -> Any:
        if isinstance(schema, str):
            schema = spark.client._analyze(method="ddl_parse", ddl_string=schema).parsed
        if not isinstance(data, pandas.DataFrame):
            is_table = type(data).__name__ in ("Table", "ndarray", "DataFrame")
            return create(spark, data, schema) if is_table else of_rows(spark, data, schema, verifySchema)
        if spark.conf.get("spark.sql.execution.arrow.pyspark.enabled", "false") != "true":
            named = [str(name) for name in data.columns] if schema is None else schema
            # Where classic PySpark cannot infer a type, Arrow may.
            with contextlib.suppress(*([] if isinstance(schema, types.DataType) else [TypeError, ValueError])):
                return of_rows(spark, rows_of_pandas(spark, data, named), named, verifySchema)
        return create(spark, data, schema)

    return call


def with_lists_and_rows(to_pandas: Callable[..., Any]) -> Callable[..., Any]:
    """Arrow gives NumPy's arrays and dicts, where `+` means something else."""
    import pandas
    from pyspark.sql import types
    from pyspark.sql.pandas.types import _create_converter_to_pandas as converter

    @functools.wraps(to_pandas)
    def call(frame: Any) -> Any:
        conf, fields = frame.sparkSession.conf, frame.schema.fields
        is_nested = any(
            isinstance(each.dataType, types.ArrayType | types.MapType | types.StructType) for each in fields
        )
        if not is_nested or conf.get("spark.sql.execution.arrow.pyspark.enabled", "false") == "true":
            table = to_pandas(frame)
            # Connect leaves its metrics there, which pandas then fails to write to Parquet.
            table.attrs.clear()
            return table
        how = {
            "timezone": conf.get("spark.sql.session.timeZone"),
            "struct_in_pandas": "row",
            "error_on_duplicated_field_names": False,
            "timestamp_utc_localized": False,
        }
        table = pandas.DataFrame.from_records(frame.collect(), columns=frame.columns)
        columns = zip(table.items(), fields, strict=True)
        converted = [converter(field.dataType, field.nullable, **how)(values) for (_, values), field in columns]
        return pandas.concat(converted, axis="columns")

    return call


def install() -> None:
    from pyspark.sql.connect.dataframe import DataFrame
    from pyspark.sql.connect.expressions import LiteralExpression
    from pyspark.sql.connect.group import GroupedData
    from pyspark.sql.connect.session import SparkSession

    for cls, name, wrapper in (
        (LiteralExpression, "_from_value", lambda method: staticmethod(with_own_precision(method))),
        (DataFrame, "agg", with_classic_columns),
        (DataFrame, "toPandas", with_lists_and_rows),
        (GroupedData, "agg", with_classic_columns),
        (SparkSession, "createDataFrame", with_classic_rows),
    ):
        setattr(cls, name, wrapper(getattr(cls, name)))
