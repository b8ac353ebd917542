"""What each step hands to the next."""

from pyspark_pipeline_framework.core.schema.definition import DataType, SchemaDefinition, SchemaField

RAW = SchemaDefinition(
    [
        SchemaField("id", DataType.LONG, nullable=False),
        SchemaField("name", DataType.STRING),
        SchemaField("email", DataType.STRING),
        SchemaField("balance", "decimal(10,2)"),
        SchemaField("updated_at", DataType.TIMESTAMP, nullable=False),
    ]
)

DATED = SchemaDefinition([*RAW.fields, *(SchemaField(part, DataType.INTEGER) for part in ("year", "month", "day"))])
