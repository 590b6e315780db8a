"""The same protection state as rules that fail over without the controller.

The node beside a failure marks frames as returned and sends them back along the working route.
The end they came from puts them on the trail, and the far end, which watches that channel for the
demand's identity, takes them off. No set of failures makes a loop: transit nodes send back only
frames that lack the returned mark, and the nodes of a trail send none back.
"""

from __future__ import annotations

from pxt.model import Channel
from pxt.protection.circuits import Selection
from pxt.protection.fabric import End
from pxt.switching import wire
from pxt.switching.rules.channels import EndnodeRules, direction
from pxt.switching.rules.layout import IDENTITY, LAPPED, MARK_SHIFT, MARKS, PASS, RETURNED
from pxt.switching.wire import Key, Rules


class InSwitchRules(EndnodeRules):
    """Adds fast-failover groups to working routes, and has both ends watch the protection route."""

    def from_trunk(self, slot: int, end: End, selection: Selection) -> Rules:
        rules = super().from_trunk(slot, end, selection)
        if not end.protection:
            return rules
        group = wire.GROUP_BASE | slot
        if _may_choose(end, selection):
            rules = self.trunk_rule(slot, wire.to_group(group))
        return {Key(wire.GROUPS, group): self._either_route(slot, end), **rules}

    def from_hosts(self, slot: int, end: End, selection: Selection) -> Rules:
        if end.protection and _may_choose(end, selection):
            return self.hosts_group(end, self._either_route(slot, end))
        return super().from_hosts(slot, end, selection)

    def working_transit(self, slot: int, node: str, onward: Channel) -> Rules:
        ahead = self.join(slot, node, onward)
        back = wire.set_field(wire.pcp(RETURNED)) + wire.output(wire.IN_PORT)
        group, port = wire.GROUP_BASE | slot, self.wiring.port[node, onward[0]]
        return {
            self.key(slot, RETURNED): wire.apply(ahead),
            Key(wire.GROUPS, group): wire.failover_group((port, ahead), (slot >> 12, back)),
            self.key(slot): wire.apply(wire.to_group(group)),
        }

    def working_end(self, slot: int, end: End, selection: Selection) -> Rules:
        turn = b""
        if end.protection and end.span not in selection.barred:
            unmark = wire.set_field(wire.pcp(direction(end)))
            turn = wire.apply(unmark + self.join(slot, end.node, end.protection))
        return {self.key(slot, RETURNED): turn, **super().working_end(slot, end, selection)}

    def spare(self, slot: int, node: str, channel: Channel, selection: Selection) -> Rules:
        ends = self.fabric.ends_at((node, channel))
        if not ends:
            return super().spare(slot, node, channel, selection)
        rules: Rules = {}
        for end in ends:
            rules.update(self.accept(slot, end, selection))
        # The identity can be read only with the channel tag off, so here the trail's own
        # cross-connect is a rule below the identities that puts the tag back, marks and all.
        if onward := self.fabric.spare_transit(node, channel, selection):
            lap = LAPPED if (node, channel) in self.fabric.lap_guards else 0
            for mark in (mark for mark in MARKS if not mark & lap):
                key = Key(IDENTITY, PASS, wire.metadata(wire.COOKIE | mark << MARK_SHIFT | slot))
                rules[key] = wire.apply(self.enter(slot, node, onward, mark | lap))
        return {**rules, **self.terminate(slot)}

    def _either_route(self, slot: int, end: End) -> bytes:
        return wire.failover_group(
            *(
                (
                    self.wiring.port[end.node, way[0]],
                    self.enter(slot, end.node, way, direction(end)),
                )
                for way in (end.working, end.protection)
                if way
            )
        )


def _may_choose(end: End, selection: Selection) -> bool:
    return end.span not in selection.sending and end.span not in selection.barred
