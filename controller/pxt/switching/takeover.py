"""Taking over switches from an earlier controller without moving their traffic.

The switches' own rules are the record of who is on protection, so failover never waits for a disk.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from pxt.protection.circuits import Selection, SpanState
from pxt.protection.fabric import ends_of
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch

GRACE = 1.5
"""Seconds that a new controller waits for all the switches, once one shows that it had rules.

Deciding on part of the record could give a contested channel to another demand than before.
Open vSwitch retries a lost controller once a second at best.
"""


class Takeover:
    """Holds back switches that have been read until it is safe to write to them."""

    def __init__(
        self, state: Protection, rules: EndnodeRules, switches: Mapping[str, Switch]
    ) -> None:
        self._state = state
        self._rules = rules
        self._unseen = set(switches)
        self._starting = True
        self._held: dict[Switch, int | None] = {}
        self._with_rules: list[Switch] = []
        self.deadline = math.inf

    def note_read(self, switch: Switch, now: float) -> None:
        self._held[switch] = switch.reading
        if switch.node in self._unseen and switch.table:
            self._with_rules.append(switch)
            if self._starting:
                self._starting, self.deadline = False, now + GRACE
        self._unseen.discard(switch.node)

    def release(self, now: float) -> list[Switch]:
        """Adopt what the held switches show, and return them ready to be written to."""
        if not self._held or (self._unseen and now < self.deadline < math.inf):
            return []
        switches = [s for s, xid in self._held.items() if s.reading == xid]
        spans = [span for switch in self._with_rules for span in self._on_protection(switch)]
        self._held, self._with_rules, self.deadline = {}, [], math.inf
        self._state.adopt(spans, now)
        for switch in switches:
            switch.finish_reading()
        return switches

    def _on_protection(self, switch: Switch) -> Iterator[SpanState]:
        idle, rules = Selection(), self._rules
        for circuit in self._state.circuits.values():
            for end in (end for span in circuit.spans for end in ends_of(span)):
                if end.node == switch.node and end.protection:
                    switched = idle.after_switching([end.span])
                    for inlet in end.feed, (end.node, end.working):
                        held = switch.table.get(rules.slot(inlet))
                        if rules.at(inlet, switched) == held != rules.at(inlet, idle):
                            yield end.span
