"""The fast path: failovers sent from prepared rules, ahead of the state machine.

The state machine hears of the links when the burst ends. Whatever it then decides otherwise is
sent as an ordinary difference.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from pxt.model import Channel, LinkId, Network
from pxt.protection.circuits import SpanState
from pxt.protection.fabric import Inlet
from pxt.switching.prepared import Failover
from pxt.switching.wire import Rules

HUSH = 0.1
"""Seconds after a switchover in which the controller leaves the processor to the switches."""
SUSPICION = 0.01
"""Seconds that a node with two links down is taken to be dying, before its others are trusted."""


class Burst:
    """Starts with one link, whose encoded writes the caller has sent."""

    def __init__(
        self, network: Network, armed: Mapping[LinkId, Failover], link: LinkId, now: float
    ) -> None:
        self._network, self._armed = network, armed
        self.links = {link: now}
        self.due = now + HUSH
        self._sent = set(armed[link].rules)
        self._claimed: dict[Channel, SpanState] = {}
        self.unverified: list[Inlet] = []
        """Inlets that got rules which were worked out for another failure than this one."""

    @property
    def exact(self) -> set[SpanState]:
        """The spans whose rules are known to be what the state machine will ask for."""
        return self._sent if len(self.links) == 1 else set()

    def extend(self, link: LinkId, now: float) -> dict[Inlet, Rules] | None:
        """Take in another link, as the failure of a node brings several at once.

        Returns the rules to send for it, or None if it needs the state machine.
        """
        down = {*self.links, link}
        counts = Counter(node for ends in down for node in ends)
        suspects = {node for node, count in counts.items() if count > 1}
        if link not in self._armed or suspects.isdisjoint(link):
            return None
        self._claimed = self._claimed or {hop: s for s in self._sent for hop in s.spare}
        prepared = self._armed[link].rules
        spans = []
        for span in prepared:
            assert span.protection
            if len(span.circuit.spans) > 1:
                return None  # its rules depend on those of the spans beside it
            doomed = suspects.intersection(span.protection.nodes)
            if span not in self._sent and not doomed and down.isdisjoint(span.protection.links):
                if any(hop in self._claimed for hop in span.spare):
                    return None
                spans.append(span)
        self.links[link] = now
        self._sent.update(spans)
        self._claimed.update((hop, span) for span in spans for hop in span.spare)
        dead = all(counts[node] == len(self._network.neighbors[node]) for node in suspects)
        self.due = now + (HUSH if dead else SUSPICION)
        # One span's break in a trail must not undo another's end on the same channel.
        rules = {
            inlet: held
            for span in spans
            for inlet, held in prepared[span].items()
            if isinstance(inlet[1], int) or self._claimed.get(inlet[1], span) is span
        }
        self.unverified += rules
        return rules
