"""Loads and runs a component through the original's own loader."""

import importlib
import inspect
import logging
import re
import threading
from pathlib import Path
from typing import Any

from . import config as configs
from . import failures, functions, session, sources

FORMAT = re.compile(r"""format\s*[(=]\s*["'](\w+)["']|\.using\(\s*["'](\w+)["']""")


def loader() -> Any:
    # The loader cannot be the first to be imported: it is part of a cycle.
    importlib.import_module("pyspark_pipeline_framework.core")
    return importlib.import_module("pyspark_pipeline_framework.runtime.loader")


def instantiate(class_path: str, config: str) -> Any:
    load = loader()
    sources.add_component(class_path)
    from pyspark_pipeline_framework.core.config import ComponentConfig, ComponentType

    entry = ComponentConfig(class_path, ComponentType.TRANSFORMATION, class_path, configs.decode(config))
    return load.instantiate_component(entry)


def declares_schemas(cls: type) -> bool:
    own = [each for each in cls.__mro__ if not each.__module__.startswith("pyspark_pipeline_framework.")]
    return any(name in vars(each) for each in own for name in ("input_schema", "output_schema"))


def contract_of(schema: Any) -> Any:
    """The original takes any value. These are the forms that say something of columns."""
    if schema is None:
        return None
    if hasattr(schema, "jsonValue"):
        fields = [(field.name, field.dataType.simpleString(), field.nullable) for field in schema.fields]
    elif hasattr(schema, "fields"):
        fields = [
            (each.name, getattr(each.data_type, "value", each.data_type), each.nullable) for each in schema.fields
        ]
    elif isinstance(schema, dict) and all(isinstance(value, str) for value in schema.values()):
        fields = [(name, getattr(kind, "value", kind), True) for name, kind in schema.items()]
    elif isinstance(schema, dict) and all(hasattr(value, "fields") for value in schema.values()):
        return {view: contract_of(each) for view, each in schema.items()}
    else:
        raise TypeError(f"a {type(schema).__name__} is not a SchemaDefinition, a StructType or a dict of types")
    return {"fields": [{"name": name, "data_type": str(kind), "nullable": bool(null)} for name, kind, null in fields]}


def formats_named() -> list[str]:
    files = [Path(module.__file__ or "") for module in sources.users_modules()]
    texts = [file.read_text(errors="replace") for file in files if file.suffix == ".py" and file.is_file()]
    return sorted({first or second for text in texts for first, second in FORMAT.findall(text)})


def misfit(cls: Any, config: str) -> str | None:
    if callable(getattr(cls, "from_config", None)):
        return None
    try:
        inspect.signature(cls).bind(**configs.decode(config))
    except TypeError as error:
        return str(error)
    return None


def describe(class_path: str, config: str | None, may_construct: bool) -> dict[str, Any]:
    """A constructor may count on what earlier components have made, so it is called now only for the schemas."""
    sources.add_component(class_path)
    cls = loader().load_component_class(class_path)
    description: dict[str, Any] = {
        "abstract": sorted(getattr(cls, "__abstractmethods__", ())),
        "misfit": None if config is None else misfit(cls, config),
        "plannable": getattr(cls, "plannable", False) is True,
        "formats": formats_named(),
    }
    if may_construct and declares_schemas(cls):
        try:
            instance = instantiate(class_path, config or "{}")
            for name in ("input_schema", "output_schema"):
                description[name] = contract_of(getattr(instance, name, None))
        except Exception as error:
            description["unreadSchemas"] = failures.describe(error)
    return description


class Host:
    """Holds one component from its `open` to its `close`, over all its tries."""

    def __init__(self) -> None:
        self.component: Any = None

    def is_resource(self) -> bool:
        from pyspark_pipeline_framework.core.component.protocols import Resource

        return isinstance(self.component, Resource)

    def open(self, class_path: str, config: str, session_id: str, by_value: bool) -> None:
        self.component = None
        functions.travel_by_value = by_value
        spark = session.join(session_id)
        component = instantiate(class_path, config)
        from pyspark_pipeline_framework.runtime.dataflow.base import DataFlow

        if isinstance(component, DataFlow):
            component.set_spark_session(spark)
        self.component = component
        if self.is_resource():
            try:
                component.open()
            except BaseException:
                self.component = None
                raise

    def run(self) -> None:
        before = set(threading.enumerate())
        self.component.run()
        for thread in set(threading.enumerate()) - before:
            if not thread.daemon and not thread.name.startswith("ThreadPoolExecutor"):
                logging.warning("run has returned while its thread %s goes on. Join it if it uses Spark.", thread.name)

    def close(self) -> None:
        try:
            if self.is_resource():
                self.component.close()
        finally:
            self.component = None
