"""Sends a drill's probes: a steady stream through a few demands, and two frames through all."""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from pxt.model import LinkId, PxtError
from pxt.service.context import Context
from pxt.service.drilling import MOST_A_SECOND
from pxt.service.errors import Conflict, NotFound
from pxt.switching.checking.streams import Stream
from pxt.switching.engine import Engine

_AT_ONCE = 8
_SPARE = 30
"""Seconds by which the rules for a run outlast its streams, for the last frames."""
_LEAD, _LAST_WAIT, _POLL = 0.05, 1.0, 0.005
"""Seconds of probes before the answer, and that the last frames get to arrive."""


@dataclass
class _Run:
    number: int
    streams: list[Stream]
    timed: list[Stream]
    interval: float
    began: float
    until: float = 0.0
    """When the steady streams end, if no one has stopped them."""


class DrillProbes:
    """One run at a time. Its methods wait, so call them from green threads."""

    def __init__(self, engine: Engine, context: Context) -> None:
        self._engine, self._context, self._streams = engine, context, engine.checks.streams
        self._run: _Run | None = None

    def start(
        self, timed: Collection[str], interval_ms: float, seconds: float, avoid: Collection[LinkId]
    ) -> dict[str, Any]:
        """It replaces any earlier run, whose command may have been killed.

        ``avoid`` has the links that will be cut or repaired, by which no probe can enter.
        """
        circuits, clock = self._engine.state.circuits, self._context.clock
        if unknown := [name for name in timed if name not in circuits]:
            raise NotFound(f'there is no demand "{unknown[0]}"')
        if (rate := 2000 * len(timed) / interval_ms) > MOST_A_SECOND:
            raise PxtError(
                f"that is {rate:,.0f} frames a second, and the most is {MOST_A_SECOND:,}"
            )
        streams = self._streams.open(circuits.values())
        steady = [stream for stream in streams if stream.circuit.demand.id in timed]
        number = time.time_ns() // 1000
        self._run = run = _Run(number, streams, steady, interval_ms / 1000, clock())
        for stream in steady:
            self._streams.enter_by_link(stream, avoid, math.ceil(seconds) + _SPARE)
        self._context.sleep(_LEAD)
        self._send_to_all(streams)
        if refused := [stream for stream in steady if stream.entry and not stream.numbers]:
            for stream in refused:  # as by a switch that only calls itself Open vSwitch
                self._streams.enter_directly(stream)
                stream.sent.clear()
            self._send_to_all(refused)
        run.until = clock() + seconds
        self._context.spawn(self._keep_sending, run)
        self._context.sleep(_LEAD + 3 * run.interval)
        return {"run": number, "time": self._wall(clock()), "last": self._context.event_log.last}

    def stop(self, number: int) -> dict[str, Any]:
        """All that was sent and received. Times are in microseconds from ``time``."""
        if not (run := self._run) or run.number != number:
            raise Conflict("the probes are gone: another drill has begun, or another controller")
        self._run, was_running = None, self._context.clock() < run.until
        for stream in run.timed:
            self._streams.send(stream, self._context.clock())
        self._send_to_all(run.streams)
        self._streams.close(run.streams)

        def since(times: list[float]) -> list[int]:
            self._context.sleep(0)
            return [round((moment - run.began) * 1e6) for moment in times]

        streams = [
            {
                "id": one.circuit.demand.id,
                "sent": since(one.sent),
                "numbers": one.numbers,
                "arrived": since(one.arrived),
            }
            for one in run.streams
        ]
        return {"time": self._wall(run.began), "complete": was_running, "streams": streams}

    def _keep_sending(self, run: _Run) -> None:
        clock, due = self._context.clock, self._context.clock()
        while self._run is run and run.timed and clock() < run.until:
            for stream in run.timed:
                self._streams.send(stream, clock())
            due = max(due + run.interval, clock())
            self._context.sleep(max(0, due - clock()))

    def _send_to_all(self, streams: list[Stream]) -> None:
        """One frame each. Returns when they have arrived, or have had their time."""
        clock, sleep = self._context.clock, self._context.sleep
        for count, stream in enumerate(streams, 1):
            self._streams.send(stream, clock())
            if not count % _AT_ONCE:
                sleep(_AT_ONCE / MOST_A_SECOND)
        down = {name for names in self._engine.statuses.down().values() for name in names}
        awaited = [stream for stream in streams if stream.circuit.demand.id not in down]
        end = clock() + _LAST_WAIT
        while awaited and clock() < end:
            sleep(_POLL)
            awaited = [one for one in awaited if len(one.sent) - 1 not in one.numbers[-3:]]

    def _wall(self, moment: float) -> float:
        """As in events."""
        return round(time.time() - self._context.clock() + moment, 6)
