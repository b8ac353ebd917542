"""How a UDF or a foreachBatch function travels to Spark's workers, and what makes it the same function."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import io
import pickle
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from types import CodeType
from typing import Any

from . import sources

# Workers that cannot import the user's modules get, with each function, what it uses of those.
travel_by_value = False
# For the hash of each pickle, that of the code in it.
hashes: dict[bytes, bytes] = {}
lock = threading.RLock()


def cloudpickle() -> Any:
    return importlib.import_module("pyspark.cloudpickle")


@contextlib.contextmanager
def by_value(wanted: bool) -> Iterator[None]:
    pickling = cloudpickle()
    modules = [*sources.users_modules(), sys.modules["pyspark_pipeline_framework"]] if wanted else []
    taken = pickling.list_registry_pickle_by_value()
    added = {module for module in modules if module.__name__ not in taken and module.__name__ in sys.modules}
    for module in added:
        pickling.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in added:
            pickling.unregister_pickle_by_value(module)


class Frozen:
    """A function with the values that its variables have now. It arrives as the function itself."""

    def __init__(self, function: object) -> None:
        self.pickled: bytes = importlib.import_module("pyspark.serializers").CloudPickleSerializer().dumps(function)

    def __reduce__(self) -> tuple[object, ...]:
        return pickle.loads, (self.pickled,)


def freezing(build: Callable[..., Any]) -> Callable[..., Any]:
    """Classic PySpark pickles a UDF when it is first applied. Connect waits, and sees the end of a loop around it."""

    def call(udf: Any, *arguments: Any, **keywords: Any) -> Any:
        applied = build(udf, *arguments, **keywords)
        applied._function._func = frozen[udf] = frozen.get(udf) or Frozen(udf.func)
        return applied

    return call


frozen: weakref.WeakKeyDictionary[object, Frozen] = weakref.WeakKeyDictionary()


def without_place(value: object) -> object:
    """What stands for a value that differs from one process to the next, or after an edit of the lines above it."""
    if isinstance(value, Frozen):
        return hash_of(value.pickled)
    if isinstance(value, CodeType):
        return value.co_name, value.co_code, value.co_consts, value.co_names
    if isinstance(value, set | frozenset) and all(isinstance(item, str | bytes | int | float) for item in value):
        return sorted(map(repr, value))
    if isinstance(value, functools._lru_cache_wrapper):
        return [value.__wrapped__]
    if isinstance(value, type) and sources.is_users(
        getattr(sys.modules.get(value.__module__), "__file__", None) or "<"
    ):
        with contextlib.suppress(OSError, TypeError):
            return [inspect.getsource(each) for each in value.__mro__ if each.__module__ == value.__module__]
    if isinstance(value, str) and value in cloudpickle().cloudpickle._DYNAMIC_CLASS_TRACKER_BY_ID:
        return ()
    return None


def hash_code(function: object) -> bytes:
    """By value, so that an edit of a function that it calls counts. What cannot be pickled so goes by its name."""
    pickler = type("Pickler", (cloudpickle().CloudPickler,), {"persistent_id": staticmethod(without_place)})
    for is_by_value in (True, False):
        with contextlib.suppress(Exception), by_value(is_by_value):
            output = io.BytesIO()
            pickler(output).dump(function)
            return hashlib.sha256(output.getvalue()).digest()
    return b""


def hash_of(data: bytes) -> bytes:
    plain = hashlib.sha256(data).digest()
    return hashes.get(plain) or plain


def install() -> None:
    serializer = importlib.import_module("pyspark.serializers").CloudPickleSerializer
    plain = serializer.dumps

    def dumps(self: object, function: object) -> bytes:
        # PySpark copies each schema this way too.
        if type(function).__module__ == "pyspark.sql.types":
            return bytes(plain(self, function))
        with lock:
            with by_value(travel_by_value):
                pickled: bytes = plain(self, function)
            key = hashlib.sha256(pickled).digest()
            if key not in hashes:
                hashes[key] = hash_code(function)
        return pickled

    serializer.dumps = dumps
    udf = importlib.import_module("pyspark.sql.connect.udf").UserDefinedFunction
    udf._build_common_inline_user_defined_function = freezing(udf._build_common_inline_user_defined_function)
