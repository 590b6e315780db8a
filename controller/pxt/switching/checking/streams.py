"""Numbered frames through demands, with the times at which each was sent and came back."""

from __future__ import annotations

import secrets
import struct
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pxt.protection.circuits import Circuit
from pxt.switching import wire
from pxt.switching.checking.frames import client_port, demand_frame
from pxt.switching.counters import Counters
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch

MAGIC = b"PXTS"
_BODY = struct.Struct("!4sII34x")
"""The stream's key, and the frame's number in it."""


@dataclass
class Stream:
    """One direction of a demand. ``numbers`` and ``arrived`` are in order of arrival."""

    circuit: Circuit
    side: int
    key: int
    sent: list[float] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    arrived: list[float] = field(default_factory=list)


class Streams:
    def __init__(
        self, rules: EndnodeRules, switches: Mapping[str, Switch], counters: Counters
    ) -> None:
        self._rules, self._switches, self._counters = rules, switches, counters
        self._open: dict[int, Stream] = {}

    def open(self, circuits: Iterable[Circuit]) -> list[Stream]:
        """Both directions of each, in place of all earlier streams."""
        first, ways = secrets.randbits(31), ((one, side) for one in circuits for side in (0, 1))
        self._open = {key: Stream(*way, key) for key, way in enumerate(ways, first)}
        return list(self._open.values())

    def close(self, streams: Iterable[Stream]) -> None:
        for stream in streams:
            self._open.pop(stream.key, None)

    def send(self, stream: Stream, now: float) -> None:
        """A frame that has no way in counts as sent and lost."""
        client, node = stream.circuit.client, stream.circuit.demand.ends[stream.side]
        body = _BODY.pack(MAGIC, stream.key, len(stream.sent))
        stream.sent.append(now)
        switch = self._switches.get(node) if stream.circuit.live else None
        if switch and switch.ready and (port := client_port(self._rules.wiring, switch, client)):
            frame = demand_frame(self._rules.secret, client, body)
            self._counters.note_check(node, client, len(frame))
            switch.tell(wire.packet_out(wire.TABLE, frame, port))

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
