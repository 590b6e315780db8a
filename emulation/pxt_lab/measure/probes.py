"""Numbered, timestamped frames through every demand, in both directions."""

from __future__ import annotations

import contextlib
import math
import os
import random
import statistics
import time
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pxt.drills.observation import USUAL, Observation, Timing
from pxt.drills.outage import Reading, Times, read_stream
from pxt.model import LinkId, RoutedDemand
from pxt_lab.measure.congestion import Congestion
from pxt_lab.measure.pacing import Pacing, by_route, wakeups
from pxt_lab.measure.receiver import ProbeCounter, Receiver, order_of
from pxt_lab.measure.sender import Schedule, send_probes, shared_moment
from pxt_lab.measure.stalls import StallWatch
from pxt_lab.measure.streams import Stream, frames_for, sort_out
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.plain_hosts import Station
from pxt_lab.testbed.priority import FAULT, promoted

LEAD_IN = 0.1
"""Seconds of probing before an action, from which the noise floor comes."""
LIMIT = 900.0
"""Seconds after which the sender stops, whatever happens to this process."""

_LOOKS, _MOVING = 100, 10
_BROADCASTS = 4
"""How many nodes broadcast around one action. They take turns."""
_UNPROBED = Reading(0, 0, 0, 0, carried_before=False, carried_after=False)


Sightings = Counter[tuple[str, LinkId]]
"""How often a stream's frames came into each node by each link."""


class _Run(NamedTuple):
    seen: Observation
    delivered: NDArray[np.void]
    sent: list[Times]


class Probes:
    """Sends probes around an action, and reads what became of them."""

    def __init__(self, testbed: Testbed) -> None:
        self._testbed = testbed
        self._cores = min(len(os.sched_getaffinity(0)), len(testbed.switches))
        self.pacing = Pacing(0.05, self._cores)
        self.changing: Collection[tuple[str, int]] = ()
        """Host ports that are about to come or go, and so are used only if there is no other."""
        self.between: Mapping[str, tuple[Station, Station]] = {}
        """If it is set, each demand is probed between these two hosts."""
        self.broadcasts = True
        self._receiver = Receiver(testbed.clients.space)
        workspace = testbed.workspace
        file = workspace.folder / "fault-made.time"
        self._made, self._began = shared_moment(file), 0
        self._sender = workspace.worker("sender", send_probes, file, inside=testbed.clients.pid)
        self._stalls = StallWatch(workspace)
        self._counters = [ProbeCounter(switch.space) for switch in testbed.switches.values()]
        self._run = 0
        self._arrived: list[NDArray[np.void]] = []
        self._names: list[str] = []
        """The demand of each stream that is being observed."""

    def close(self) -> None:
        self._receiver.close()
        self._sender.close()
        self._stalls.close()
        for counter in self._counters:
            counter.close()

    def calibrate(self, demands: Sequence[RoutedDemand]) -> None:
        """Measure what a probe typically costs on this machine, and pace by that."""
        few = [group[0] for group in by_route(demands)]
        few = few[:: max(1, len(few) // 3)][:3]
        wakes = wakeups(d.working.nodes[::step] for d in few for step in (1, -1))
        # About as busy as in a fault: a switch that has slept for longer wakes with colder caches.
        interval, costs = max(2, wakes / 6), []

        def measure() -> None:
            for _ in range(5):
                began, before = time.monotonic(), self._testbed.busy()
                time.sleep(0.04)
                busy = self._testbed.busy() - before
                costs.append(busy / (time.monotonic() - began) * interval / wakes)

        if few:
            self.observe(few, Timing(few, interval), measure)
            self.pacing = Pacing(max(statistics.median(costs), 0.02), self._cores)

    @contextlib.contextmanager
    def fault(self, watch_ms: float = 0) -> Iterator[None]:
        """Within an action, make a fault that strikes once.

        A timed demand's probes are thinned out as soon as one gets through that was sent more than
        ``watch_ms`` after it. They would only slow the restoration of the others.
        """
        with promoted(FAULT):
            self._began = time.time_ns()
            yield
            self._made[0] = time.time_ns() + round(watch_ms * 1e6)

    def stall(self, ms: float) -> float:
        """The longest that the machine stood still in so many ms from the last action's start."""
        return self._stalls.longest(self._began, self._began + round(ms * 1e6))

    def pause(self, seconds: float) -> None:
        """Let time pass during an action. Unlike ``time.sleep``, it keeps the receiver emptied."""
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0.5:
            time.sleep(min(left, 0.5))
            self._arrived += self._receiver.take()
        time.sleep(max(0, end - time.monotonic()))
        self._arrived += self._receiver.take()

    def watch(self) -> Callable[[int], set[str]]:
        """Within an action. The function gives the demands that have delivered, both ways, frames
        which were sent after a time in ns."""
        latest, position = np.zeros(len(self._names), np.int64), 0

        def through(since: int) -> set[str]:
            nonlocal position
            for part in self._arrived[position:]:
                own = (part["run"] == self._run) & (part["interface"] == part["port"])
                own &= part["stream"] < len(latest)
                np.maximum.at(latest, part["stream"][own], part["sent"][own])
            position = len(self._arrived)
            return {*self._names} - {self._names[n] for n in np.flatnonzero(latest <= since)}

        return through

    def observe(
        self, demands: Sequence[RoutedDemand], timing: Timing, action: Callable[[], object]
    ) -> Observation:
        """Probe from shortly before ``action`` is called until it returns."""
        ends = self._ends()
        usable = [demand for demand in demands if self._can_probe(demand, ends)]
        paces = {demand.id: (timing.interval, 0.0) for demand in timing.fine}
        paces.update(_in_turn(by_route(timing.coarse), timing.coarse_interval))
        intervals = {name: interval for name, (interval, _) in paces.items()}
        others = sorted((d for d in usable if d.id not in paces), key=lambda d: d.working.nodes)
        background = self.pacing.background(others)
        paces.update(_in_turn([[demand] for demand in others], background))
        named = self._streams(usable, ends)
        stations = [station for (_, hosts), station in ends.items() if hosts and self.broadcasts]
        self._names = [demand.id for demand, _ in named]
        turns = range(self._run, self._run + min(_BROADCASTS, len(stations)))
        streams = [(stream, *paces[demand.id]) for demand, stream in named]
        rarely = self.pacing.background(usable)
        for number, turn in enumerate(turns):
            broadcast = Stream(stations[turn % len(stations)], None)
            streams.append((broadcast, rarely, rarely * number / _BROADCASTS))

        def act() -> None:
            # At a random point between two probes, or the interval would bias the result.
            slowest = max(intervals.values(), default=0) / 1000
            lead = max(LEAD_IN * bool(intervals), 1.5 * slowest + self.transit(timing.demands))
            time.sleep(lead + random.random() * slowest)
            self._began = time.time_ns()
            action()

        self._stalls.start()
        try:
            seen, delivered, sent = self._send(streams, timing.interval, act)
        finally:
            self._stalls.stop()
        seen.began, seen.intervals = self._began / 1e9, {k: pace[0] for k, pace in paces.items()}
        seen.readings = dict.fromkeys((demand.id for demand in demands), _UNPROBED)
        for (demand, _), times, arrivals in zip(named, sent, _by_stream(delivered, len(named))):
            busy, made = seen.may_lose(demand), int(self._made[0])
            if demand.id in intervals or arrivals[0].tolist() != [*range(len(times))]:
                reading = read_stream(
                    times, *arrivals, self._began, made or None, longest_only=busy
                )
            else:  # as most are, and there may be thousands
                reading = Reading(len(times), 0, 0, 0, carried_before=True, carried_after=True)
            earlier = seen.readings[demand.id]
            seen.readings[demand.id] = reading if earlier is _UNPROBED else reading.worse(earlier)
        self._allow_for_loss([d for d in usable if seen.may_lose(d)], seen)
        return seen

    def call(self, streams: Sequence[Stream]) -> tuple[Observation, dict[Stream, set[int]]]:
        """Send two frames on each stream. Returns also the interfaces that got both."""
        never = [(stream, math.inf, math.inf) for stream in streams]
        seen, delivered, sent = self._send(never, USUAL, lambda: None)
        heard: dict[Stream, set[int]] = {stream: set() for stream in streams}
        copies = Counter(zip(delivered["stream"].tolist(), delivered["interface"].tolist()))
        for (number, interface), count in copies.items():
            if count >= len(sent[number]):
                heard[streams[number]].add(interface)
        return seen, heard

    def follow(self, streams: Sequence[Stream]) -> tuple[set[Stream], dict[Stream, Sightings]]:
        """Send two frames on each stream. Returns those that got through, and where each went."""
        with contextlib.ExitStack() as stack:
            kept = [stack.enter_context(counter.keeping()) for counter in self._counters]
            _, heard = self.call(streams)
        found: dict[Stream, Sightings] = {stream: Counter() for stream in streams}
        for (node, switch), frames in zip(self._testbed.switches.items(), kept):
            links = self._testbed.wiring.links[node]
            by_name = {switch.intfs[port].name: link for port, link in links.items()}
            for interface, frame in frames:
                run, number, _ = order_of(frame)
                if run == self._run and interface in by_name:
                    found[streams[number]][node, by_name[interface]] += 1
        return {s for s in streams if s.target and s.target.interface in heard[s]}, found

    def unprobed(self, demands: Sequence[RoutedDemand]) -> frozenset[str]:
        """The demands that have no client port with a carrier at one of their ends."""
        ends = self._ends()
        return frozenset(demand.id for demand in demands if not self._can_probe(demand, ends))

    def transit(self, demands: Sequence[RoutedDemand]) -> float:
        """The most seconds that delayed cables hold a probe, even one that is turned back."""
        testbed = self._testbed
        if not any(testbed.delays.values()):
            return testbed.delay_along(()) / 1000
        spare = ([k for _, r in d.spans if r for k in r.links] for d in demands)
        ways = ([*d.working.links * 2, *links] for d, links in zip(demands, spare))
        return max(map(testbed.delay_along, ways), default=0) / 1000

    def _send(
        self, paced: Sequence[tuple[Stream, float, float]], tick: float, act: Callable[[], object]
    ) -> _Run:
        """One run. Each stream comes with its interval and its first moment, in ms."""
        testbed = self._testbed
        self._run += 1
        self._arrived, self._made[0] = [], 0
        congestion, lossy = Congestion(testbed), testbed.damage.lossy
        streams = [stream for stream, _, _ in paced]
        frames, sources = frames_for(streams, self._run), [s.source.interface for s in streams]
        periods, phases = [one[1] / 1000 for one in paced], [one[2] / 1000 for one in paced]
        self._ask(Schedule(frames, sources, periods, phases, tick / 1000, LIMIT))
        try:
            act()
        finally:
            sent = self._ask(None)
        looping = not self._drain()
        arrived = np.concatenate(self._arrived)
        # The bridge at a host port receives a frame a second time.
        indexes = {
            place: Station.at(place, end).interface for place, end in testbed.far_ends.items()
        }
        arrived = arrived[np.isin(arrived["interface"], list(indexes.values()))]
        found = sort_out(arrived, streams, self._run, [indexes[p] for p in testbed.hosts.ports])
        seen = Observation(time.time(), {}, {}, found.misdelivered, looping)
        seen.duplicates, seen.flooded = found.duplicates, found.flooded
        seen.congested, seen.lossy = congestion.nodes(), frozenset(lossy | testbed.damage.lossy)
        return _Run(seen, found.delivered, sent)

    def _allow_for_loss(self, demands: Sequence[RoutedDemand], seen: Observation) -> None:
        """A full queue drops some frames, and a failed restoration all. So send many more."""
        readings = seen.readings
        if not (
            doubtful := [demand for demand in demands if not readings[demand.id].carried_after]
        ):
            return

        named = self._streams(doubtful, self._ends())
        interval = max(USUAL, self.pacing.interval(doubtful))
        paced = [(stream, interval, 0.0) for _, stream in named]
        again, delivered, _ = self._send(paced, interval, lambda: self.pause(0.5))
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
        delays = self._testbed.delays
        slowest = sorted(delays, key=delays.__getitem__)[-1:]
        quiet = 2 + math.ceil(self._testbed.delay_along(slowest) / 10)
        longest = math.ceil(self._testbed.delay_along(delays) / 10)
        still, moving, awake = 0, 0, switches
        due = time.monotonic() + (_LOOKS + 3 * longest) / 100
        self._probes_forwarded()
        for _ in range(_LOOKS + 3 * longest):
            time.sleep(0.01)
            awake = [switch for switch in awake if switch.is_awake()]
            still, awake = (0, switches) if self._probes_forwarded() else (still + 1, awake)
            self.pause(0)
            moving += not still
            if moving > _MOVING and time.monotonic() > due:
                return False  # before other frames in the loop crowd the probes out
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

    def _streams(
        self, demands: Sequence[RoutedDemand], ends: dict[tuple[str, bool], Station]
    ) -> list[tuple[RoutedDemand, Stream]]:
        """Both directions, ordered by route so that a switch gets its frames in one batch."""
        found = []
        for demand in demands:
            a, b = self.between.get(demand.id) or (ends[end, demand.hosts] for end in demand.ends)
            nodes, vlan = demand.working.nodes, demand.vlan or 0
            found += [
                (nodes, demand, Stream(a, b, vlan)),
                (nodes[::-1], demand, Stream(b, a, vlan)),
            ]
        return [(demand, stream) for _, demand, stream in sorted(found, key=lambda one: one[0])]

    def _ask(self, order: Schedule | None) -> Any:
        self._sender.send(order)
        return self._sender.receive()


def _in_turn(
    groups: Sequence[Sequence[RoutedDemand]], interval: float
) -> dict[str, tuple[float, float]]:
    """Each demand's interval and first moment, with the groups spread evenly over the interval."""
    places = enumerate(groups)
    return {d.id: (interval, interval * n / len(groups)) for n, group in places for d in group}


def _by_stream(arrived: NDArray[np.void], count: int) -> Iterator[tuple[Times, Times]]:
    """The numbers of each stream's frames in order of arrival, and the times of that."""
    received = arrived["seconds"].astype(np.int64) * 10**9 + arrived["nanoseconds"]
    order = np.lexsort((received, arrived["stream"]))
    seq, received = arrived["seq"][order].astype(np.int64), received[order]
    edges = np.searchsorted(arrived["stream"][order], np.arange(count + 1))
    return ((seq[start:stop], received[start:stop]) for start, stop in zip(edges, edges[1:]))
