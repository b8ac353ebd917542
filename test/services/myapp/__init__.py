"""The components of a customer pipeline, as a user of pyspark-pipeline-framework writes them."""
