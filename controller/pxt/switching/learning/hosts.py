"""Learns where each host is from its first frame, and sends that frame on once it has a way."""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Iterator

from pxt.model.clients import MAX_IDENTITY, Host
from pxt.switching import wire
from pxt.switching.checking.cabling import Cabling, SwitchPort
from pxt.switching.checking.tables import TableAudits
from pxt.switching.learning.loops import LoopGuard
from pxt.switching.rules.hosts import source_key
from pxt.switching.rules.layout import HOST_SLOT
from pxt.switching.status import Report
from pxt.switching.switch import Switch
from pxt.switching.writer import Writer

HOSTS_A_PORT = 256
IDLE = 300.0
"""Seconds of silence after which a host on a full port gives up its place."""
STAY = 0.5
"""Seconds that a host stays where it was last heard, so that two with one address do not flap."""
LONGEST_HOLD, MOST_HELD = 2.0, 2000
_HOSTS_A_WRITE = 16


class HostLearning:
    """The rules follow in the background, one switch at a time, so that no failover waits."""

    def __init__(
        self, writer: Writer, cabling: Cabling, audits: TableAudits, report: Report, last: int
    ) -> None:
        self._writer, self._audits, self._report = writer, audits, report
        self._hosts, self._switches = writer.hosts, writer.switches
        self._wiring, self._guard = writer.rules.wiring, LoopGuard(cabling)
        self._unchecked: dict[SwitchPort, list[bytes]] = {}
        """Frames from new hosts, while their port is checked for a loop."""
        self.last_number = last
        self._since: dict[int, float] = dict.fromkeys(self._hosts.by_number, writer.clock() - STAY)
        self._unwritten: dict[str, set[int]] = {}
        self._held: deque[tuple[Host, bytes, float]] = deque()
        self._refused: set[tuple[str, int]] = set()

    @property
    def idle(self) -> bool:
        return not (self._unwritten or self._held or self._unchecked)

    @property
    def is_writing(self) -> bool:
        return bool(self._unwritten)

    def hear(self, switch: Switch, port: int, frame: bytes, now: float) -> None:
        """Take a frame whose source is not known at that host port."""
        if len(frame) >= 14 and not frame[6] & 1 and any(frame[6:12]):
            self._guard.ask(switch, port, now)
            frames = self._unchecked.setdefault((switch.node, port), [])
            frames += [frame] if len(frames) < HOSTS_A_PORT else []

    def hear_loop(self, here: SwitchPort, there: SwitchPort, now: float) -> None:
        """One port has heard another's cable frame."""
        if all(port in self._wiring.host_ports[node] for node, port in (here, there)):
            self._guard.hear(here, there, now)
            for host in {*self._hosts.on(*here), *self._hosts.on(*there)}:
                self.forget(host)

    def _learn(self, switch: Switch, port: int, frame: bytes, now: float) -> None:
        address, node = frame[6:12], switch.node
        host = self._hosts.by_address.get(address)
        if not host or (host.node, host.port) != (node, port):
            is_too_soon = host and now < self._since[host.number] + STAY
            if is_too_soon or not self._has_room(switch, port, now):
                return
            if host:
                self.forget(host)
                self._hosts.moved.add(host.number)
            host = Host(address, node, port, host.number if host else self._new_number())
            self._hosts.add(host)
            self._since[host.number] = now
            self._note(host)
            self._report("host", now, address=address.hex(":"), node=node, port=port)
        if len(self._held) < MOST_HELD:
            self._held.append((host, frame, now))

    def forget(self, host: Host) -> None:
        self._hosts.remove(host)
        del self._since[host.number]
        self._refused.discard((host.node, host.port))
        if host.node in self._switches:
            self._audits.forget(self._switches[host.node], source_key(host))
        self._note(host)

    def forget_port(self, node: str, port: int) -> None:
        self._guard.forget((node, port))
        self._unchecked.pop((node, port), None)
        for host in self._hosts.on(node, port):
            self.forget(host)

    def rewired(self) -> None:
        places = {(host.node, host.port) for host in self._hosts.by_number.values()}
        for node, port in places.union(self._guard.ports(), self._unchecked):
            if port not in self._wiring.host_ports.get(node, ()):
                self.forget_port(node, port)

    def work(self, now: float, *, demands_are_ready: bool) -> None:
        for here in list(self._unchecked):
            switch = self._switches[here[0]]
            if not switch.connection or self._guard.is_blocked(here, now):
                del self._unchecked[here]
            elif self._guard.has_answer(switch, here[1], now):
                self._guard.clear(here)
                for frame in self._unchecked.pop(here):
                    self._learn(switch, here[1], frame, now)
        if self._unwritten:
            node = next(iter(self._unwritten))
            numbers = self._unwritten.pop(node)
            some = [numbers.pop() for _ in range(min(len(numbers), _HOSTS_A_WRITE))]
            self._unwritten.update({node: numbers} if numbers else {})
            if node in self._switches:
                self._writer.send_hosts(self._switches[node], some)
        for _ in range(min(len(self._held), _HOSTS_A_WRITE)):
            host, frame, since = self._held[0]
            if now < since + LONGEST_HOLD and not (demands_are_ready and self._has_rules(host)):
                break
            self._held.popleft()
            if self._hosts.by_number.get(host.number) == host:
                switch = self._switches[host.node]
                # Without its rules the frame would only come back here.
                if switch.ready and HOST_SLOT + host.number not in switch.rejected:
                    switch.tell(wire.packet_out(wire.TABLE, frame, host.port))

    def problems(self) -> Iterator[str]:
        yield from self._guard.problems()
        for node, port in sorted(self._refused):
            yield f"{node} port {port} has its limit of {HOSTS_A_PORT} hosts, and more were refused"

    def _has_rules(self, host: Host) -> bool:
        if any(host.number in numbers for numbers in self._unwritten.values()):
            return False
        slot = HOST_SLOT + host.number
        return not any(s.ready and s.is_pending(slot) for s in self._switches.values())

    def _has_room(self, switch: Switch, port: int, now: float) -> bool:
        def last_heard(host: Host) -> float:
            return max(self._since[host.number], self._audits.last_used(switch, source_key(host)))

        there = self._hosts.on(switch.node, port)
        if len(there) < HOSTS_A_PORT:
            return True
        # A noisy port asks fifty times a second, so a few are looked at and moved to the back.
        for host in there[:8]:
            self._hosts.remove(host)
            self._hosts.add(host)
            if now > last_heard(host) + IDLE:
                self.forget(host)
                return True
        self._refused.add((switch.node, port))
        return False

    def _new_number(self) -> int:
        """Numbers go round, so that a switch that is away does not take a new host for an old."""
        numbers = (n % MAX_IDENTITY + 1 for n in itertools.count(self.last_number))
        self.last_number = next(n for n in numbers if n not in self._hosts.by_number)
        return self.last_number

    def _note(self, host: Host) -> None:
        for node, ports in self._wiring.host_ports.items():
            if ports:
                self._unwritten.setdefault(node, set()).add(host.number)
