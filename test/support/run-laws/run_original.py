"""Runs many pipelines with pyspark-pipeline-framework in one JVM: run_original.py JOBS RESULTS."""

import functools
import json
import pathlib
import shutil
import sys
from typing import Any

from pyspark.sql import DataFrame, SparkSession
from pyspark_pipeline_framework.runner.simple_runner import SimplePipelineRunner
from pyspark_pipeline_framework.runtime.session.wrapper import SparkSessionWrapper


def rows_in(spark: SparkSession, stores: list[dict[str, Any]]) -> list[dict[str, Any]]:
    frames = [
        spark.read.load(store["folder"], store["format"], "id INT, n INT", header=True).selectExpr(
            f"'{store['name']}' AS store", "id", "n"
        )
        for store in stores
        if pathlib.Path(store["folder"]).exists()
    ]
    return [row.asDict() for row in functools.reduce(DataFrame.union, frames).collect()]


def run(spark: SparkSession, job: dict[str, Any]) -> dict[str, Any]:
    for statement in job["catalog"]:
        spark.sql(statement)
    shutil.copytree(*job["copy"], dirs_exist_ok=True)
    wrapper = SparkSessionWrapper()
    wrapper.set_spark_session(spark.newSession())
    result = SimplePipelineRunner.from_file(job["file"], spark_wrapper=wrapper).run()
    errors = [f"{each.component_name}: {each.error}"[:500] for each in result.component_results if not each.success]
    return {"errors": errors, "rows": rows_in(spark, job["stores"])}


def main(jobs: pathlib.Path, results: pathlib.Path) -> None:
    given = json.loads(jobs.read_text())
    spark = SparkSession.builder.master("local[2]").config(map=given["settings"]).getOrCreate()
    results.write_text(json.dumps([run(spark, job) for job in given["jobs"]]))
    spark.stop()


if __name__ == "__main__":
    main(pathlib.Path(sys.argv[1]), pathlib.Path(sys.argv[2]))
