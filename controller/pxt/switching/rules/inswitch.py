"""The same protection state as rules that fail over without the controller.

The node beside a failure marks frames as returned and sends them back along the working route.
The end they came from puts them on the trail, and the far end, which watches that channel for the
demand's identity, takes them off. A returned frame is never turned again and a trail never turns
one, so no set of failures makes a loop.
"""

from __future__ import annotations

from pxt.model import Channel
from pxt.protection.circuits import Selection
from pxt.protection.fabric import End
from pxt.switching import wire
from pxt.switching.rules.channels import IDENTITY, LAPPED, LAPPED_BIT, PASS, EndnodeRules
from pxt.switching.wire import Key, Rules

RETURNED = 2
"""The priority code point, in the channel tag, of a frame on its way back from a failure."""


class InSwitchRules(EndnodeRules):
    """Adds fast-failover groups to working routes, and arms the ends of protection routes."""

    def from_client(self, slot: int, end: End, selection: Selection) -> Rules:
        rules = super().from_client(slot, end, selection)
        if not end.protection:
            return rules
        buckets = b"".join(
            wire.bucket(self.wiring.port[end.node, way[0]], self.enter(slot, end.node, way))
            for way in (end.working, end.protection)
        )
        grouped = self._through_group(slot, buckets, self.sign(end))
        if end.span in selection.sending or end.span in selection.barred:
            return {**grouped, **rules}
        return grouped

    def working_transit(self, slot: int, node: str, onward: Channel) -> Rules:
        ahead = self.join(slot, node, onward)
        back = wire.set_field(wire.pcp(RETURNED)) + wire.output(wire.IN_PORT)
        port = self.wiring.port[node, onward[0]]
        rules = self._through_group(slot, wire.bucket(port, ahead) + wire.bucket(slot >> 12, back))
        return {self.key(slot, RETURNED): wire.apply(ahead), **rules}

    def working_end(self, slot: int, end: End, selection: Selection) -> Rules:
        turn = b""
        if end.protection and end.span not in selection.barred:
            actions = wire.set_field(wire.pcp(0)) + self.join(slot, end.node, end.protection)
            turn = wire.apply(actions)
        return {self.key(slot, RETURNED): turn, **super().working_end(slot, end, selection)}

    def spare(self, slot: int, node: str, channel: Channel, selection: Selection) -> Rules:
        ends = self.fabric.ends_at((node, channel))
        if not ends:
            return super().spare(slot, node, channel, selection)
        rules: Rules = {}
        for end in ends:
            rules.update(self.accept(slot, end, selection))
        # The identity can be read only with the channel tag off, so here the trail's own
        # cross-connect is a rule below the identities that puts the tag back, mark and all.
        if onward := self.fabric.spare_transit(node, channel, selection):
            guard = (node, channel) in self.fabric.lap_guards
            for lapped in (False,) if guard else (False, True):
                key = Key(IDENTITY, PASS, wire.metadata(wire.COOKIE | slot | LAPPED_BIT * lapped))
                rules[key] = wire.apply(self.enter(slot, node, onward, LAPPED * (lapped or guard)))
        return {**rules, **self.terminate(slot, lapped=True), **self.terminate(slot)}

    def _through_group(self, slot: int, buckets: bytes, first: bytes = b"") -> Rules:
        group = wire.GROUP_BASE | slot
        return {
            Key(wire.GROUPS, group): buckets,
            self.key(slot): wire.apply(first + wire.to_group(group)),
        }
