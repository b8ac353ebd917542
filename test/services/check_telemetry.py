"""Decodes OTLP protobuf, checks a list of OpenLineage events or names datasets, with each project's own classes."""

import json
import sys
from typing import Any

kind, data = sys.argv[1], sys.stdin.buffer.read()
if kind == "lineage":
    from openlineage.client import event_v2 as spec
    from openlineage.client.facet_v2 import error_message_run, parent_run, schema_dataset, tags_run

    def facet(model: Any, given: dict[str, Any], **converted: Any) -> Any:
        assert given["_schemaURL"].endswith(model._get_schema().split("#")[-1]) or "#" not in model._get_schema()
        fields = {key: value for key, value in given.items() if not key.startswith("_")}
        return model(**{**fields, **converted}, producer=given["_producer"])

    def dataset(model: Any, given: dict[str, Any]) -> Any:
        facets = {
            name: facet(
                schema_dataset.SchemaDatasetFacet,
                value,
                fields=[schema_dataset.SchemaDatasetFacetFields(**field) for field in value["fields"]],
            )
            for name, value in given["facets"].items()
        }
        return model(**{**given, "facets": facets})

    def run_facet(name: str, given: dict[str, Any]) -> Any:
        if name == "errorMessage":
            return facet(error_message_run.ErrorMessageRunFacet, given)
        if name == "tags":
            return facet(
                tags_run.TagsRunFacet, given, tags=[tags_run.TagsRunFacetFields(**tag) for tag in given["tags"]]
            )
        assert name == "parent"
        root = parent_run.Root(parent_run.RootRun(**given["root"]["run"]), parent_run.RootJob(**given["root"]["job"]))
        return facet(
            parent_run.ParentRunFacet,
            given,
            run=parent_run.Run(**given["run"]),
            job=parent_run.Job(**given["job"]),
            root=root,
        )

    for event in json.loads(data):
        assert event.pop("schemaURL") == spec.RunEvent._get_schema()
        run_facets = {name: run_facet(name, value) for name, value in event["run"]["facets"].items()}
        spec.RunEvent(
            **{
                **event,
                "eventType": spec.RunState(event["eventType"]),
                "run": spec.Run(**{**event["run"], "facets": run_facets}),
                "job": spec.Job(**event["job"]),
                "inputs": [dataset(spec.InputDataset, each) for each in event["inputs"]],
                "outputs": [dataset(spec.OutputDataset, each) for each in event["outputs"]],
            }
        )
    print(data.decode())
elif kind == "names":
    from openlineage.client.naming import dataset as naming

    stores = [getattr(naming, store)(*parts) for store, *parts in json.loads(data)]
    print(json.dumps([{"namespace": store.get_namespace(), "name": store.get_name()} for store in stores]))
else:
    from google.protobuf.json_format import MessageToJson
    from opentelemetry.proto.collector.metrics.v1.metrics_service_pb2 import ExportMetricsServiceRequest
    from opentelemetry.proto.collector.trace.v1.trace_service_pb2 import ExportTraceServiceRequest

    print(
        MessageToJson(
            {"traces": ExportTraceServiceRequest, "metrics": ExportMetricsServiceRequest}[kind].FromString(data)
        )
    )
