"""Writes the customers."""

from typing import Any

from pyspark_pipeline_framework.runtime.dataflow.schema import SchemaAwareDataFlow

from myapp import schemas


class CustomerSink(SchemaAwareDataFlow):
    name = "CustomerSink"
    input_schema = schemas.DATED

    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__()
        self.config = config

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "CustomerSink":
        return cls(config)

    def run(self) -> None:
        writer = self.spark.table("customers").write.format(self.config["format"]).mode(self.config["mode"])
        writer.partitionBy(*self.config["partition_by"]).save(self.config["output_path"])
