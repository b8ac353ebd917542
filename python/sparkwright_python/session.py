"""The one SparkSession of this process, however the user's code asks for it. It talks to the run, never to Spark."""

import contextlib
import copyreg
import functools
import importlib
import logging
import secrets
import sys
import threading
import types
from typing import Any, NoReturn

from . import classic, early_udfs, failures, functions, methods, values

address = ""
lock = threading.Lock()
current: Any = None
# What builders have asked for before any component ran, at the top of a module.
early: dict[str, Any] = {}
# The id of the run's session that it last stood for.
joined: str | None = None


def connect() -> Any:
    from pyspark.sql.connect import plan
    from pyspark.sql.connect.client import core
    from pyspark.sql.connect.session import SparkSession

    # Spark caches plans by their ids, which other clients of this session give out too.
    plan.LogicalPlan._nextPlanId = (1 + secrets.randbits(30)) << 32
    options = [("grpc.enable_http_proxy", 0), ("grpc.max_metadata_size", 1 << 20)]
    builder: Any = getattr(core, "DefaultChannelBuilder", core.ChannelBuilder)
    spark: Any = SparkSession(builder(address, options))
    # The run reattaches for it.
    spark.client.disable_reattachable_execute()
    spark.stop = lambda: None
    # A foreachBatch function that uses self.spark gets the session of the process that runs it.
    copyreg.pickle(SparkSession, lambda _: (SparkSession.active, ()))
    # They print each error once more, as JSON.
    for name in ("SQLQueryContextLogger", "DataFrameQueryContextLogger"):
        logging.getLogger(name).disabled = True
    classic.install()
    functions.install()
    values.install()
    methods.install()
    return spark


def mark() -> str:
    """A number between those of the steps that have been made and those to come."""
    plan = importlib.import_module("pyspark.sql.connect.plan").LogicalPlan
    return str(plan(None)._plan_id)


def get() -> None:
    global current
    with lock:
        current = current or connect()


def apply(settings: dict[str, Any]) -> None:
    from pyspark.errors import AnalysisException

    for key, value in settings.items():
        # As on a session that is running, a setting that is fixed at the start has no effect.
        if key not in ("spark.master", "spark.remote", "spark.app.name"):
            with contextlib.suppress(AnalysisException):
                current.conf.set(key, value)


def join(session_id: str) -> Any:
    global joined
    get()
    type(current)._set_default_and_active_session(current)
    if joined != session_id:
        joined = session_id
        apply(early)
    return current


def get_or_create(builder: Any) -> Any:
    get()
    (early.update if joined is None else apply)(builder._options)
    return current


def refuse(name: str, *_arguments: object, **_keywords: object) -> NoReturn:
    raise RuntimeError(failures.not_over_connect(name))


def stand_in(class_name: str, module_name: str, name: str) -> None:
    """PySpark's client lacks these, and a module that imports one for a type hint should load all the same."""
    import pyspark

    class Absent(type):
        def __getattr__(cls, attribute: str) -> Any:
            if attribute.startswith("_"):
                raise AttributeError(attribute)
            refuse(name)

    members = {"__init__": functools.partial(refuse, name), "__class_getitem__": classmethod(lambda cls, _: cls)}
    module = sys.modules.setdefault(f"pyspark.{module_name}", types.ModuleType(f"pyspark.{module_name}"))
    cls = Absent(class_name, (), members)
    setattr(module, class_name, cls)
    setattr(pyspark, class_name, cls)


def prepare(run_address: str) -> None:
    global address
    address = run_address
    early_udfs.install(lambda: joined is not None)
    pyspark: Any = importlib.import_module("pyspark")
    importlib.import_module("pyspark.sql").SparkSession.Builder.getOrCreate = get_or_create
    if hasattr(pyspark, "SparkContext"):
        # It would start a Spark of its own, which sees none of the run's views and writes unguarded.
        pyspark.SparkContext._ensure_initialized = functools.partial(refuse, "sparkContext")
    else:
        stand_in("SparkContext", "context", "sparkContext")
        stand_in("RDD", "rdd", "rdd")
