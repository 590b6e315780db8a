"""What the controller does when a port goes down.

1. If a failover is prepared for the link, its bytes are sent at once.
2. If more links of the same node follow, their prepared rules are sent too.
3. Only then does the state machine hear of the links. Whatever it decides otherwise, and any
   failure that was not prepared, is sent as an ordinary difference.

Step 3 is finished by ``Engine.tick``, which runs straight after each message from a switch and
whenever a timer is due. It has ``Writer.send_changes`` send what the state machine has decided.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from pxt.model import Channel, LinkId
from pxt.model.clients import Client
from pxt.protection.circuits import LinkState, SpanState
from pxt.protection.fabric import Inlet
from pxt.switching.checking.cabling import Cabling
from pxt.switching.prepared import Prepared
from pxt.switching.status import Report, link_details
from pxt.switching.switch import Switch
from pxt.switching.writer import QUIET_TIME, Writer

NODE_WAIT = 0.01
"""Seconds to wait for a node's remaining links to fail, once two have."""


@dataclass
class _SentEarly:
    """What has been sent ahead of the state machine, which hears of it when it is ``due``."""

    prepared: Mapping[LinkId, Prepared]
    links: dict[LinkId, float]
    spans: set[SpanState]
    due: float
    holders: dict[Channel, SpanState] = field(default_factory=dict)
    unverified: list[Inlet] = field(default_factory=list)
    """Inlets that got rules which were worked out for another failure than this one."""
    temporary: list[SpanState] = field(default_factory=list)


class Failover:
    def __init__(self, writer: Writer, cabling: Cabling, report: Report) -> None:
        self._writer, self._cabling, self._report = writer, cabling, report
        self._state, self._prepared, self._clock = writer.state, writer.prepared, writer.clock
        self._wiring = writer.rules.wiring
        self._early: _SentEarly | None = None
        self.ends = -math.inf
        """Until when the switches are taken to be busy with the latest port-down."""
        self.repairs = 0
        """How often a link has come up."""

    @property
    def due(self) -> float | None:
        """When to call ``catch_up``, if the state machine is behind."""
        return self._early.due if self._early else None

    def port_changed(self, switch: Switch, port: int, up: bool | None) -> None:
        """A switch reports a port as up, as down, or with None as gone."""
        now = self._clock()
        link = self._wiring.links[switch.node].get(port)
        if link and not up:
            self.ends = self._writer.quiet_until = now + QUIET_TIME
            if self._early and link in self._early.links:
                return  # the link's other end says the same
            if not self._writer.writes:
                # A standby sends nothing, and may share its processors with the leader.
                self._early = self._early or _SentEarly({}, {}, set(), now + QUIET_TIME)
                self._early.links[link] = now
            if (
                not self._writer.writes
                or self._send_prepared(link, now)
                or self._send_for_same_node(link, now)
            ):
                self._report_link(link, "down", now)
                return
        # Nothing is sent until the next tick, so the links of a failed node make one write.
        self.catch_up()
        if link:
            self.update_links([link, *self._cabling.unplug(switch.node, port)], now)
        else:
            self._writer.statuses.recheck_all()
        if link and up:
            self._cabling.announce(switch, [port], now)

    def _send_prepared(self, link: LinkId, now: float) -> bool:
        """Step 1: one write to each switch that must change, encoded ahead of time."""
        by_link = self._prepared.by_link
        if self._early or link not in by_link:
            return False
        for switch, write in by_link[link].writes:
            switch.send(write, self._clock())
        due = now if by_link[link].is_urgent else now + QUIET_TIME
        self._early = _SentEarly(by_link, {link: now}, set(by_link[link].rules), due)
        self._early.temporary = [span for span in by_link[link].rules if span.is_temporary]
        if by_link[link].is_partial or not by_link[link].is_exact:
            self._early.unverified += (i for rules in by_link[link].rules.values() for i in rules)
        self._prepared.discard_all()
        return True

    def _send_for_same_node(self, link: LinkId, now: float) -> bool:
        """Step 2: a failed node shows as several links, one after another."""
        early = self._early
        if not early or link not in early.prepared:
            return False
        down = {*early.links, link}
        counts = Counter(node for one in down for node in one[:2])
        dying = {node for node, count in counts.items() if count > 1}
        if any(link[:2] == other[:2] for other in early.links):
            return False  # parallel links do not tell which of their two ends has failed
        if dying.isdisjoint(link[:2]):
            return False

        early.holders = early.holders or {hop: span for span in early.spans for hop in span.spare}
        rules_by_span, spans = early.prepared[link].rules, []
        if self._needs_state_machine(early, link, dying):
            return False
        for span in rules_by_span:
            assert span.protection
            if len(span.circuit.spans) > 1:
                return False  # its rules depend on those of the spans beside it
            whole = dying.isdisjoint(span.protection.nodes) and down.isdisjoint(
                span.protection.links
            )
            if whole and span not in early.spans:
                if any(hop in early.holders for hop in span.spare):
                    return False  # only the state machine can say who gets the channel
                spans.append(span)

        early.links[link] = now
        early.spans.update(spans)
        early.holders.update((hop, span) for span in spans for hop in span.spare)
        dead = all(counts[node] == len(self._wiring.links[node]) for node in dying)
        early.due = now + (QUIET_TIME if dead else NODE_WAIT)
        # One span's break in a trail must not undo another's end on the same channel.
        rules = {
            inlet: held
            for span in spans
            for inlet, held in rules_by_span[span].items()
            if isinstance(inlet[1], Client) or early.holders.get(inlet[1], span) is span
        }
        early.unverified += rules
        self._writer.send(rules, rules.__getitem__)
        return True

    def _needs_state_machine(self, early: _SentEarly, link: LinkId, dying: set[str]) -> bool:
        """Whether temporary routes come into it, as when a node takes both routes of a demand."""
        if not all(early.prepared[one].is_exact for one in (*early.links, link)):
            return True
        spans = (*early.spans, *early.prepared[link].rules)
        passing = (span for span in spans if dying.isdisjoint(span.circuit.demand.ends))
        is_hit = (not dying.isdisjoint(s.protection.nodes) for s in passing if s.protection)
        return self._state.temporary.may_be_needed and any(is_hit)

    def catch_up(self) -> None:
        """Step 3: tell the state machine of the links, and send what it decides otherwise."""
        if early := self._early:
            self._early = None
            for span in early.temporary:
                self._state.temporary.adopt(span)
            for link, then in early.links.items():
                self._state.set_link(link, "down", then)
            exact = early.spans if len(early.links) == 1 and not early.unverified else ()
            last_down = max(early.links.values())
            self._writer.send_changes(last_down, sent=exact, also=early.unverified)

    def update_links(self, links: Iterable[LinkId], now: float) -> None:
        """The way of every other change of a link: straight to the state machine."""
        for link in links:
            before = self._state.links.state[link]
            if (after := self._cabling.state(link, before)) != before:
                self._prepared.discard_all()
                self.repairs += after == "up"
                self._state.set_link(link, after, now)
                self._report_link(link, after, now)

    def _report_link(self, link: LinkId, state: LinkState, now: float) -> None:
        drained = {"drained": True} if link in self._state.links.drained else {}
        self._report("link", now, **link_details(link), state=state, **drained)
