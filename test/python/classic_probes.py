"""Ordinary PySpark on which Connect and classic PySpark differ. Each probe gives DataFrames, whose rows are saved."""

import datetime
import functools
import json
import pathlib
import tempfile
from collections.abc import Iterator
from decimal import Decimal

import pandas
from pyspark.sql import DataFrame, Row, SparkSession
from pyspark.sql import functions as F
from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow

Frames = Iterator[DataFrame]


def union(frames: list[DataFrame]) -> DataFrame:
    return functools.reduce(DataFrame.union, frames)


def replaced_views(spark: SparkSession) -> Frames:
    frames = []
    for n in (1, 2):
        spark.range(n, n + 1).createOrReplaceTempView("batch")
        spark.range(n, n + 1).createOrReplaceGlobalTempView("classic_probe")
        spark.sql("CREATE OR REPLACE TEMP VIEW above AS SELECT id * 10 AS id FROM batch") if n == 1 else None
        spark.sql(f"CREATE OR REPLACE VIEW kept AS SELECT {n}00L AS id")
        frames += [spark.table(name) for name in ("above", "global_temp.classic_probe", "kept")]
        frames += [spark.range(5).where("id IN (SELECT id FROM batch)"), spark.sql("SELECT * FROM above")]
    yield union(frames)
    spark.catalog.dropGlobalTempView("classic_probe")
    spark.range(1).write.saveAsTable("widened")
    before = spark.table("widened")
    spark.sql("ALTER TABLE widened ADD COLUMNS (more INT)")
    yield before


def aggregates_by_dict(spark: SparkSession) -> Frames:
    names = ["qty", "price", "amount", "tax", "id", "customer_id", "total", "a", "b", "größe"]
    frame = spark.range(1, 4).select(*(F.col("id").alias(name) for name in names))
    yield frame.agg({"qty": "sum", "price": "mean", "tax": "std", "*": "count"})
    yield frame.groupBy("a").agg({"amount": "max", "total": "min"})
    yield frame.agg(dict.fromkeys(names, "max"))


def decimals(spark: SparkSession) -> Frames:
    frame = spark.createDataFrame([(Decimal("1.23456789"),)], "a decimal(38,18)")
    yield frame.select(frame.a * Decimal("1.1"), F.lit(Decimal("0.19")), F.lit(Decimal("0.001")), F.lit(Decimal(120)))
    rows = [Row(a=Decimal(text), b=[Decimal(text)]) for text in ("0.125", "2.665", "-10.005")]
    yield spark.createDataFrame(rows, "a decimal(10,2), b array<decimal(10,2)>")


def local_rows(spark: SparkSession) -> Frames:
    table = pandas.DataFrame(
        {"a": [1.0, float("nan")], "b": [{"k": 1}, {"k": 2}], "c": pandas.to_datetime(["2025", "2026"])}
    )
    yield spark.createDataFrame(table)
    yield spark.createDataFrame(table[["a"]], "a double")
    yield spark.createDataFrame([1, 2], "int")
    yield spark.createDataFrame([{"b": 1, "a": "x"}])
    try:
        yield spark.createDataFrame([(1.7,)], "a int")
    except TypeError:
        yield spark.range(0)


def columns_of_other_frames(spark: SparkSession) -> Frames:
    spark.range(4).withColumn("n", F.col("id") * 2).createOrReplaceTempView("numbers")
    whole = spark.table("numbers")
    part, other = whole.where("id > 1"), spark.range(3)
    yield whole.unionByName(part).where(whole.id > 2).withColumn("z", F.udf(str)(whole["n"]))
    yield whole.union(part).join(other, whole.id == other.id).select(whole.n)
    yield whole.localCheckpoint().drop(whole.n).select(whole.id)
    yield whole.where("id < 3").select(part.id)


def nulls(spark: SparkSession) -> Frames:
    frame = spark.sql("SELECT id, CAST(NULL AS DATE) d, CAST(NULL AS STRING) s, CAST(NULL AS INT) i FROM range(1)")
    yield frame.fillna({"d": "1900-01-01"}).na.fill({"s": 0}).fillna(0, subset=[]).dropna(subset=[])
    yield frame.union(frame).dropDuplicates([])


def arguments(spark: SparkSession) -> Frames:
    frame = spark.sql("SELECT 2 id, 'a' k, date'2025-01-02' day").replace("a", "z", subset=[]).withColumns({})
    yield frame.select(F.col("id").cast("long").cast("string"), "k").where(F.col("id") > pandas.Series([1]).max())
    yield frame.sortWithinPartitions([]).groupBy("k").pivot("day", [datetime.date(2025, 1, 2), None]).count()
    with tempfile.TemporaryDirectory() as folder:
        frame.write.option("Header", False).csv(f"{folder}/rows", header=True)
        stream = spark.readStream.text(f"{folder}/rows").observe("seen", F.count("*").alias("n"))
        query = stream.writeStream.format("noop").trigger(availableNow=True).start()
        query.awaitTermination()
        progress = query.recentProgress[0]
        yield spark.createDataFrame([(progress["numInputRows"], progress["observedMetrics"]["seen"]["n"])])


def through_pandas(spark: SparkSession) -> Frames:
    nested = spark.sql(
        "SELECT array(9007199254740993, NULL) a, struct(1 id) b, timestamp'2025-01-02 03:04:05' c"
    ).toPandas()
    yield spark.createDataFrame([(nested.to_csv(), str(nested.dtypes), str(spark.range(1).toPandas().attrs))])


class Probes(DataFlow):
    name = "probes"

    def __init__(self, output: str, database: str) -> None:
        super().__init__()
        self.output, self.database = pathlib.Path(output), database

    def run(self) -> None:
        self.spark.sql(f"CREATE DATABASE IF NOT EXISTS {self.database}")
        self.spark.sql(f"USE {self.database}")
        found = {
            probe.__name__: [[frame.dtypes, sorted(map(repr, frame.collect()))] for frame in probe(self.spark)]
            for probe in (
                replaced_views,
                aggregates_by_dict,
                decimals,
                local_rows,
                columns_of_other_frames,
                nulls,
                arguments,
                through_pandas,
            )
        }
        self.output.write_text(json.dumps(found))
