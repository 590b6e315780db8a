"""How much a span wants its protection route.

Requests rank as in RFC 6378 section 4.3.2: lockout, forced switch, fault on protection, fault on
working, manual switch, wait-to-restore. A degraded link ranks between a fault and a manual switch,
as in RFC 7271, and so does a drained one.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from pxt.protection.circuits import Policy, Position, SpanState, Urgency
from pxt.protection.links import Links
from pxt.protection.switches import SwitchStates


@dataclass
class Requests:
    """Ranks the spans' requests. Under ``reactive``, routes are found only after a failure."""

    policy: Policy
    links: Links
    switches: SwitchStates
    reactive: bool

    def urgency(self, span: SpanState, now: float) -> Urgency:
        """For a span on protection, this also starts and stops its wait to restore."""
        command = span.circuit.command
        if not span.circuit.live or command == "lockout" or not (span.protection or self.reactive):
            return Urgency.NONE
        if span.position is Position.PROTECTION:
            return self._to_stay(span, now)
        if command == "force":
            return Urgency.HARD
        if span.protection and self.links.is_down(span.protection):
            return Urgency.NONE
        if self.links.has_failed(span.working):
            return Urgency.HARD
        gain, spare = self._gain(span), span.protection or span.working
        if gain > 0 and self.links.is_up(spare) and self.switches.is_ready(spare):
            return Urgency.IMPAIRED
        if command == "manual" and gain >= 0 and self.switches.is_ready(spare):
            return Urgency.SOFT
        return Urgency.NONE

    def could_switch(self, span: SpanState) -> bool:
        """Whether a failure of the working route would call for the planned protection route."""
        if not span.circuit.live or span.circuit.command == "lockout" or not span.protection:
            return False
        return not self.links.is_down(span.protection)

    def has_lost_protection(self, span: SpanState) -> bool:
        return span.protection is not None and self.links.has_failed(span.protection)

    def _gain(self, span: SpanState) -> int:
        """Above 0 if the protection route is in a better condition, and below if in a worse."""
        if not span.protection or not (self.links.drained or self.links.degraded):
            return 0
        condition = self.links.condition
        return condition(span.working.links) - condition(span.protection.links)

    def _to_stay(self, span: SpanState, now: float) -> Urgency:
        command, deadline, span.deadline = span.circuit.command, span.deadline, None
        if command == "force":
            return Urgency.HARD
        if self.has_lost_protection(span):
            return Urgency.NONE
        if self.links.is_down(span.working):
            # A fault cancels an operator's clear, unless an unreachable switch may hide its repair.
            span.cleared &= not self.switches.unreachable.isdisjoint(span.working.nodes)
            return Urgency.HARD
        if (gain := self._gain(span)) > 0:
            span.cleared = False
            return Urgency.IMPAIRED
        if span.cleared and self.switches.is_ready_inside(span.working):
            return Urgency.NONE
        if not self.links.is_up(span.working):
            return span.urgency  # unchanged until the working route's state is known
        is_ready = self.switches.is_ready(span.working)
        if gain < 0 and is_ready:
            return Urgency.NONE
        if command == "manual" or not is_ready:
            return Urgency.SOFT
        if deadline is None:
            deadline = now + self.policy.wait_to_restore if self.policy.revertive else math.inf
        if deadline <= now:
            return Urgency.NONE
        span.deadline = deadline
        return Urgency.SOFT
