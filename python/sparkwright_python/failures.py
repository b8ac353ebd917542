"""An exception as the run needs it: its names for a retry policy, and the user's lines that led to it."""

import traceback
from typing import Any

from . import sources

INSTEAD = {
    "sparkContext": "Use spark.conf for settings, spark.createDataFrame for parallelize, spark.read.text for textFile, "
    "and a plain variable for a broadcast. Leave out setLogLevel.",
    "rdd": "Use the DataFrame's own methods, such as isEmpty, collect, mapInPandas or a UDF.",
    "toJSON": 'Use select(to_json(struct("*"))).',
    "newSession": "Use the session that the component is given.",
}
FOR_THE_JVM = 'Use SQL or the DataFrame API. spark.read.format("binaryFile") lists files, and MERGE INTO merges.'


class Stopped(BaseException):
    """The run is stopping this component. `except Exception` does not catch it."""


def not_over_connect(name: str) -> str:
    return (
        f"{name} does not exist over Spark Connect, which is how a component reaches Spark here.\n"
        f"{INSTEAD.get(name, FOR_THE_JVM)}"
    )


def message_of(error: BaseException) -> str:
    if isinstance(error, SystemExit):
        return f"It called sys.exit({error.code!r}). Return from run to succeed, or raise an exception to fail."
    if isinstance(error, SyntaxError):
        return error.msg
    try:
        text = str(error).strip()
    except Exception:
        return ""
    if type(error).__module__.startswith("pyspark.errors"):
        spark_error: Any = error
        parameters = spark_error.getMessageParameters() or {}
        name = parameters.get("attr_name") or parameters.get("feature", "").removesuffix("()")
        if name in INSTEAD or "[JVM_ATTRIBUTE_NOT_SUPPORTED]" in text:
            return not_over_connect(name)
    return text


def frames_of(error: BaseException) -> list[dict[str, Any]]:
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if sources.is_users(frame.filename)]
    found = [{"file": frame.filename, "line": frame.lineno, "name": frame.name} for frame in own]
    if isinstance(error, SyntaxError) and error.filename and error.lineno:
        found.append({"file": error.filename, "line": error.lineno, "name": "<module>"})
    return found


def describe(error: BaseException, depth: int = 0) -> dict[str, Any]:
    # The original's loader wraps what went wrong.
    if type(error).__name__ == "ComponentInstantiationError":
        error = getattr(error, "cause", error)
    cause = error.__cause__ or (None if error.__suppress_context__ else error.__context__)
    ancestors = type(error).__mro__[:-1]
    return {
        "type": type(error).__name__,
        "names": [name for each in ancestors for name in (each.__name__, f"{each.__module__}.{each.__name__}")],
        "message": message_of(error),
        "frames": frames_of(error),
        "cause": describe(cause, depth + 1) if cause and depth < 5 else None,
    }
