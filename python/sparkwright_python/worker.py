"""Starts one of Spark's Python workers in the run's own environment, and ends it with the run."""

import contextlib
import json
import os
import signal
import socket
import sys

SPARKS_OWN = ("PYTHON_", "PYTHONUNBUFFERED", "PYTHONHASHSEED", "SPARK_", "PYSPARK_", "OMP_NUM_THREADS")


def end_with(line: socket.socket) -> None:
    """A warm engine would keep the worker for as long as it lives. The run holds the line, even if it is killed."""
    worker = os.getpid()
    if os.fork() != 0:
        return
    # Spark waits for the worker's pipes to close, and a worker signals its own group.
    os.setsid()
    os.closerange(0, 3)
    line.settimeout(1)
    while os.getppid() == worker:
        try:
            line.recv(1)
        except TimeoutError:
            continue
        except OSError:
            pass
        with contextlib.suppress(ProcessLookupError):
            os.kill(worker, signal.SIGTERM)
        break
    os._exit(0)


def main() -> None:
    port, key = os.environ["SPARKWRIGHT_RUN"].split(":")
    line = socket.create_connection(("127.0.0.1", int(port)))
    line.sendall(f"{key}\n".encode())
    run = json.loads(line.makefile("rb").readline())
    env = {**run["env"], **{name: value for name, value in os.environ.items() if name.startswith(SPARKS_OWN)}}
    # A worker speaks a private protocol, so it takes the engine's own PySpark.
    own = [entry for entry in os.environ.get("PYTHONPATH", "").split(os.pathsep) if entry.endswith(".zip")]
    env["PYTHONPATH"] = os.pathsep.join([*own, env["PYTHONPATH"]])
    os.chdir(run["cwd"])
    end_with(line)
    os.execve(sys.executable, [sys.executable, *sys.argv[1:]], env)
