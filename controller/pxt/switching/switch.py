"""One switch as the controller knows it: what it was sent, and what it has confirmed."""

from __future__ import annotations

import math
from collections import Counter, deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Protocol

from pxt.switching import wire
from pxt.switching.rules.layout import FIXED_SLOT
from pxt.switching.wire import Key, Multipart, Rules, replies
from pxt.switching.wire.replies import Port

PATIENCE = 10.0
"""Seconds without an answer after which a switch is disconnected."""
SLOW = 0.25
"""Seconds. A switch that takes longer to answer is busy, and may drop frames for that alone."""
_LONGEST_BUSY = 4.0
"""Seconds of silence after which a switch is no longer taken to be merely busy."""

PORTS_XID = 0x50585403

_NO_RULES: Rules = {}


class Connection(Protocol):
    """An OpenFlow connection. Neither method may block."""

    def send(self, data: bytes) -> None: ...

    def close(self) -> None: ...


@dataclass
class Write:
    """Rule changes and a closing barrier, encoded. Change ``i`` has the id ``xid + 1 + i``."""

    xid: int
    data: bytes
    slots: list[int]
    result: dict[int, Rules]
    sent: float = 0.0


class Switch:
    """Turns the rules a switch should hold into the difference from what it was sent."""

    def __init__(self, node: str) -> None:
        self.node = node
        self.connection: Connection | None = None
        self.ports: dict[int, bool | None] | None = None
        """Whether each port is up; None until the switch has been read."""
        self.details: dict[int, Port] = {}
        self.is_open_vswitch = False
        self.heard = -math.inf
        """When its latest message came."""
        self.table: dict[int, Rules] = {}
        self.counted: dict[Key, int] = {}
        """The frames that its fixed rules had matched when it was read."""
        self.writes: deque[Write] = deque()
        """Sent and not yet confirmed."""
        self._pending: Counter[int] = Counter()
        """For each slot, how many of those writes change it."""
        self._pings: deque[tuple[int, float, Callable[[float], object] | None]] = deque()
        self._slow_at = self._pinged = self._answered_ping = self._port_set = -math.inf
        self.rejected: dict[int, str] = {}
        self.differing: set[int] = set()
        """For a standby, which sends nothing: the slots that it would have changed."""
        self.reading: int | None = None
        """The id of the request for the switch's tables, until it is answered."""
        self.filled = False
        """Whether the switch has confirmed a full set of rules since it was last read."""
        self.retried: set[int] = set()
        """The slots in ``rejected`` that are being tried again, and have not failed again yet."""
        self.retrying = False
        self._last_held: set[int] | None = None
        """The slots that may have had rules when the switch was last ready, if it ever was."""
        self._listed: dict[int, Port] = {}
        self._announced: dict[int, Port | None] = {}
        self._reports_liveness = False
        self._asked = 0.0
        self._xid = 0

    @property
    def ready(self) -> bool:
        return self.connection is not None and self.reading is None

    @property
    def answered(self) -> bool:
        """Whether the switch is known to hold ``table``, but for the slots in ``rejected``."""
        return self.ready and not self.writes

    @property
    def settled(self) -> bool:
        """Whether the switch is known to hold exactly ``table``."""
        return self.ready and not (self.writes or self.rejected or self.differing)

    def is_pending(self, slot: int) -> bool:
        return not self.ready or slot in self.differing or slot in self._pending

    def ping(self, now: float, then: Callable[[float], object] | None = None) -> None:
        """Ask for an answer, from which ``was_busy`` judges. ``then`` is given its time."""
        if self.connection:
            self._pings.append((self.take_xids(1), now, then))
            self._pinged = now
            self.connection.send(wire.barrier(self._pings[-1][0]))

    def hear_ping(self, xid: int, now: float) -> bool:
        """Take a barrier reply. Returns whether it answers a ping."""
        if not self._pings or self._pings[0][0] != xid:
            return False
        _, self._answered_ping, then = self._pings.popleft()
        if then:
            then(now)
        if now > self._answered_ping + SLOW:
            self._slow_at = now
        return True

    def has_reported_until(self, moment: float, now: float) -> bool:
        """Whether all has been read that the switch had to say by then. If not, it is pinged."""
        if self._pinged < moment:
            self.ping(now)
        return self._answered_ping >= moment

    def is_absent(self, now: float) -> bool:
        """Whether it is not connected, or has been silent for longer than a busy switch is."""
        asked = self._pings[0][1] if self._pings else now
        return not self.connection or now > max(asked, self.heard) + _LONGEST_BUSY

    def was_busy(self, since: float, now: float) -> bool:
        is_late = bool(self._pings) and self._pings[0][1] + SLOW < now < self.heard + _LONGEST_BUSY
        return is_late or self._slow_at >= since

    def may_hold(self, slot: int) -> bool:
        """Whether the switch might have rules in a slot, wanted or not."""
        if self.ready:
            return slot in self.table or slot in self.rejected or self.is_pending(slot)
        return self._last_held is None or slot in self._last_held

    def attach(self, connection: Connection | None, now: float) -> None:
        """Start afresh on a new connection, or on none."""
        self._remember()
        self.connection, self.ports, self.rejected = connection, None, {}
        self._reports_liveness = False
        self._pings.clear()
        self._pinged = -math.inf
        self._ask(now)

    def read(self, now: float) -> None:
        """Forget what the switch was sent, and ask what it holds.

        If that is to retry rejected rules, the others are still trusted meanwhile.
        """
        self._remember()
        self._ask(now)

    def _remember(self) -> None:
        if self.ready:
            self._last_held = set(self.table).union(self.rejected, self._pending)

    def _ask(self, now: float) -> None:
        self.retried, self.retrying = set(self.rejected), bool(self.rejected)
        self.filled &= self.retrying
        self.table, self.counted, self._listed, self._announced = {}, {}, {}, {}
        self.writes.clear()
        self._pending.clear()
        self.differing.clear()
        self.reading, self._asked = None, now
        if self.connection:
            xid = self.reading = self.take_xids(1)
            lists = wire.ask_for_ports(xid) + wire.ask_for_groups(xid) + wire.ask_for_flows(xid)
            self.connection.send(lists + wire.barrier(xid))

    def finish_filling(self) -> None:
        """Note that all that followed a reading has been answered."""
        for slot in self.retried:
            del self.rejected[slot]
        self.filled, self.retrying, self.retried = True, False, set()

    def note_port(self, port: Port, *, deleted: bool) -> bool | None:
        """Take a port's new state. Returns whether it is up, or None if it is gone."""
        self._reports_liveness |= port.live
        self._announced[port.number] = None if deleted else port
        up = None if deleted else self._is_up(port)
        if self.ports is not None:
            self.ports[port.number], self.details[port.number] = up, port
        return up

    def is_news(self, port: Port) -> bool:
        """Whether a known port has been turned on or off, or barred or freed, without a word."""
        known = self.details.get(port.number, port)
        return (known.up, known.barred, known.disabled) != (port.up, port.barred, port.disabled)

    def set_port(self, number: int, now: float, *, up: bool) -> None:
        """Also ask for the ports, as a switch need not announce a change that we have ordered."""
        order = wire.set_port(number, self.details[number].address, up=up)
        self.tell(order + wire.barrier(0) + wire.ask_for_ports(PORTS_XID))
        self.ping(now)
        self._port_set = now

    @property
    def knows_ports(self) -> bool:
        """Whether ``details`` shows what has come of every ``set_port``."""
        return self.ready and all(sent > self._port_set for _, sent, _ in self._pings)

    def note_reply(self, reply: bytes) -> None:
        """Take a part of the answer to ``read``."""
        kind = replies.kind_of(reply)
        if kind == Multipart.DESC:
            self.is_open_vswitch, _ = replies.description(reply)
        elif kind == Multipart.PORT_DESC:
            self._listed.update((port.number, port) for port in replies.ports(reply))
        else:
            for entry in replies.entries(reply):
                if entry.slot is not None:
                    self.table.setdefault(entry.slot, {})[entry.key] = entry.body
                if entry.slot == FIXED_SLOT:
                    self.counted[entry.key] = entry.frames

    def finish_reading(self) -> None:
        # Every later change is announced too, so an announcement is never the staler of the two.
        latest = {**self._listed, **self._announced}
        self.details = {number: port for number, port in latest.items() if port}
        self._reports_liveness |= any(port.live for port in self.details.values())
        self.ports = {number: self._is_up(port) for number, port in self.details.items()}
        self.reading = None

    def _is_up(self, port: Port) -> bool:
        """BFD shows only as liveness, which not every switch reports."""
        return port.up and not port.barred and (port.live or not self._reports_liveness)

    def has_said_down(self, number: int) -> bool:
        """Whether a port has been reported down, also while the switch is being read."""
        port = self._announced.get(number, self._listed.get(number))
        return port is not None and not self._is_up(port)

    def is_up(self, port: int) -> bool:
        """Whether a port is known to be up."""
        return bool(self.ports and self.ports.get(port))

    def tell(self, data: bytes) -> None:
        """Send something that changes no rule, if the switch is there."""
        if self.connection and data:
            self.connection.send(data)

    def prepare(self, wanted: Mapping[int, Rules]) -> Write | None:
        """Encode what would make these slots hold these rules. Changes nothing."""
        groups: list[tuple[int, Key, bytes | None]] = []
        flows: list[tuple[int, Key, bytes | None]] = []
        old_groups: list[tuple[int, Key, bytes | None]] = []
        result = {}
        for slot, rules in wanted.items():
            held = self.table.get(slot, _NO_RULES)
            if rules == held:
                continue
            result[slot] = rules
            for key, body in rules.items():
                if held.get(key) != body:
                    is_needed_first = key.table >= wire.METERS and key not in held
                    (groups if is_needed_first else flows).append((slot, key, body))
            for key in held:
                if key not in rules:
                    (old_groups if key.table >= wire.METERS else flows).append((slot, key, None))
        if not result:
            return None
        xid = self.take_xids(1 + len(groups) + len(flows) + len(old_groups))
        slots: list[int] = []
        stages = []
        for stage in filter(None, (groups, flows, old_groups)):
            messages = []
            for slot, key, new in stage:
                slots.append(slot)
                exists = key in self.table.get(slot, _NO_RULES)
                messages.append(wire.change(xid + len(slots), slot, key, new, exists=exists))
            stages.append(b"".join(messages))
        # A switch may reorder messages between barriers, and a flow needs its group or meter.
        return Write(xid, wire.barrier(0).join(stages) + wire.barrier(xid), slots, result)

    def compare(self, wanted: Mapping[int, Rules]) -> None:
        """Note which of these slots hold other rules."""
        self.differing.difference_update(wanted)
        self.differing.update(s for s in wanted if wanted[s] != self.table.get(s, _NO_RULES))

    def send(self, write: Write, now: float) -> None:
        assert self.connection
        self.connection.send(write.data)
        write.sent = now
        self.writes.append(write)
        self._pending.update(write.result.keys())
        self.table.update(write.result)

    def confirm(self, xid: int) -> Write | None:
        """Take a barrier reply. Returns the write that it confirms, if it is one of ours."""
        if not self.writes or self.writes[0].xid != xid:
            return None
        write = self.writes.popleft()
        for slot, rules in write.result.items():
            if (left := self._pending.pop(slot) - 1) > 0:
                self._pending[slot] = left
            if not rules and not self.table.get(slot):
                self.table.pop(slot, None)
        return write

    def reject(self, xid: int, cause: str) -> bool:
        """Take an error. Returns whether it is the first of its kind for a rule of ours."""
        if (slot := self.slot_of(xid)) is None:
            return False
        first = cause not in self.rejected.values()
        self.rejected[slot] = cause
        self.retried.discard(slot)
        return first

    def slot_of(self, xid: int) -> int | None:
        """The slot that a message changes, if it is part of a write that is under way."""
        writes = (write for write in self.writes if 0 < xid - write.xid <= len(write.slots))
        return next((write.slots[xid - write.xid - 1] for write in writes), None)

    def is_silent(self, now: float) -> bool:
        asked = self._asked if self.reading else self.writes[0].sent if self.writes else now
        return now - max(asked, self.heard) > PATIENCE

    def take_xids(self, count: int) -> int:
        if self._xid + count >= 1 << 32:
            self._xid = 0
        first = self._xid + 1
        self._xid += count
        return first
