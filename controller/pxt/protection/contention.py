"""Settles which of the spans that want their protection routes get the shared channels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from pxt.model import Channel, LinkId
from pxt.protection.circuits import Position, SpanState, Urgency
from pxt.protection.positions import Positions, Spans
from pxt.protection.reroute import Rerouter
from pxt.protection.urgency import Requests


@dataclass
class Contention:
    """``users`` has the spans whose planned routes take each link."""

    requests: Requests
    positions: Positions
    rerouter: Rerouter
    users: Mapping[LinkId, Spans]

    def __post_init__(self) -> None:
        self._links, self._switches = self.requests.links, self.requests.switches
        self.waiting: Spans = {}
        """The spans that want their protection route and do not have it."""
        self.unconfirmed: Spans = {}
        """The spans that were taken off protection before both their ends had confirmed it."""

    def arbitrate(self, now: float) -> set[SpanState]:
        """Serve the waiting spans: greater urgency, then higher priority, then first come.

        Returns the spans that get their channels as soon as other spans have let go of them.
        """
        promised: dict[Channel, SpanState] = {}
        for span in sorted(self.waiting, key=lambda s: (-s.rank[0], -s.rank[1], s.ticket)):
            if self.requests.reactive and not span.protection:
                limit = span.circuit.demand.max_restoration
                span.protection = self.rerouter.instead_of(span.working, self._links.down, limit)
            if not span.protection or not promised.keys().isdisjoint(span.spare):
                continue
            if self.unconfirmed and self._follows_sibling(span):
                continue
            if self._switches.unseen and self._may_be_held(span):
                continue
            rivals, is_flowing = self.positions.rivals(span), span.rank[0] == Urgency.IMPAIRED
            if not rivals:
                del self.waiting[span]
                span.cleared = False
                first = Position.PREPARING if is_flowing else Position.PROTECTION
                self.positions.begin(span, first, now)
            elif all(self._yields(rival, span) for rival in rivals):
                # RFC 4872 section 10: the pre-empted demand lets go before the other takes hold.
                promised.update(dict.fromkeys(span.spare, span))
                for rival in rivals:
                    self._pre_empt(rival, now, gently=is_flowing)
        return set(promised.values())

    def release(self, span: SpanState, now: float) -> None:
        self.positions.move(span, Position.RELEASING)
        span.deadline = now + self.requests.policy.release_wait

    def _may_be_held(self, span: SpanState) -> bool:
        """Whether a span whose ends are both unseen could be using this one's protection."""
        spare = set(span.spare)
        return any(
            other is not span
            and self._switches.unseen >= {*other.ends}
            and not spare.isdisjoint(other.spare)
            for link, _ in spare
            for other in self.users[link]
        )

    def _yields(self, rival: SpanState, span: SpanState) -> bool:
        is_down = span.rank[0] == Urgency.HARD
        if not is_down and not self._switches.is_ready(rival.working):
            return False  # do not risk the rival's traffic for a span that still has its own
        if rival.position in (Position.DRAINING, Position.RELEASING):
            return True
        return rival.rank < span.rank and (is_down or rival.urgency <= Urgency.SOFT)

    def _follows_sibling(self, span: SpanState) -> bool:
        """Whether another span of this circuit may still be using this span's spare channels.

        Their frames have the same identity, so the receiving end could not tell them apart.
        """
        return any(
            other in self.unconfirmed and not set(other.spare).isdisjoint(span.spare)
            for other in span.circuit.spans
            if other is not span
        )

    def _pre_empt(self, span: SpanState, now: float, *, gently: bool) -> None:
        """``gently`` leaves time for the span's last frames to arrive."""
        if span.position is Position.RELEASING or (gently and span.position is Position.DRAINING):
            return
        if gently:
            self.positions.begin(span, Position.DRAINING, now)
        else:
            self.release(span, now)
        span.urgency = self.requests.urgency(span, now)
        if span.urgency:
            self.waiting[span] = None
