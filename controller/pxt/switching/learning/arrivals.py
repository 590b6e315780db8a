"""A new connection waits here until it is clear which of the network's switches it is."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model.wiring import Wiring
from pxt.switching import wire
from pxt.switching.switch import PATIENCE, Connection, Switch
from pxt.switching.wire import Multipart, Type, replies
from pxt.switching.wire.replies import Port

RIVAL_WAIT = 1.0
"""Seconds in which a switch must answer, when another connection claims its datapath id."""
DISCOVERY_WAIT = 8.0
"""Seconds that discovery has to add a new switch, before that switch is a problem."""
_XID = 0x505854


@dataclass
class Arrival:
    dpid: int
    since: float
    described: bool
    """Whether all is known that needs to be."""
    name: str = ""
    ports: dict[int, Port] = field(default_factory=dict)
    challenged: float = math.inf
    is_twin: bool = False
    """Whether another switch has answered to the same datapath id since this one came."""


class Arrivals:
    """``fits`` says whether an arrival is the switch that the network knows by that id.

    ``is_ignored`` says whether an operator has removed it, so that discovery will not add it.
    """

    def __init__(
        self,
        wiring: Wiring,
        switches: Mapping[str, Switch],
        connect: Callable[[Switch, Connection | None], None],
        discover: bool,
    ) -> None:
        self._wiring, self._switches, self._connect = wiring, switches, connect
        self._discover = discover
        self.fits: Callable[[Arrival], bool] = lambda _: True
        self.is_ignored: Callable[[Arrival], bool] = lambda _: False
        self.waiting: dict[Connection, Arrival] = {}
        self._admitted: dict[Connection, Switch] = {}

    def switch_of(self, connection: Connection) -> Switch | None:
        switch = self._admitted.get(connection)
        return switch if switch and switch.connection is connection else None

    def open(self, dpid: int, connection: Connection, now: float) -> None:
        self._admitted.pop(connection, None)
        self.waiting[connection] = Arrival(dpid, now, described=not self._discover)
        if self._discover:
            connection.send(wire.ask_for_ports(_XID) + wire.barrier(_XID))
        self.admit(now)

    def close(self, connection: Connection, now: float) -> None:
        if switch := self.switch_of(connection):
            self._connect(switch, None)
        self._admitted.pop(connection, None)
        self.waiting.pop(connection, None)
        self.admit(now)

    def receive(self, connection: Connection, kind: int, xid: int, message: bytes) -> bool:
        """Take a message from a switch that is waiting. Returns whether it was an answer to us."""
        arrival = self.waiting.get(connection)
        if not arrival or xid != _XID:
            return False
        if kind == Type.BARRIER_REPLY:
            arrival.described = True
        elif kind == Type.MULTIPART_REPLY and replies.kind_of(message) == Multipart.DESC:
            _, arrival.name = replies.description(message)
        elif kind == Type.MULTIPART_REPLY:
            arrival.ports.update((port.number, port) for port in replies.ports(message))
        return True

    def admit(self, now: float) -> None:
        for connection, arrival in list(self.waiting.items()):
            node = self._wiring.node.get(arrival.dpid)
            if node is None or not arrival.described or connection not in self.waiting:
                continue
            switch = self._switches[node]
            if self._is_free(switch, arrival, now) and self.fits(arrival):
                del self.waiting[connection]
                self._admitted[connection] = switch
                self._connect(switch, connection)

    def _is_free(self, switch: Switch, arrival: Arrival, now: float) -> bool:
        """A switch that restarts may come back before its old connection is seen to be dead."""
        if switch.connection and arrival.challenged == math.inf:
            arrival.challenged = now
            switch.tell(wire.barrier(0))
        arrival.is_twin |= switch.heard > arrival.challenged
        if arrival.is_twin:
            return not switch.connection and now > switch.heard + PATIENCE
        return not switch.connection or now > arrival.challenged + RIVAL_WAIT

    def problems(self, now: float) -> Iterator[str]:
        for arrival in sorted(self.waiting.values(), key=lambda arrival: arrival.dpid):
            if arrival.is_twin:
                yield (
                    f"a second switch has the datapath id {arrival.dpid:016x} of "
                    f"{self._wiring.node.get(arrival.dpid)}, and is not used"
                )
            elif arrival.dpid not in self._wiring.node:
                stranger = f"switch {arrival.dpid:016x} is connected but is not in the network"
                if not self._discover:
                    yield f"{stranger} file"
                elif self.is_ignored(arrival):
                    yield f'{stranger}; "pxt add-node" adds it'
                elif now > arrival.since + DISCOVERY_WAIT:
                    yield f"{stranger} yet"
