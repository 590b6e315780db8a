"""Cross-connects as flow rules.

On a link a frame has two VLAN tags: the channel outside and the demand's own tag, its identity,
inside. Table 0 joins channels by rewriting the outer tag. Where a route ends it takes that tag
off, and table 1 lets through only the identity that belongs on that channel. The inner tag's
priority bits say which end sent the frame, so that no half-made change can loop it back there.

Rules are grouped by the inlet they serve. An inlet's *slot*, its port and VLAN as one number, is
in their cookies, so rules read back from a switch fall into the same groups.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from pxt.model import Channel
from pxt.model.clients import Client
from pxt.model.wiring import Wiring
from pxt.protection.circuits import Selection
from pxt.protection.fabric import End, Fabric, Inlet, ends_of
from pxt.switching import wire
from pxt.switching.wire import Key, Rules

CHANNELS, IDENTITY = 0, 1
"""The two tables."""
FALLBACK, PASS, NORMAL, MARKED = 40000, 40001, 40002, 40003
"""Priorities."""
FIXED_SLOT = 0
"""The slot of the rules that no demand changes."""
LAPPED = 1
"""The priority code point, in the channel tag, of a frame that has passed a lap guard."""
LAPPED_BIT = 1 << 32
"""The same mark in the metadata, while the channel tag is off."""
CABLE_CHECK = 0x88B6
"""The Ethernet type of the frames that check the cabling: IEEE 802 local experimental 2."""

_UNTAG = wire.apply(wire.POP_VLAN)
_SAME_CACHE_KEY = wire.set_field(wire.pcp(0)) + wire.POP_VLAN
"""Ends a rule that an endnode may replace. It comes after any output, so it changes no frame.

It makes Open vSwitch cache the rule by both tags, as it does the rule that takes its place.
Otherwise the cached flows overlap, and the userspace datapath of 3.1 then updates the wrong one
and keeps a demand down.
"""


class EndnodeRules:
    """The rules for failover by the controller."""

    def __init__(self, wiring: Wiring, fabric: Fabric) -> None:
        self.wiring = wiring
        self.fabric = fabric

    def slot(self, inlet: Inlet) -> int:
        node, way = inlet
        if isinstance(way, Client):
            return self.wiring.client[node] << 12 | way.number
        return self.wiring.port[node, way[0]] << 12 | way[1]

    def inlets(self, node: str, slots: Iterable[int]) -> Iterator[Inlet]:
        """The inlets that have these slots at a node."""
        for port, number in (divmod(slot, 1 << 12) for slot in slots):
            if port == self.wiring.client[node]:
                yield node, Client(number)
            elif link := self.wiring.links[node].get(port):
                yield node, (link, number)

    def fixed(self, node: str) -> Rules:
        """Drop stray frames before another application floods them, and catch cable checks."""
        rules = {Key(IDENTITY, FALLBACK, wire.metadata(wire.COOKIE, wire.COOKIE_MASK)): b""}
        check = wire.eth_type(CABLE_CHECK) + wire.NO_VLAN
        for port in map(wire.in_port, self.wiring.links[node]):
            rules[Key(CHANNELS, FALLBACK, port + wire.ANY_VLAN)] = wire.apply(_SAME_CACHE_KEY)
            rules[Key(CHANNELS, FALLBACK, port + check)] = wire.apply(wire.output(wire.CONTROLLER))
        return rules

    def by_slot(self, inlets: Iterable[Inlet], selection: Selection) -> dict[int, Rules]:
        return self.slotted(inlets, lambda inlet: self.at(inlet, selection))

    def slotted(self, inlets: Iterable[Inlet], at: Callable[[Inlet], Rules]) -> dict[int, Rules]:
        return {self.slot(inlet): at(inlet) for inlet in inlets}

    def at(self, inlet: Inlet, selection: Selection) -> Rules:
        """All the rules for frames that come in at an inlet."""
        node, way = inlet
        slot = self.slot(inlet)
        ends = self.fabric.ends_at(inlet)
        if isinstance(way, Client):
            live = [end for end in ends if end.span.circuit.live]
            return self.from_client(slot, live[0], selection) if live else {}
        if onward := self.fabric.working_transit(inlet):
            return self.working_transit(slot, node, onward)
        if ends and ends[0].working == way:
            return self.working_end(slot, max(ends, key=lambda e: e.span.circuit.live), selection)
        return self.spare(slot, node, way, selection)

    def from_client(self, slot: int, end: End, selection: Selection) -> Rules:
        return {self.key(slot): wire.apply(self.sign(end) + self.send(slot, end, selection))}

    def working_transit(self, slot: int, node: str, onward: Channel) -> Rules:
        return {self.key(slot): wire.apply(self.join(slot, node, onward))}

    def working_end(self, slot: int, end: End, selection: Selection) -> Rules:
        # Always listening here costs nothing, and a reversion then has no gap.
        return {**self.terminate(slot), **self.accept(slot, end, selection)}

    def spare(self, slot: int, node: str, channel: Channel, selection: Selection) -> Rules:
        rules: Rules = {}
        # Identities are let through in advance, which saves a rule at failover. Not so with
        # several spans, where that rule would have to follow every move of the next span.
        for end in self.fabric.ends_at((node, channel)):
            if len(end.span.circuit.spans) == 1:
                rules.update(self.accept(slot, end, selection))
        if onward := self.fabric.spare_transit(node, channel, selection):
            actions = self.join(slot, node, onward) + _SAME_CACHE_KEY
            if (node, channel) in self.fabric.lap_guards:
                actions = wire.set_field(wire.pcp(LAPPED)) + actions
                rules[self.key(slot, mark=0)] = wire.apply(actions)
            else:
                rules[self.key(slot)] = wire.apply(actions)
        elif holder := selection.listening.get(channel):
            (end,) = (end for end in ends_of(holder) if end.node == node)
            rules.update(self.accept(slot, end, selection))
            rules.update(self.terminate(slot))
        return rules

    @staticmethod
    def key(slot: int, mark: int | None = None) -> Key:
        match = wire.in_port(slot >> 12) + wire.vlan(slot & 0xFFF)
        if mark is None:
            return Key(CHANNELS, NORMAL, match)
        return Key(CHANNELS, MARKED, match + wire.pcp(mark))

    def terminate(self, slot: int, *, lapped: bool = False) -> Rules:
        """Take the channel tag off, and have the identity checked."""
        tag = wire.COOKIE | slot | LAPPED_BIT * lapped
        return {self.key(slot, LAPPED if lapped else None): _UNTAG + wire.go_to(IDENTITY, tag)}

    def accept(self, slot: int, end: End, selection: Selection) -> Rules:
        """Pass one demand's frames to its client, or to its next span."""
        behind = end.behind
        if behind:
            actions = self.send(slot, behind, selection)
        else:
            actions = wire.set_field(wire.pcp(0)) + wire.output(self.wiring.client[end.node])
        tag = wire.metadata(wire.COOKIE | slot, wire.ALL_BITS ^ LAPPED_BIT)
        identity = wire.vlan(end.span.circuit.client.number) + wire.pcp(end.side + 1)
        return {Key(IDENTITY, NORMAL, tag + identity): wire.apply(actions)}

    @staticmethod
    def sign(end: End) -> bytes:
        """Mark a client's frame with its direction: 0 from the demand's first end, else 1."""
        return wire.set_field(wire.pcp(-end.side))

    def send(self, slot: int, end: End, selection: Selection) -> bytes:
        """The actions that put a frame on a span's selected route."""
        spare = end.protection if end.span in selection.sending else None
        return self.enter(slot, end.node, spare or end.working)

    def enter(self, slot: int, node: str, channel: Channel, mark: int = 0) -> bytes:
        # A pushed tag inherits the inner tag's code point, which must not be read as a mark.
        return wire.PUSH_VLAN + wire.set_field(wire.pcp(mark)) + self.join(slot, node, channel)

    def join(self, slot: int, node: str, channel: Channel) -> bytes:
        port = self.wiring.port[node, channel[0]]
        # A trail may turn back on the link it came by, and OpenFlow wants that said explicitly.
        leave = wire.output(wire.IN_PORT if port == slot >> 12 else port)
        return wire.set_field(wire.vlan(channel[1])) + leave


class OnePlusOneRules(EndnodeRules):
    """Dedicated 1+1: both routes always carry the traffic, and each end picks one to hear."""

    def send(self, slot: int, end: End, selection: Selection) -> bytes:
        actions = self.enter(slot, end.node, end.working)
        return actions + self.join(slot, end.node, end.protection) if end.protection else actions

    def working_end(self, slot: int, end: End, selection: Selection) -> Rules:
        rules = super().working_end(slot, end, selection)
        if end.span in selection.sending:
            del rules[self.key(slot)]
        return rules

    def spare(self, slot: int, node: str, channel: Channel, selection: Selection) -> Rules:
        rules = super().spare(slot, node, channel, selection)
        ends = self.fabric.ends_at((node, channel))
        if ends and ends[0].span not in selection.sending:
            rules.pop(self.key(slot), None)
        return rules
