"""The recent past, for the event routes, the metrics and the log."""

from __future__ import annotations

import itertools
import time
from collections import deque
from typing import Any

Event = dict[str, Any]

LENGTH = 10_000


class EventLog:
    """Numbers events from 1 and keeps the latest. Recording one does no I/O."""

    def __init__(self) -> None:
        self._events: deque[Event] = deque(maxlen=LENGTH)
        self.last = 0

    def record(self, kind: str, at: float, **details: Any) -> None:
        """Record what happened when ``time.monotonic()`` was ``at``."""
        self.last += 1
        when = round(time.time() - time.monotonic() + at, 6)
        self._events.append({"seq": self.last, "time": when, "kind": kind, **details})

    def after(self, seq: int, most: int = 500) -> list[Event]:
        start = min(max(0, len(self._events) - (self.last - seq)), len(self._events))
        return list(itertools.islice(self._events, start, start + most))
