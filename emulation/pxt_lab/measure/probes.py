"""Numbered, timestamped frames through every demand, in both directions."""

from __future__ import annotations

import os
import random
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pxt.model import RoutedDemand
from pxt_lab.measure.outage import Reading, read_stream
from pxt_lab.measure.pacing import COARSEST, Pacing, wakeups
from pxt_lab.measure.receiver import ProbeCounter, Receiver
from pxt_lab.measure.sender import ETHER_TYPE, FRAME, Schedule, send_probes
from pxt_lab.testbed.network import Testbed

LEAD_IN = 0.1
"""Seconds of probing before an action, from which the noise floor comes."""
LIMIT = 900.0
"""Seconds after which the sender stops, whatever happens to this process."""

_LOOKS = 100
_ADDRESSES = bytes.fromhex("025058540002 025058540001")


@dataclass
class Observation:
    """What the probes saw around one action."""

    began: float
    """When the action began, in seconds since 1970."""
    interval: float
    readings: dict[str, Reading]
    misdelivered: int
    looping: bool


class Probes:
    """Demands that are *timed* get a frame every interval. The others get one now and then."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._cores = min(len(os.sched_getaffinity(0)), len(testbed.switches))
        self.pacing = Pacing(0.05, self._cores)
        self._port = {node: port.link.index + 1 for node, port in testbed.client_ports.items()}
        self._receiver = Receiver(testbed.clients.space)
        self._sender = testbed.workspace.worker("sender", send_probes, inside=testbed.clients.pid)
        self._counters = [ProbeCounter(switch.space) for switch in testbed.switches.values()]
        self._run = 0
        self._arrived: list[NDArray[np.void]] = []

    def close(self) -> None:
        self._receiver.close()
        self._sender.close()
        for counter in self._counters:
            counter.close()

    def calibrate(self, demands: Sequence[RoutedDemand]) -> None:
        """Measure what a probe costs the switches on this machine, and pace by that."""
        few = demands[:: max(1, len(demands) // 6)]
        wakes = wakeups(d.working.nodes[::step] for d in few for step in (1, -1))

        def measure() -> None:
            switches = self._testbed.switches.values()
            began, before = time.monotonic(), sum(switch.busy() for switch in switches)
            time.sleep(0.2)
            busy = sum(switch.busy() for switch in switches) - before
            wake_ms = busy / (time.monotonic() - began) * COARSEST / wakes
            self.pacing = Pacing(max(wake_ms, 0.02), self._cores)

        if few:
            self.observe(few, {demand.id for demand in few}, measure, COARSEST)

    def pause(self, seconds: float) -> None:
        """Let time pass during an action. Unlike ``time.sleep``, it keeps the receiver emptied."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0.5:
            time.sleep(min(left, 0.5))
            self._arrived += self._receiver.take()
        time.sleep(max(0, end - time.monotonic()))
        self._arrived += self._receiver.take()

    def observe(
        self,
        demands: Sequence[RoutedDemand],
        timed: Collection[str],
        action: Callable[[], object],
        interval: float | None = None,
    ) -> Observation:
        """Probe from shortly before ``action`` is called until it returns."""
        close_up = [demand for demand in demands if demand.id in timed]
        others = [demand for demand in demands if demand.id not in timed]
        interval = interval or self.pacing.interval(close_up)
        streams = [*self._streams(close_up), *self._streams(others)]
        per_tick = self.pacing.background_rate(others) * interval
        self._run += 1
        self._arrived = []
        frames = self._frames(streams)
        sources = [self._port[source] for _, source, _ in streams]
        self._ask(Schedule(frames, sources, 2 * len(close_up), per_tick, interval / 1000, LIMIT))
        try:
            # At a random point between two probes, or the interval would bias the result.
            time.sleep(max(LEAD_IN, 3 * interval / 1000) + random.random() * interval / 1000)
            began = time.time_ns()
            action()
        finally:
            counts = self._ask(None)
        looping = not self._drain()
        arrived = np.concatenate(self._arrived)
        stray = arrived["type"] != ETHER_TYPE  # it has a tag too many
        stray |= arrived["interface"] != arrived["port"]
        stray |= arrived["tag"] & 0xFFF != arrived["vlan"]
        readings: dict[str, Reading] = {}
        own = arrived[~stray & (arrived["run"] == self._run)]
        for (demand, _, _), reading in zip(streams, _read(own, counts, began)):
            readings[demand.id] = (
                reading.worse(readings[demand.id]) if demand.id in readings else reading
            )
        return Observation(began / 1e9, interval, readings, int(stray.sum()), looping)

    def _drain(self) -> bool:
        """Wait until no probe moves on any link. Returns False if some never stop.

        Still links are no proof by themselves. The kernel holds busy real-time processes back for
        part of each second, which is just when this one gets to look. So each switch must also
        have been seen asleep, with nothing left to forward.
        """
        switches = list(self._testbed.switches.values())
        still, awake = 0, switches
        self._probes_forwarded()
        for _ in range(_LOOKS):
            time.sleep(0.01)
            awake = [switch for switch in awake if switch.is_awake()]
            still, awake = (0, switches) if self._probes_forwarded() else (still + 1, awake)
            self.pause(0)
            if still >= 2 and not awake:
                return True
        return still > _LOOKS / 2  # a switch is busy, but not with probes

    def _probes_forwarded(self) -> int:
        """How many probes the switches have received since the last call."""
        return sum(counter.take() for counter in self._counters)

    @staticmethod
    def _streams(demands: Sequence[RoutedDemand]) -> list[tuple[RoutedDemand, str, str]]:
        """Both directions, ordered by route so that a switch gets its frames in one batch."""
        routes = [(d.working.nodes[::step], d) for d in demands for step in (1, -1)]
        return [(d, nodes[0], nodes[-1]) for nodes, d in sorted(routes, key=lambda pair: pair[0])]

    def _frames(self, streams: list[tuple[RoutedDemand, str, str]]) -> NDArray[np.void]:
        frames = np.zeros(len(streams), FRAME)
        frames["addresses"], frames["tpid"], frames["type"] = _ADDRESSES, 0x8100, ETHER_TYPE
        frames["tag"] = frames["vlan"] = [demand.vlan for demand, _, _ in streams]
        frames["port"] = [self._port[target] for _, _, target in streams]
        frames["run"], frames["stream"] = self._run, range(len(streams))
        return frames

    def _ask(self, order: Schedule | None) -> Any:
        self._sender.send(order)
        return self._sender.receive()


def _read(arrived: NDArray[np.void], counts: list[int], began: int) -> list[Reading]:
    received = arrived["seconds"].astype(np.int64) * 10**9 + arrived["nanoseconds"]
    order = np.lexsort((received, arrived["stream"]))
    seq, sent, received = (
        arrived["seq"][order].astype(np.int64),
        arrived["sent"][order],
        received[order],
    )
    edges = np.searchsorted(arrived["stream"][order], np.arange(len(counts) + 1))
    return [
        read_stream(count, seq[start:stop], sent[start:stop], received[start:stop], began)
        for count, start, stop in zip(counts, edges, edges[1:])
    ]
