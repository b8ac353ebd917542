"""The Python components of generated pipelines. Both the product and the original load this module."""

import json
import os
import pathlib
import signal
from typing import Any

from pyspark.sql import DataFrame, functions
from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow

COLUMNS = "id INT, n INT"


def negated(n: int) -> int:
    return -n


def options_of(place: dict[str, str]) -> dict[str, str]:
    return {"header": "true"} if place["format"] == "csv" else {}


class Step(DataFlow):
    name = "Step"

    def __init__(self, **config: Any) -> None:
        super().__init__()
        self.given = config

    def read(self) -> DataFrame:
        source = self.given["source"]
        if "sql" in source:
            return self.spark.sql(source["sql"])
        if "path" not in source:
            return self.spark.table(source.get("view") or source["table"])
        reader = self.spark.read.format(source["format"]).options(**options_of(source))
        return (reader if source["format"] == "delta" else reader.schema(COLUMNS)).load(source["path"])

    def rows(self) -> DataFrame:
        frame = self.read()
        return frame.withColumn("n", functions.udf(negated, "int")(-frame["n"])) if self.given["udf"] else frame


class MakeView(Step):
    def run(self) -> None:
        self.rows().createOrReplaceTempView(self.given["output_view"])


class Command(Step):
    def run(self) -> None:
        self.spark.sql(self.given["sql"])


class Copy(Step):
    """While the file `flag` is there, it fails or `dies` `after` that many writes. Its first page is off by `skew`."""

    def run(self) -> None:
        self.start()
        self.finish(0)

    def fault(self) -> dict[str, Any]:
        flag = pathlib.Path(self.given["flag"])
        return json.loads(flag.read_text()) if flag.exists() else {}

    def start(self) -> None:
        self.frame = self.rows()
        self.sum = sum(row.n + 1 for row in self.frame.collect()) if self.given["paged"] else 0

    def finish(self, first: int) -> None:
        pages = len(self.given["modes"])
        for page in range(first, pages):
            self.fail_after(page)
            self.write(page)
        self.fail_after(pages)

    def fail_after(self, writes: int) -> None:
        fault = self.fault()
        if fault.get("after") != writes:
            return
        if fault["once"]:
            os.remove(self.given["flag"])
        if fault["dies"]:
            os.kill(os.getpid(), signal.SIGKILL)
        raise RuntimeError("planned failure")

    def page(self, page: int) -> DataFrame:
        row = (100 * (page + 1), self.sum + (self.fault().get("skew", 0) if page == 0 else 0))
        if self.given["local"]:
            return self.spark.createDataFrame([row], COLUMNS)
        return self.spark.sql("SELECT ? AS id, ? AS n", args=list(row))

    def write(self, page: int) -> None:
        frame = self.page(page) if self.given["paged"] else self.frame
        target, mode, call = self.given["target"], self.given["modes"][page], self.given["calls"][page]
        table = target.get("table") or f"delta.`{target['path']}`"
        if call == "save":
            frame.write.save(target["path"], target["format"], mode, **options_of(target))
        elif call == "saveAsTable":
            frame.write.mode(mode).saveAsTable(table)
        elif call == "insertInto":
            frame.write.insertInto(table, overwrite=mode == "overwrite")
        elif call == "sql":
            self.spark.sql(f"INSERT {'INTO' if mode == 'append' else mode} {table} SELECT * FROM {{rows}}", rows=frame)
        elif mode == "append":
            frame.writeTo(table).append()
        else:
            frame.writeTo(table).overwrite(functions.lit(True))


class CopyFromOpen(Copy):
    """It reads and makes its first write in `open`, which a retry does not call again."""

    def open(self) -> None:
        self.start()
        self.write(0)

    def run(self) -> None:
        self.finish(1)

    def close(self) -> None:
        pass
