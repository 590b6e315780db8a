"""What all parts of one controller share, whichever term they belong to."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass, field

import eventlet

from pxt.model import Plan
from pxt.service.event_log import EventLog
from pxt.service.jobs import Jobs
from pxt.service.settings import Settings
from pxt.switching.engine import ErrorNames


@dataclass
class Context:
    """``plan`` is the one to start from. ``wake`` has the engine's timers looked at again."""

    plan: Plan
    settings: Settings
    error_name: ErrorNames
    wake: Callable[[], None]
    clock: Callable[[], float] = time.monotonic
    sleep: Callable[[float], object] = eventlet.sleep
    spawn: Callable[..., object] = eventlet.spawn
    event_log: EventLog = field(default_factory=EventLog)
    openflow: list[str] = field(default_factory=list)
    """The addresses at which switches can connect."""

    def __post_init__(self) -> None:
        self.jobs = Jobs(self.clock, self.event_log.record)
