"""An object that lives in a worker, so that its slow methods hold up nothing in this process."""

from __future__ import annotations

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from pxt.model import PxtError
from pxt.workers.process import Parent, Worker

Result = TypeVar("Result")


class Remote(Worker):
    """Makes ``build(*arguments)`` in a worker of low priority. Calls must not overlap."""

    def __init__(self, name: str, build: Callable[..., object], *arguments: object) -> None:
        super().__init__(name, _serve, build, arguments)
        try:
            self._reply()
        except BaseException:
            self.close()
            raise

    def call(self, method: Callable[..., Result], *arguments: object) -> Result:
        """Run one of the object's methods. A PxtError that it raises is raised here."""
        self.send((method, arguments))
        result: Result = self._reply()
        return result

    def _reply(self) -> Any:
        if isinstance(reply := self.receive(), PxtError):
            raise reply
        return reply


def _serve(parent: Parent, build: Callable[..., object], arguments: tuple[object, ...]) -> None:
    if sys.platform == "linux":  # the parent may have real-time priority
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
    os.nice(15)
    try:
        target = build(*arguments)
    except PxtError as error:
        return parent.send(error)
    parent.send(None)
    while True:
        method, arguments = parent.receive()
        try:
            parent.send(method(target, *arguments))
        except PxtError as error:
            parent.send(error)
