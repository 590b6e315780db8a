"""Cross-connects as flow rules.

On a link, a frame's outer VLAN tag is its channel. It also carries its demand's identity: a trunk's
frame in its own tag, and a host's in its source address. Where a route ends the channel tag comes
off, and only the identity that belongs on that channel is let through.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping

from pxt.model import Channel
from pxt.model.clients import MAX_IDENTITY, Client
from pxt.model.wiring import Wiring
from pxt.protection.circuits import Selection
from pxt.protection.fabric import End, Fabric, Inlet, ends_of
from pxt.switching import wire
from pxt.switching.rules import layout
from pxt.switching.rules.fixed import SECOND_TAG_GROUP
from pxt.switching.rules.hosts import group_of
from pxt.switching.rules.layout import BACKWARDS, CHANNELS, IDENTITY, LAPPED, MARKED, NORMAL
from pxt.switching.wire import Key, Rules


def direction(end: End) -> int:
    """The mark of the frames that an end sends."""
    return BACKWARDS if end.side else 0


class EndnodeRules:
    """The rules for failover by the controller. ``secret`` is the address of check frames."""

    def __init__(self, wiring: Wiring, fabric: Fabric, secret: bytes) -> None:
        self.wiring = wiring
        self.fabric = fabric
        self.secret = secret

    def slot(self, inlet: Inlet) -> int:
        """An inlet's port and VLAN, as one number."""
        node, way = inlet
        if not isinstance(way, Client):
            return self.wiring.port[node, way[0]] << 12 | way[1]
        return way.number + (
            layout.DEMAND_GROUP_SLOT if way.hosts else self.wiring.client[node] << 12
        )

    def inlets(self, node: str, slots: Iterable[int]) -> Iterator[Inlet]:
        """The inlets that have these slots at a node."""
        for slot in slots:
            port, number = divmod(slot, 1 << 12)
            if 0 < slot - layout.DEMAND_GROUP_SLOT <= MAX_IDENTITY:
                yield node, Client(slot - layout.DEMAND_GROUP_SLOT, hosts=True)
            elif port == self.wiring.client.get(node):
                yield node, Client(number)
            elif link := self.wiring.links[node].get(port):
                yield node, (link, number)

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
            if not live:
                return {}
            circuit = live[0].span.circuit
            if temporary := selection.foreseen.get(circuit) or circuit.temporary:
                return self.onto_temporary(slot, End(temporary, live[0].side))
            return (self.from_hosts if way.hosts else self.from_trunk)(slot, live[0], selection)
        if onward := self.fabric.working_transit(inlet):
            return self.working_transit(slot, node, onward)
        if ends and ends[0].working == way:
            return self.working_end(slot, max(ends, key=lambda e: e.span.circuit.live), selection)
        return self.spare(slot, node, way, selection)

    def shows_protection(self, end: End, table: Mapping[int, Rules]) -> bool:
        """Whether a switch's rules, also those of an earlier release, have an end on protection."""
        assert end.protection
        slot = self.slot(end.feed)
        joins = [self.join(slot, end.node, way) for way in (end.working, end.protection)]
        # A flow that sends on a route comes before a group, which it then does not use.
        for _, body in sorted(table.get(slot, {}).items()):
            if any(found := [join in body for join in joins]):
                return found == [False, True]
        return False

    def onto_temporary(self, slot: int, end: End) -> Rules:
        """The same under every scheme and failover mode: a temporary route has no stand-in."""
        assert end.protection
        actions = self.enter(slot, end.node, end.protection, direction(end))
        if end.span.circuit.client.hosts:
            return self.hosts_group(end, wire.plain_group(actions))
        return self.trunk_rule(slot, actions)

    def from_trunk(self, slot: int, end: End, selection: Selection) -> Rules:
        return self.trunk_rule(slot, self.send(slot, end, selection))

    def trunk_rule(self, slot: int, actions: bytes) -> Rules:
        return {self.key(slot): wire.apply(wire.to_group(SECOND_TAG_GROUP) + actions)}

    def from_hosts(self, slot: int, end: End, selection: Selection) -> Rules:
        return self.hosts_group(end, wire.plain_group(self.send(slot, end, selection)))

    def hosts_group(self, end: End, body: bytes) -> Rules:
        """The group that every host's rules name, and the way into it for check frames."""
        client = end.span.circuit.client
        check = wire.eth_dst(self.secret) + wire.eth_src(layout.stand_in(client.number))
        enter = wire.apply(wire.to_group(group_of(client)))
        return {
            Key(wire.GROUPS, group_of(client)): body,
            Key(layout.SOURCES, MARKED, layout.OURS + check): enter,
        }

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
            actions = self.join(slot, node, onward) + layout.SAME_CACHE_KEY
            if (node, channel) in self.fabric.lap_guards:
                for mark in 0, BACKWARDS:
                    lap = wire.set_field(wire.pcp(mark | LAPPED))
                    rules[self.key(slot, mark)] = wire.apply(lap + actions)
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

    def terminate(self, slot: int) -> Rules:
        """Have the channel tag taken off, and the identity checked."""
        return {self.key(slot): wire.write_metadata(wire.COOKIE | slot) + wire.go_to(layout.UNTAG)}

    def accept(self, slot: int, end: End, selection: Selection) -> Rules:
        """Pass one demand's frames to its client, or to its next span."""
        inbound = (direction(end) ^ BACKWARDS) << layout.MARK_SHIFT
        lapped_or_not = wire.ALL_BITS ^ LAPPED << layout.MARK_SHIFT
        match = wire.metadata(wire.COOKIE | inbound | slot, lapped_or_not)
        number, hosts = end.span.circuit.client
        if hosts:
            match += wire.eth_src(layout.stand_in(number), layout.IDENTITY_MASK) + wire.NO_VLAN
        else:
            match += wire.vlan(number)
        if behind := end.behind:
            return {Key(IDENTITY, NORMAL, match): wire.apply(self.send(slot, behind, selection))}
        return {Key(IDENTITY, NORMAL, match): wire.go_to(layout.ARRIVALS)}

    def send(self, slot: int, end: End, selection: Selection) -> bytes:
        """The actions that put a frame on a span's selected route."""
        spare = end.protection if end.span in selection.sending else None
        return self.enter(slot, end.node, spare or end.working, direction(end))

    def enter(self, slot: int, node: str, channel: Channel, mark: int) -> bytes:
        # A pushed tag inherits the client's priority bits, which must not be read as marks.
        return wire.PUSH_VLAN + wire.set_field(wire.pcp(mark)) + self.join(slot, node, channel)

    def join(self, slot: int, node: str, channel: Channel) -> bytes:
        port = self.wiring.port[node, channel[0]]
        # A trail may turn back on the link it came by, and OpenFlow wants that said explicitly.
        leave = wire.output(wire.IN_PORT if port == slot >> 12 else port)
        return wire.set_field(wire.vlan(channel[1])) + leave


class OnePlusOneRules(EndnodeRules):
    """Dedicated 1+1: both routes always carry the traffic, and each end picks one to hear."""

    def send(self, slot: int, end: End, selection: Selection) -> bytes:
        actions = self.enter(slot, end.node, end.working, direction(end))
        return actions + self.join(slot, end.node, end.protection) if end.protection else actions

    def from_hosts(self, slot: int, end: End, selection: Selection) -> Rules:
        ways = filter(None, (end.working, end.protection))
        copies = (self.enter(slot, end.node, way, direction(end)) for way in ways)
        return self.hosts_group(end, wire.copying_group(*copies))

    def shows_protection(self, end: End, table: Mapping[int, Rules]) -> bool:
        slot = self.slot((end.node, end.working))
        return slot in table and self.key(slot) not in table[slot]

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
