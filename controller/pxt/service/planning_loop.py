"""The planning process's own side: it takes requests, and answers each by its number.

Calls run one after another. Reads run beside them, on a snapshot of the latest call's result.
"""

from __future__ import annotations

import gc
import os
import pickle
import queue
import threading
import traceback
from collections.abc import Callable
from importlib import import_module
from typing import Any, NamedTuple

from pxt.model import PxtError
from pxt.workers import Parent
from pxt.workers.process import drop_priority

_SLICE = 32
"""Items of a long list that the controller unpickles between two chances for a failover."""


class Request(NamedTuple):
    number: int
    is_read: bool
    function: Callable[..., Any]
    arguments: tuple[object, ...]


class Slices(NamedTuple):
    pickles: list[bytes]


def serve(parent: Parent) -> None:
    """The first request builds the object. Calls stay on this thread, as SQLite wants."""
    drop_priority()
    os.nice(15)
    first: Request = parent.receive()
    try:
        target = first.function(*first.arguments)
    except PxtError as error:
        parent.send((first.number, error))
        threading.Event().wait()  # the controller ends this process, once it has the cause
    calls: queue.SimpleQueue[Request] = queue.SimpleQueue()
    snapshot = target.snapshot()

    def read(request: Request) -> None:
        try:
            parent.send((request.number, _result(request, snapshot)))
        except Exception:
            parent.end(traceback.format_exc())

    def sort_requests() -> None:
        while request := parent.receive():
            if request.is_read:
                threading.Thread(target=read, args=[request], daemon=True).start()
            else:
                calls.put(request)

    threading.Thread(target=sort_requests, daemon=True).start()
    parent.send((first.number, None))
    threading.Thread(target=_prepare_for_what_if, daemon=True).start()
    while request := calls.get():
        result = _result(request, target)
        snapshot = target.snapshot()
        parent.send((request.number, result))


def _prepare_for_what_if() -> None:
    """Importing NetworkX, or a collection of all modules' objects, takes longer than an answer."""
    import_module("networkx")
    gc.freeze()


def _result(request: Request, subject: object) -> object:
    try:
        result = request.function(subject, *request.arguments)
    except PxtError as error:
        return error
    if isinstance(result, list) and len(result) > _SLICE:
        starts = range(0, len(result), _SLICE)
        return Slices([pickle.dumps(result[start : start + _SLICE]) for start in starts])
    return result
