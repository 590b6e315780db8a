"""Numbered, timestamped frames through every demand, in both directions."""

from __future__ import annotations

import math
import os
import random
import time
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pxt.model import RoutedDemand
from pxt_lab.measure.congestion import Congestion
from pxt_lab.measure.outage import Reading, read_stream
from pxt_lab.measure.pacing import COARSEST, USUAL, Pacing, wakeups
from pxt_lab.measure.receiver import ProbeCounter, Receiver
from pxt_lab.measure.sender import Schedule, send_probes
from pxt_lab.measure.streams import Stream, frames_for, sort_out
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.plain_hosts import Station

LEAD_IN = 0.1
"""Seconds of probing before an action, from which the noise floor comes."""
LIMIT = 900.0
"""Seconds after which the sender stops, whatever happens to this process."""

_LOOKS = 100
_BROADCASTS = 4
"""How many nodes broadcast around one action. They take turns."""
_UNPROBED = Reading(0, 0, 0, 0, carried_before=False, carried_after=False)


@dataclass
class Observation:
    """What the probes saw around one action."""

    began: float
    """When the action began, in seconds since 1970."""
    interval: float
    readings: dict[str, Reading]
    misdelivered: int
    looping: bool
    duplicates: int = 0
    flooded: Counter[Stream] = field(default_factory=Counter)
    congested: frozenset[str] = frozenset()
    """The nodes that dropped frames under the hosts' own traffic."""

    def add(self, other: Observation) -> None:
        """Count what went wrong in another run as this one's."""
        self.misdelivered += other.misdelivered
        self.looping |= other.looping
        self.duplicates += other.duplicates
        self.flooded += other.flooded

    def is_congested(self, demand: RoutedDemand) -> bool:
        routes = (route for span in demand.spans for route in span if route)
        return any(not self.congested.isdisjoint(route.nodes) for route in routes)


class Probes:
    """Demands that are *timed* get a frame every interval. The others get one now and then."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._cores = min(len(os.sched_getaffinity(0)), len(testbed.switches))
        self.pacing = Pacing(0.05, self._cores)
        self.changing: Collection[tuple[str, int]] = ()
        """Host ports that are about to come or go, and so are used only if there is no other."""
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
        ends = self._ends()
        usable = [demand for demand in demands if self._can_probe(demand, ends)]
        close_up = [demand for demand in usable if demand.id in timed]
        others = [demand for demand in usable if demand.id not in timed]
        interval = interval or self.pacing.interval(close_up)
        named = [*self._streams(close_up, ends), *self._streams(others, ends)]
        stations = [station for (_, hosts), station in ends.items() if hosts]
        turns = range(self._run, self._run + min(_BROADCASTS, len(stations)))
        streams = [stream for _, stream in named]
        streams += [Stream(stations[turn % len(stations)], None) for turn in turns]
        per_tick = self.pacing.background_rate(others or usable * bool(stations)) * interval

        def act() -> int:
            # At a random point between two probes, or the interval would bias the result.
            lead = max(LEAD_IN, 3 * interval / 1000) + random.random() * interval / 1000
            time.sleep(lead + self.transit(usable))
            began = time.time_ns()
            action()
            return began

        seen, delivered, counts, began = self._send(
            streams, 2 * len(close_up), per_tick, interval, act
        )
        seen.readings = dict.fromkeys((demand.id for demand in demands), _UNPROBED)
        for (demand, _), reading in zip(named, _read(delivered, counts[: len(named)], began)):
            earlier = seen.readings[demand.id]
            seen.readings[demand.id] = reading if earlier is _UNPROBED else reading.worse(earlier)
        self._allow_for_congestion([d for d in usable if seen.is_congested(d)], seen)
        return seen

    def call(self, streams: Sequence[Stream]) -> tuple[Observation, dict[Stream, set[int]]]:
        """Send two frames on each stream. Returns also the interfaces that got both."""
        seen, delivered, counts, _ = self._send(streams, 0, 0, USUAL, time.time_ns)
        heard: dict[Stream, set[int]] = {stream: set() for stream in streams}
        copies = Counter(zip(delivered["stream"].tolist(), delivered["interface"].tolist()))
        for (number, interface), count in copies.items():
            if count >= counts[number]:
                heard[streams[number]].add(interface)
        return seen, heard

    def unprobed(self, demands: Sequence[RoutedDemand]) -> frozenset[str]:
        """The demands that have no client port with a carrier at one of their ends."""
        ends = self._ends()
        return frozenset(demand.id for demand in demands if not self._can_probe(demand, ends))

    def transit(self, demands: Sequence[RoutedDemand]) -> float:
        """The most seconds that delayed cables hold a probe, even one that is turned back."""
        testbed = self._testbed
        if not any(link.delay for link in testbed.network.links):
            return testbed.delay_along(()) / 1000
        spare = ([k for _, r in d.spans if r for k in r.links] for d in demands)
        ways = ([*d.working.links * 2, *links] for d, links in zip(demands, spare))
        return max(map(testbed.delay_along, ways), default=0) / 1000

    def _send(
        self,
        streams: Sequence[Stream],
        timed: int,
        others: float,
        interval: float,
        act: Callable[[], int],
    ) -> tuple[Observation, NDArray[np.void], list[int], int]:
        """One run. Returns also the frames delivered, the numbers sent, and when it acted."""
        testbed = self._testbed
        self._run += 1
        self._arrived = []
        congestion = Congestion(testbed)
        frames, sources = frames_for(streams, self._run), [s.source.interface for s in streams]
        self._ask(Schedule(frames, sources, timed, others, interval / 1000, LIMIT))
        try:
            began = act()
        finally:
            counts = self._ask(None)
        looping = not self._drain()
        arrived = np.concatenate(self._arrived)
        # The bridge at a host port receives a frame a second time.
        indexes = {
            place: Station.at(place, end).interface for place, end in testbed.far_ends.items()
        }
        arrived = arrived[np.isin(arrived["interface"], list(indexes.values()))]
        found = sort_out(arrived, streams, self._run, [indexes[p] for p in testbed.hosts.ports])
        seen = Observation(began / 1e9, interval, {}, found.misdelivered, looping)
        seen.duplicates, seen.flooded = found.duplicates, found.flooded
        seen.congested = congestion.nodes()
        return seen, found.delivered, counts, began

    def _allow_for_congestion(self, demands: Sequence[RoutedDemand], seen: Observation) -> None:
        """A full queue drops some frames, and a failed restoration all. So send many more."""
        readings = seen.readings
        for demand in demands:  # only the longest gap can be put down to the action
            reading = readings[demand.id]
            impaired = min(reading.impaired, reading.longest_gap)
            readings[demand.id] = replace(reading, impaired=impaired)
        if not (
            doubtful := [demand for demand in demands if not readings[demand.id].carried_after]
        ):
            return

        def wait() -> int:
            self.pause(0.5)
            return 0

        named = self._streams(doubtful, self._ends())
        interval = max(USUAL, self.pacing.interval(doubtful))
        again, delivered, _, _ = self._send([s for _, s in named], len(named), 0, interval, wait)
        seen.add(again)
        directions = Counter(named[number][0].id for number in np.unique(delivered["stream"]))
        for name, count in directions.items():
            readings[name] = replace(readings[name], carried_after=count == 2)

    def _drain(self) -> bool:
        """Wait until no probe moves on any link. Returns False if some never stop.

        Still links are no proof by themselves. The kernel holds busy real-time processes back for
        part of each second, which is just when this one gets to look. So each switch must also
        have been seen asleep, with nothing left to forward.
        """
        switches = list(self._testbed.switches.values())
        # A frame on a delayed cable shows nowhere until it arrives.
        links = self._testbed.network.links
        slowest = max(links, key=lambda link: link.delay, default=None)
        quiet = 2 + math.ceil(self._testbed.delay_along([slowest.id] if slowest else []) / 10)
        longest = math.ceil(self._testbed.delay_along(link.id for link in links) / 10)
        still, awake = 0, switches
        self._probes_forwarded()
        for _ in range(_LOOKS + 3 * longest):
            time.sleep(0.01)
            awake = [switch for switch in awake if switch.is_awake()]
            still, awake = (0, switches) if self._probes_forwarded() else (still + 1, awake)
            self.pause(0)
            if still >= quiet and not awake:
                return True
        return still > _LOOKS / 2 + quiet  # a switch is busy, but not with probes

    def _probes_forwarded(self) -> int:
        """How many probes the switches have received since the last call."""
        return sum(counter.take() for counter in self._counters)

    def _ends(self) -> dict[tuple[str, bool], Station]:
        """Where probes enter and leave each node: at its trunk, and among its hosts."""
        testbed = self._testbed
        ends: dict[tuple[str, bool], Station] = {}
        stations = testbed.hosts.probe_stations()
        for station in sorted(stations, key=lambda s: ((s.node, s.port) in self.changing, s.port)):
            ends.setdefault((station.node, True), station)
        for place in testbed.wiring.client.items():
            ends[place[0], False] = Station.at(place, testbed.far_ends[place])
        return ends

    @staticmethod
    def _can_probe(demand: RoutedDemand, ends: Collection[tuple[str, bool]]) -> bool:
        return all((end, demand.hosts) in ends for end in demand.ends)

    @staticmethod
    def _streams(
        demands: Sequence[RoutedDemand], ends: dict[tuple[str, bool], Station]
    ) -> list[tuple[RoutedDemand, Stream]]:
        """Both directions, ordered by route so that a switch gets its frames in one batch."""
        routes = [(d.working.nodes[::step], d) for d in demands for step in (1, -1)]
        return [
            (d, Stream(ends[nodes[0], d.hosts], ends[nodes[-1], d.hosts], d.vlan or 0))
            for nodes, d in sorted(routes, key=lambda pair: pair[0])
        ]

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
