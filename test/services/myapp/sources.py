"""Reads the customers."""

from typing import Any

from pyspark_pipeline_framework.runtime.dataflow.schema import SchemaAwareDataFlow

from myapp import schemas


class CustomerSource(SchemaAwareDataFlow):
    name = "CustomerSource"
    output_schema = schemas.RAW

    def __init__(self, input_path: str, format: str) -> None:
        super().__init__()
        self.input_path, self.format = input_path, format

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> "CustomerSource":
        return cls(**config)

    def run(self) -> None:
        customers = self.spark.read.format(self.format).load(self.input_path)
        self.logger.info("Found %d customer records", customers.count())
        customers.createOrReplaceTempView("raw_customers")
