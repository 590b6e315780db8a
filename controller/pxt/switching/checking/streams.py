"""Numbered frames through demands, with the times at which each was sent and came back.

Open vSwitch looks a frame from the controller up in its tables, but a client's in its flow cache,
which follows the tables some ms later. So a frame that is timed comes in from a neighbour, by a
rule that makes it a client's frame, and meets the cache as a client's does.
"""

from __future__ import annotations

import secrets
import struct
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from pxt.model import MAX_CHANNELS, LinkId
from pxt.protection.circuits import Circuit
from pxt.switching import wire
from pxt.switching.checking.frames import client_port, demand_frame, tag
from pxt.switching.counters import Counters
from pxt.switching.rules import layout
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch
from pxt.switching.wire import Key

MAGIC = b"PXTS"
_BODY = struct.Struct("!4sII34x")
"""The stream's key, and the frame's number in it."""
_ENTERING = MAX_CHANNELS + 1
"""The VLAN id of a frame on its way to its endnode. The priority bits say if it is for hosts."""


class _Entry(NamedTuple):
    """A neighbour and its port, the tag that it adds, and the endnode's rule for that."""

    node: str
    port: int
    tag: bytes
    rule: Key


@dataclass
class Stream:
    """One direction of a demand. ``numbers`` and ``arrived`` are in order of arrival."""

    circuit: Circuit
    side: int
    key: int
    entry: _Entry | None = None
    sent: list[float] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    arrived: list[float] = field(default_factory=list)

    @property
    def source(self) -> str:
        return self.circuit.demand.ends[self.side]


class Streams:
    def __init__(
        self, rules: EndnodeRules, switches: Mapping[str, Switch], counters: Counters
    ) -> None:
        self._rules, self._switches, self._counters = rules, switches, counters
        self._open: dict[int, Stream] = {}

    def open(self, circuits: Iterable[Circuit]) -> list[Stream]:
        """Both directions of each, in place of all earlier streams."""
        self.close([*self._open.values()])
        first, ways = secrets.randbits(31), ((one, side) for one in circuits for side in (0, 1))
        self._open = {key: Stream(*way, key) for key, way in enumerate(ways, first)}
        return list(self._open.values())

    def enter_by_link(self, stream: Stream, avoid: Container[LinkId], seconds: int) -> None:
        """For so long, if its endnode is an Open vSwitch and has a link that is up."""
        wiring, node, client = self._rules.wiring, stream.source, stream.circuit.client
        switch = self._switches[node]
        if not (switch.is_open_vswitch and (inlet := client_port(wiring, switch, client))):
            return
        for port, link in wiring.links[node].items():
            other = link[link[0] == node]
            if link not in avoid and switch.is_up(port) and self._switches[other].ready:
                mark = int(client.hosts)
                match = wire.in_port(port) + wire.vlan(_ENTERING) + wire.pcp(mark)
                rule = Key(layout.CHANNELS, layout.MARKED, match)
                again = wire.as_if_from(inlet) + wire.resubmit(layout.CHANNELS)
                switch.tell(wire.brief_flow(rule, wire.apply(wire.POP_VLAN + again), seconds))
                stream.entry = _Entry(other, wiring.port[other, link], tag(_ENTERING, mark), rule)
                return

    def enter_directly(self, stream: Stream) -> None:
        if stream.entry and (switch := self._switches.get(stream.source)):
            switch.tell(wire.brief_flow(stream.entry.rule, None, 0))
        stream.entry = None

    def close(self, streams: Iterable[Stream]) -> None:
        for stream in streams:
            if self._open.pop(stream.key, None):
                self.enter_directly(stream)

    def send(self, stream: Stream, now: float) -> None:
        """A frame that has no way in counts as sent and lost."""
        client, node, entry = stream.circuit.client, stream.source, stream.entry
        body = _BODY.pack(MAGIC, stream.key, len(stream.sent))
        stream.sent.append(now)
        switch = self._switches.get(node) if stream.circuit.live else None
        if switch and switch.ready and (port := client_port(self._rules.wiring, switch, client)):
            frame = demand_frame(self._rules.secret, client, body, entry.tag if entry else b"")
            self._counters.note_check(node, client, len(frame))
            if not entry:
                switch.tell(wire.packet_out(wire.TABLE, frame, port))
            elif neighbour := self._switches.get(entry.node):
                neighbour.tell(wire.packet_out(entry.port, frame))

    def hear(self, node: str, body: bytes, now: float) -> None:
        if len(body) < _BODY.size:
            return
        _, key, number = _BODY.unpack_from(body)
        stream = self._open.get(key)
        if not stream or node != stream.circuit.demand.ends[1 - stream.side]:
            return
        # No more than twice what was sent, or a loop could fill the memory.
        if number < len(stream.sent) and len(stream.numbers) < 2 * len(stream.sent):
            stream.numbers.append(number)
            stream.arrived.append(now)
