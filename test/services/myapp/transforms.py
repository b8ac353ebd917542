"""Keeps each customer's latest record, and adds to it."""

from pyspark.sql import DataFrame, Window
from pyspark.sql import functions as F
from pyspark_pipeline_framework.runtime.dataflow.schema import SchemaAwareDataFlow

from myapp import schemas
from myapp.emails import domain_of


def validated(customers: DataFrame) -> DataFrame:
    if missing := schemas.RAW.field_names() - set(customers.columns):
        raise ValueError(f"The customers lack {sorted(missing)}.")
    for field in schemas.RAW.fields:
        if not field.nullable and not customers.where(F.col(field.name).isNull()).isEmpty():
            raise ValueError(f"A customer has no {field.name}.")
    return customers


def latest(customers: DataFrame) -> DataFrame:
    newest_first = Window.partitionBy("id").orderBy(F.desc("updated_at"))
    return customers.withColumn("rank", F.row_number().over(newest_first)).where("rank = 1").drop("rank")


class CustomerTransform(SchemaAwareDataFlow):
    name = "CustomerTransform"
    input_schema = schemas.RAW
    output_schema = schemas.DATED

    def __init__(self, deduplicate: bool, validate_schema: bool, enrich_data: bool) -> None:
        super().__init__()
        self.deduplicate, self.validate_schema, self.enrich_data = deduplicate, validate_schema, enrich_data

    def run(self) -> None:
        customers = self.spark.table("raw_customers")
        if self.validate_schema:
            customers = validated(customers)
        if self.deduplicate:
            customers = latest(customers)
        if self.enrich_data:
            customers = customers.withColumn("domain", F.udf(domain_of, "string")("email"))
        when = F.col("updated_at")
        dated = customers.withColumns({"year": F.year(when), "month": F.month(when), "day": F.dayofmonth(when)})
        dated.createOrReplaceTempView("customers")
