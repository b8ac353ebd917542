"""Serves the run's requests, as lines of JSON on a socket. Users' code runs on the main thread, one call at a time."""

import contextlib
import json
import logging
import os
import queue
import signal
import site
import socket
import sys
import threading
from collections.abc import Callable
from types import FrameType
from typing import Any

from . import components, digests, failures, session, sources

CHANNEL = 4

Message = dict[str, Any]


class Channel:
    def __init__(self) -> None:
        self.socket = socket.socket(fileno=CHANNEL)
        self.socket.setblocking(True)
        self.socket.set_inheritable(False)
        self.lock = threading.RLock()
        self.pid = os.getpid()

    def send(self, message: Message) -> None:
        with self.lock, contextlib.suppress(OSError):
            # A line that an interrupt has cut off must not spoil the next.
            self.socket.sendall(f"\n{json.dumps(message)}\n".encode())

    def answer(self, request: Message, work: Callable[..., object]) -> None:
        try:
            reply = {"value": work(**request["arguments"])}
        except BaseException as error:
            reply = {"failure": failures.describe(error)}
        for stream in (sys.stdout, sys.stderr):
            with contextlib.suppress(Exception):
                stream.flush()
        self.send({"id": request["id"], **reply})


class Forwarder(logging.Handler):
    def __init__(self, channel: Channel) -> None:
        super().__init__()
        self.channel = channel

    def emit(self, record: logging.LogRecord) -> None:
        try:
            if os.getpid() == self.channel.pid:
                self.channel.send({"log": self.format(record), "level": record.levelno})
            else:
                print(self.format(record), file=sys.stderr)
        except Exception:
            self.handleError(record)


class Child:
    def __init__(self) -> None:
        self.channel = Channel()
        self.requests: queue.Queue[Message | None] = queue.Queue()
        self.is_in_users_code = False
        host = components.Host()
        self.on_main_thread: dict[str, Callable[..., object]] = {
            "describe": components.describe,
            "warmUp": session.get,
            "open": host.open,
            "run": host.run,
            "close": host.close,
        }
        self.at_once: dict[str, Callable[..., object]] = {
            "digest": digests.of_plan,
            "mark": session.mark,
            "cancel": self.cancel,
        }

    def cancel(self) -> None:
        signal.pthread_kill(threading.main_thread().ident or 0, signal.SIGUSR2)

    def interrupt(self, _signal: int, _frame: FrameType | None) -> None:
        if self.is_in_users_code:
            raise failures.Stopped

    def interruptible(self, work: Callable[..., object]) -> Callable[..., object]:
        def call(**arguments: object) -> object:
            self.is_in_users_code = True
            try:
                return work(**arguments)
            finally:
                self.is_in_users_code = False

        return call

    def listen(self) -> None:
        with contextlib.suppress(OSError):
            for line in self.channel.socket.makefile("rb"):
                request = json.loads(line)
                if request["op"] in self.at_once:
                    self.channel.answer(request, self.at_once[request["op"]])
                else:
                    self.requests.put(request)
        self.requests.put(None)

    def serve(self) -> None:
        signal.signal(signal.SIGUSR2, self.interrupt)
        logging.getLogger().addHandler(Forwarder(self.channel))
        threading.Thread(target=self.listen, daemon=True).start()
        while (request := self.requests.get()) is not None:
            logging.getLogger().setLevel(request["level"])
            self.channel.answer(request, self.interruptible(self.on_main_thread[request["op"]]))


def main() -> None:
    settings = json.loads(os.environ.pop("SPARKWRIGHT_CHILD"))
    for folder in settings["packages"]:
        site.addsitedir(folder)
    sources.installed.extend(settings["packages"])
    # PySpark builds a plan by recursion, several frames for each step.
    sys.setrecursionlimit(10_000)
    threading.stack_size(32 << 20)
    session.prepare(settings["address"])
    Child().serve()
