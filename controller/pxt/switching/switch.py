"""One switch as the controller knows it: what it was sent, and what it has confirmed."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Protocol

from pxt.switching import wire
from pxt.switching.wire import Key, Rules

AUDIT_INTERVAL = 5.0
"""Seconds between checks that a quiet switch is alive and still holds as many flows as it got."""
PATIENCE = 10.0
"""Seconds without an answer after which a switch is disconnected."""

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
        self.table: dict[int, Rules] = {}
        self.writes: deque[Write] = deque()
        """Sent and not yet confirmed."""
        self.rejected: dict[int, str] = {}
        self.reading: int | None = None
        """The id of the request for the switch's tables, until it is answered."""
        self.filled = False
        """Whether the switch has confirmed a full set of rules since it was last read."""
        self.retried: set[int] = set()
        """The slots in ``rejected`` that are being tried again, and have not failed again yet."""
        self.retrying = False
        self._last_held: set[int] | None = None
        """The slots that may have had rules when the switch was last ready, if it ever was."""
        self._listed: dict[int, bool] = {}
        self._announced: dict[int, bool | None] = {}
        self._audit: tuple[int, int] | None = None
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
        return self.ready and not self.writes and not self.rejected

    def is_pending(self, slot: int) -> bool:
        return not self.ready or any(slot in write.result for write in self.writes)

    def may_hold(self, slot: int) -> bool:
        """Whether the switch might have rules in a slot, wanted or not."""
        if self.ready:
            return slot in self.table or slot in self.rejected or self.is_pending(slot)
        return self._last_held is None or slot in self._last_held

    def attach(self, connection: Connection | None, now: float) -> None:
        """Start afresh on a new connection, or on none."""
        self._remember()
        self.connection, self.ports, self.rejected = connection, None, {}
        self._ask(now)

    def read(self, now: float) -> None:
        """Forget what the switch was sent, and ask what it holds.

        If that is to retry rejected rules, the others are still trusted meanwhile.
        """
        self._remember()
        self._ask(now)

    def _remember(self) -> None:
        if self.ready:
            self._last_held = set(self.table).union(self.rejected, *(w.result for w in self.writes))

    def _ask(self, now: float) -> None:
        self.retried, self.retrying = set(self.rejected), bool(self.rejected)
        self.filled &= self.retrying
        self.table, self._listed, self._announced = {}, {}, {}
        self.writes.clear()
        self.reading, self._audit, self._asked = None, None, now
        if self.connection:
            self.reading = self._take_xids(1)
            self.connection.send(wire.read_switch(self.reading))

    def finish_filling(self) -> None:
        """Note that all that followed a reading has been answered."""
        for slot in self.retried:
            del self.rejected[slot]
        self.filled, self.retrying, self.retried = True, False, set()

    def note_port(self, port: int, up: bool | None) -> None:
        """None means that the port is gone."""
        self._announced[port] = up
        if self.ports is not None:
            self.ports[port] = up

    def note_port_list(self, xid: int, ports: Mapping[int, bool]) -> None:
        if xid == self.reading:
            self._listed.update(ports)

    def note_rules(self, xid: int, entries: Iterable[tuple[int, Key, bytes]]) -> None:
        if xid == self.reading:
            for slot, key, body in entries:
                self.table.setdefault(slot, {})[key] = body

    def finish_reading(self) -> None:
        # Every later change is announced too, so an announcement is never the staler of the two.
        self.ports = {**self._listed, **self._announced}
        self.reading = None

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
                    (groups if key.table == wire.GROUPS else flows).append((slot, key, body))
            for key in held:
                if key not in rules:
                    (old_groups if key.table == wire.GROUPS else flows).append((slot, key, None))
        if not result:
            return None
        xid = self._take_xids(1 + len(groups) + len(flows) + len(old_groups))
        slots: list[int] = []
        stages = []
        for stage in filter(None, (groups, flows, old_groups)):
            messages = []
            for slot, key, new in stage:
                slots.append(slot)
                exists = key in self.table.get(slot, _NO_RULES)
                messages.append(wire.change(xid + len(slots), slot, key, new, exists=exists))
            stages.append(b"".join(messages))
        # A switch may reorder messages between barriers, and a flow needs its group to exist.
        return Write(xid, wire.barrier(0).join(stages) + wire.barrier(xid), slots, result)

    def send(self, write: Write, now: float) -> None:
        assert self.connection
        self.connection.send(write.data)
        write.sent = now
        self.writes.append(write)
        self.table.update(write.result)

    def confirm(self, xid: int) -> Write | None:
        """Take a barrier reply. Returns the write that it confirms, if it is one of ours."""
        if not self.writes or self.writes[0].xid != xid:
            return None
        write = self.writes.popleft()
        for slot, rules in write.result.items():
            if not rules and not self.table.get(slot):
                self.table.pop(slot, None)
        return write

    def reject(self, xid: int, cause: str) -> bool:
        """Take an error. Returns whether it is the first of its kind for a rule of ours."""
        for write in self.writes:
            if write.xid < xid <= write.xid + len(write.slots):
                first = cause not in self.rejected.values()
                slot = write.slots[xid - write.xid - 1]
                self.rejected[slot] = cause
                self.retried.discard(slot)
                return first
        return False

    def is_silent(self, now: float) -> bool:
        asked = [self._asked] if self.reading or self._audit else []
        if self.writes:
            asked.append(self.writes[0].sent)
        return bool(asked) and now - min(asked) > PATIENCE

    def audit(self, now: float) -> bool:
        """If it is time, ask how many of our flows the switch holds. Returns whether it asked."""
        if not self.ready or self._audit or now - self._asked < AUDIT_INTERVAL:
            return False
        assert self.connection
        flows = sum(key.table != wire.GROUPS for rules in self.table.values() for key in rules)
        self._audit, self._asked = (self._take_xids(1), flows), now
        self.connection.send(wire.count_flows(self._audit[0]))
        return True

    def is_audit(self, xid: int) -> bool:
        """Whether a flow count answers our question, and not another application's."""
        return self._audit is not None and self._audit[0] == xid

    def fails_audit(self, xid: int, flows: int) -> bool:
        """Take the answer. A switch with rejected rules fails too, which retries them."""
        if not self._audit or not self.is_audit(xid):
            return False
        expected, self._audit = self._audit[1], None
        return flows != expected or bool(self.rejected)

    def _take_xids(self, count: int) -> int:
        if self._xid + count >= 1 << 32:
            self._xid = 0
        first = self._xid + 1
        self._xid += count
        return first
