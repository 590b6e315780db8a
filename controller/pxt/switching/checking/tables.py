"""Reads the switches' rules back, a part at a time, to find those that someone has changed.

It asks for the ports too. A switch does not announce a change to the connection that ordered it,
and other applications, such as a spanning tree, use the same connection as we do.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from pxt.model.wiring import Wiring
from pxt.model.words import counted
from pxt.switching import wire
from pxt.switching.rules import layout
from pxt.switching.rules.fixed import second_tag_key, uncarried
from pxt.switching.switch import PATIENCE, Switch
from pxt.switching.wire import Field, Key, Rules, replies
from pxt.switching.wire.replies import Entry

AUDIT_INTERVAL = 5.0
"""Seconds in which all of a switch's rules are read back, unless there are very many."""
RECENT = 20.0
"""Seconds for which a rule that has matched frames is reported."""

_SLOTS_A_SECOND = 4000
"""Of all switches together. Reading more would leave the controller no time for other work."""
_SLOTS_A_PART, _MOST_PARTS = 128, 16
_LLDP, _FOR_NEIGHBOURS = bytes.fromhex("88cc"), bytes.fromhex("0180c20000")


@dataclass
class _Audit:
    """One switch's reading. The switch answers in order, so it shows what was sent before."""

    due: float
    part: int = 0
    parts: int = 1
    xid: int | None = None
    asked: float = 0.0
    expected: dict[int, Rules] = field(default_factory=dict)
    found: dict[int, Rules] = field(default_factory=dict)
    counts: dict[Key, tuple[int, float]] = field(default_factory=dict)
    """For the rules that are watched, their count of frames and when it last grew."""
    foreign: dict[Key, Entry] = field(default_factory=dict)


class TableAudits:
    def __init__(self, wiring: Wiring, switches: Mapping[str, Switch]) -> None:
        self._wiring, self._switches = wiring, switches
        self._audits: dict[Switch, _Audit] = {}

    def restart(self, switch: Switch) -> None:
        """Drop a question that is under way, as the switch has gone or is being read in full."""
        if audit := self._audits.get(switch):
            audit.xid = None
        if not switch.connection:
            self._audits.pop(switch, None)

    def is_silent(self, switch: Switch, now: float) -> bool:
        audit = self._audits.get(switch)
        return bool(audit and audit.xid and now - max(audit.asked, switch.heard) > PATIENCE)

    def ask(self, switch: Switch, now: float) -> int | None:
        """If it is time, ask for the next part of a switch's rules. Returns that part's number."""
        if not switch.ready:
            return None
        audit = self._audits.get(switch) or self._audits.setdefault(switch, _Audit(now + 1))
        if audit.xid or now < audit.due:
            return None
        audit.part = (audit.part + 1) % audit.parts
        if not audit.part:
            needed = math.ceil(math.log2(max(1, len(switch.table) / _SLOTS_A_PART)))
            audit.parts = min(_MOST_PARTS, 1 << needed)
        part, mask = audit.part, audit.parts - 1
        audit.xid, audit.asked, audit.found = switch.take_xids(1), now, {}
        slots = sum(len(other.table) for other in self._switches.values())
        audit.due = now + max(AUDIT_INTERVAL, slots / _SLOTS_A_SECOND) / audit.parts
        audit.expected = {
            slot: rules for slot, rules in switch.table.items() if slot & mask == part
        }
        # By the cookie's lowest bits alone, so that other applications' flows come too.
        flows = wire.ask_for_flows(audit.xid, part, mask)
        ports = b"" if part else wire.ask_for_ports(audit.xid)
        switch.tell(ports + wire.ask_for_groups(audit.xid) + flows + wire.barrier(audit.xid))
        return part

    def answers(self, switch: Switch, xid: int) -> bool:
        return switch in self._audits and self._audits[switch].xid == xid

    def note_reply(self, switch: Switch, reply: bytes, now: float) -> None:
        audit = self._audits[switch]
        for entry in replies.entries(reply):
            key, slot = entry.key, entry.slot
            if slot is not None and slot & audit.parts - 1 == audit.part:
                audit.found.setdefault(slot, {})[key] = entry.body
            is_counter = slot == layout.FIXED_SLOT and key.table == layout.CHANNELS
            watched = is_counter or key.table in (layout.SOURCES, layout.CHECKS)
            is_foreign = slot is None and entry.cookie != wire.BRIEF_COOKIE
            if is_foreign and (watched := self._outranks_ours(switch.node, key)):
                audit.foreign[key] = entry
            before = audit.counts[key][0] if key in audit.counts else switch.counted.get(key, 0)
            if watched and entry.frames != before:
                audit.counts[key] = entry.frames, now if entry.frames else -math.inf

    def finish(self, switch: Switch) -> bool:
        """Take the closing barrier. Returns whether the switch holds what it has accepted."""
        audit = self._audits[switch]
        audit.xid = None
        slots = {*audit.found, *audit.expected} - switch.rejected.keys()
        return all(audit.found.get(slot, {}) == audit.expected.get(slot, {}) for slot in slots)

    def last_used(self, switch: Switch, key: Key) -> float:
        """When a host's rule was last seen to match frames."""
        audit = self._audits.get(switch)
        return audit.counts.get(key, (0, -math.inf))[1] if audit else math.inf

    def forget(self, switch: Switch, key: Key) -> None:
        if switch in self._audits:
            self._audits[switch].counts.pop(key, None)

    def foreign_rules(self, node: str, now: float, port: int | None = None) -> Iterator[str]:
        """Other applications' rules that have lately taken frames, at one port or at any."""
        switch = self._switches[node]
        for key, entry in self._audits[switch].foreign.items() if switch in self._audits else ():
            at = _in_port(key)
            if now - self.last_used(switch, key) < RECENT and (None in (port, at) or port == at):
                yield (
                    f"another application's rule takes frames ahead of ours at {node}"
                    f"{f' port {at}' if at else ''} "
                    f"(table {key.table}, priority {key.priority}, cookie {entry.cookie:#x})"
                )

    def problems(self, now: float) -> Iterator[str]:
        for switch, audit in self._audits.items():
            yield from self.foreign_rules(switch.node, now)
            port = self._wiring.client.get(switch.node, 0)
            frames, latest = audit.counts.get(second_tag_key(port), (0, -math.inf))
            if now - latest < RECENT:
                yield (
                    f"the client at {switch.node} port {port} has sent {counted(frames, 'frame')} "
                    "with a second VLAN tag, which is lost on the way"
                )
            if switch.node in self._wiring.links:
                yield from self._uncarried(switch.node, audit, now)

    def _uncarried(self, node: str, audit: _Audit, now: float) -> Iterator[str]:
        totals: Counter[str] = Counter()
        for key, words in uncarried(self._wiring, node).items():
            frames, latest = audit.counts.get(key, (0, -math.inf))
            totals[words] += frames * (now - latest < RECENT)
        return (f"{node} {words.format(counted(n, 'frame'))}" for words, n in totals.items() if n)

    def _outranks_ours(self, node: str, key: Key) -> bool:
        if key.priority < layout.FALLBACK or key.table > layout.CHECKS:
            return False
        match, wiring = replies.values(key.match), self._wiring
        if (
            match.get(Field.ETH_TYPE) == _LLDP
            or match.get(Field.ETH_DST, b"")[:5] == _FOR_NEIGHBOURS
        ):
            return False  # as for topology discovery or a spanning tree
        if match.get(Field.VLAN_VID) == bytes(2) and not wiring.host_ports[node]:
            return False
        return _in_port(key) in {*wiring.ports_of(node), None}


def _in_port(key: Key) -> int | None:
    return int.from_bytes(replies.values(key.match).get(Field.IN_PORT, b""), "big") or None
