"""Long work says how far it has come. Whoever runs it may listen; by default nobody does."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import Optional

Advance = Callable[[float], object]
"""Is told how much of a stage is done."""

Listener = Callable[[str, Optional[float]], AbstractContextManager[Advance]]
"""Is given a stage's caption and, if that is known, its amount of work."""

_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def reported_to(listener: Listener | None) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def stage(caption: str, total: float | None = None) -> AbstractContextManager[Advance]:
    listener = _listener.get()
    return listener(caption, total) if listener else nullcontext(lambda _: None)
