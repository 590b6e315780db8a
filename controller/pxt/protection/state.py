"""The protection state machine: events and the time go in, changed cross-connects come out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Container, Iterable, Set
from dataclasses import dataclass, field

from pxt.model import Channel, LinkId, Network, Options, Route
from pxt.model.distance import travel_ms
from pxt.protection.circuits import (
    Circuit,
    Command,
    LinkState,
    Policy,
    Position,
    Selection,
    SpanState,
    Urgency,
)
from pxt.protection.fabric import Fabric, Inlet, ends_of, inlets_along
from pxt.protection.links import Links
from pxt.protection.reroute import Rerouter

Spans = dict[SpanState, None]
"""A set of spans that keeps its order, so that the same events give the same decisions."""
_BUSY_FACTOR, _MOST_BUSY = 3, 0.5


@dataclass
class Changes:
    """What events have done since the caller last asked."""

    inlets: list[Inlet] = field(default_factory=list)
    """Inlets whose cross-connects may differ, other than by ``activated``."""
    activated: list[SpanState] = field(default_factory=list)
    failed_at: float = math.inf
    """When a link first failed, if that activated any."""
    circuits: list[Circuit] = field(default_factory=list)
    """Those added or removed."""
    moved: bool = False
    """Whether anything happened besides circuits being added and removed."""


def _travel(network: Network) -> dict[LinkId, float]:
    return {link: ms / 1000 for link, ms in travel_ms(network).items()}


class Protection:
    """Decides which route each span is on.

    Every event method takes the time and leaves its effects in ``take_changes()``. Requests
    rank as in RFC 6378 section 4.3.2: lockout, forced switch, fault on protection, fault on
    working, manual switch, wait-to-restore.
    """

    def __init__(
        self,
        network: Network,
        policy: Policy,
        *,
        reactive: bool = False,
        options: Options | None = None,
    ) -> None:
        """``options`` have the limits that routes keep, if they are found after a failure."""
        self.policy = policy
        self.links = Links(network.links_by_id, policy.hold_off)
        self.travel = _travel(network)
        """The seconds that a frame takes along each link."""
        self.fabric = Fabric()
        self.selection = Selection()
        self.circuits: dict[str, Circuit] = {}
        """The live circuits, by demand id."""
        self.rerouter = Rerouter(network, options or Options()) if reactive else None
        self._users: dict[LinkId, Spans] = {link: {} for link in network.links_by_id}
        self._owner: dict[Channel, SpanState] = {}
        self._away: Spans = {}
        self._waiting: Spans = {}
        self._doubtful: Spans = {}
        self._manual: Spans = {}
        self._unreachable = set(network.nodes)
        self._nodes = set(network.nodes)
        self._unseen: Set[str] = frozenset()
        self._rejected: set[Inlet] = set()
        self._tickets = itertools.count()
        self._changes = Changes()

    def take_changes(self) -> Changes:
        changes, self._changes = self._changes, Changes()
        return changes

    def add(self, circuit: Circuit, now: float) -> None:
        """Put a circuit in service, or, if it is not live, only make its cross-connects."""
        if circuit.live:
            self.circuits[circuit.demand.id] = circuit
        self._changes.inlets += self.fabric.add(circuit)
        self._changes.circuits.append(circuit)
        if self.rerouter:
            self._make_way(circuit)
        for span in circuit.spans:
            for link in self._links_of(span):
                self._users[link][span] = None
        self._review(circuit.spans, now)

    def hand_over(self, circuit: Circuit, now: float) -> Circuit:
        """Give the client's frames to a circuit added earlier. Returns the one that had them."""
        old = self.circuits[circuit.demand.id]
        old.live, circuit.live, circuit.command = False, True, old.command
        self.circuits[circuit.demand.id] = circuit
        self._changes.inlets += self.fabric.inlets_of(circuit)
        self._changes.moved = True
        self._review(old.spans + circuit.spans, now)
        return old

    def remove(self, circuit: Circuit, now: float) -> None:
        if circuit.live:
            del self.circuits[circuit.demand.id]
        circuit.live = False
        for span in circuit.spans:
            self._move(span, Position.WORKING)
            self._waiting.pop(span, None)
            self._doubtful.pop(span, None)
            self._manual.pop(span, None)
            self.selection.barred.discard(span)
            for link in self._links_of(span):
                self._users[link].pop(span, None)
        if self.rerouter:
            self.rerouter.free(circuit.demand.working.hops)
            if circuit.demand.id in self.circuits:
                self.rerouter.take(self.circuits[circuit.demand.id].demand.working.hops)
        self._changes.inlets += self.fabric.remove(circuit)
        self._changes.circuits.append(circuit)
        self._review((), now)

    def set_network(self, network: Network, now: float) -> None:
        """Take on other nodes and links. No planned route may be on one that goes."""
        links = network.links_by_id
        if self.rerouter:
            for span in [s for s in self._away if any(link not in links for link, _ in s.spare)]:
                self._move(span, Position.WORKING)
                self._waiting[span] = None
            self.rerouter.set_network(network)
        self.links.keep(links)
        self.travel.clear()  # in place, as the model of signalling has it too
        self.travel.update(_travel(network))
        self._users = {link: self._users.get(link, {}) for link in links}
        self._unreachable |= network.nodes.keys() - self._nodes
        self._nodes = set(network.nodes)
        self._review((), now)

    def set_unseen(self, nodes: Set[str], now: float) -> None:
        """Say which switches may yet show that an earlier controller left them on protection."""
        self._unseen = frozenset(nodes)
        self._review((), now)

    def spans_on(self, link: LinkId) -> Iterable[SpanState]:
        """Those whose working or planned protection route has this link."""
        return self._users[link]

    def set_link(self, link: LinkId, state: LinkState, now: float) -> None:
        if self.links.set(link, state, now):
            self._changes.moved = True
            self._review([*self._users[link], *(self._away if self.rerouter else ())], now)
            if self._changes.activated:
                self._changes.failed_at = min(self._changes.failed_at, now)

    def set_switch(self, node: str, reachable: bool, rejected: set[Inlet], now: float) -> None:
        """Say whether a node's rules are known, and for which of its inlets it has refused them."""
        rejected = rejected | {inlet for inlet in self._rejected if inlet[0] != node}
        unreachable = self._unreachable - {node} if reachable else self._unreachable | {node}
        if (unreachable, rejected) != (self._unreachable, self._rejected):
            self._unreachable, self._rejected = unreachable, rejected
            self._review([*self._away, *self._manual], now)

    def command(self, demand_id: str, command: Command | None, now: float) -> None:
        """Apply an operator's command. None clears it, and ends any wait to restore."""
        circuit = self.circuits[demand_id]
        circuit.command = command
        for span in circuit.spans:
            span.cleared = command is None
        self._changes.moved = True
        self._review(circuit.spans, now)

    def adopt(self, spans: Iterable[SpanState], now: float) -> None:
        """Accept that an earlier controller left these spans on protection."""
        review = dict.fromkeys(spans)
        for span in list(review):
            rivals = self.rivals(span)
            # A rival that a stored command has put there is on no switch yet.
            unsent = all(r not in review and self._unreachable.issuperset(r.ends) for r in rivals)
            if span.position is Position.WORKING and unsent:
                for rival in rivals:
                    self._move(rival, Position.WORKING)
                    review[rival] = None
                self._move(span, Position.PROTECTION)
                span.urgency = Urgency.HARD
        self._review(review, now)

    def advance(self, now: float, unconfirmed: Container[str]) -> None:
        """Run the timers. ``unconfirmed`` nodes have yet to confirm the changes taken so far."""
        due = [span for span in self._doubtful if self._has_moved(span, unconfirmed)]
        for span in due:
            del self._doubtful[span]
        for span in list(self._away):
            if span.position is Position.PROTECTION and span.deadline is None:
                continue
            confirmed = self._has_moved(span, unconfirmed)
            expired = span.deadline is not None and span.deadline <= now
            if span.position is Position.DRAINING and span.deadline is None and confirmed:
                span.deadline = now + self._time_to_drain(span, now)
            elif span.position is Position.RELEASING and (confirmed or expired):
                self._move(span, Position.WORKING)
                if not confirmed:
                    self._doubtful[span] = None
                due.append(span)
            elif expired:
                if span.position is Position.DRAINING:
                    self._release(span, now)
                due.append(span)
        if due or self.links.holding:
            self._review(due, now)

    def next_deadline(self) -> float:
        timers = [span.deadline for span in self._away if span.deadline is not None]
        return min([math.inf, *timers, *self.links.holding.values()])

    @property
    def at_rest(self) -> bool:
        """Whether no timer is running."""
        return self.next_deadline() == math.inf

    def preview(self, link: LinkId) -> list[SpanState] | None:
        """The spans that would switch if this link failed now; None if more would follow."""
        if self.rerouter or self.policy.hold_off or self._waiting or self._doubtful or self._unseen:
            return None
        spans = []
        for span in self._users[link]:
            if link not in span.working.links:
                if span.position is not Position.WORKING:
                    return None
            elif span.position is not Position.PROTECTION and self._could_switch(span):
                if span.position is not Position.WORKING or self.rivals(span):
                    return None
                spans.append(span)
        hops = [hop for span in spans for hop in span.spare]
        return spans if len(hops) == len(set(hops)) else None

    def rivals(self, span: SpanState) -> list[SpanState]:
        """The other spans that hold channels of this one's protection route."""
        owners = dict.fromkeys(self._owner.get(hop) for hop in span.spare) if self._owner else ()
        return [owner for owner in owners if owner and owner is not span]

    def _has_moved(self, span: SpanState, unconfirmed: Container[str]) -> bool:
        """Whether both ends have confirmed the span's latest step away from protection."""
        if any(node in unconfirmed for node in span.ends):
            return False
        if not self._rejected:
            return True
        if span.position is Position.DRAINING:
            return self._rejected.isdisjoint(end.feed for end in ends_of(span))
        return self._rejected.isdisjoint(self.fabric.switched_by(span))

    def _time_to_drain(self, span: SpanState, now: float) -> float:
        """Switches that were slow to confirm are busy, and hold frames up for as long or longer."""
        busy = min(_BUSY_FACTOR * (now - span.left), _MOST_BUSY)
        return sum(self.travel[link] for link, _ in span.spare) + busy + self.policy.linger

    def _is_ready(self, route: Route) -> bool:
        """Whether a route's rules are known to be in place. Traffic that flows waits for that."""
        return self._unreachable.isdisjoint(route.nodes) and not self._is_refused(route)

    def _can_drain(self, span: SpanState) -> bool:
        """An end may be away: it hears the working route, and is heard until it confirms."""
        transit = span.working.nodes[1:-1]
        return self._unreachable.isdisjoint(transit) and not self._is_refused(span.working)

    def _is_refused(self, route: Route) -> bool:
        return bool(self._rejected) and not self._rejected.isdisjoint(inlets_along(route))

    def _could_switch(self, span: SpanState) -> bool:
        if not span.circuit.live or span.circuit.command == "lockout" or not span.protection:
            return False
        return not self.links.is_down(span.protection)

    def _review(self, spans: Iterable[SpanState], now: float) -> None:
        """Work out what these spans need, then settle who gets the contested channels."""
        review = dict.fromkeys(spans)
        for link in self.links.expire(now):
            review.update(self._users[link])
            review.update(self._away if self.rerouter else {})
        for span in review:
            if self.rerouter and span.protection and self.links.has_failed(span.protection):
                self._move(span, Position.WORKING)
            if span.circuit.command == "manual":
                self._manual[span] = None
            elif self._manual:
                self._manual.pop(span, None)
            urgency = self._urgency(span, now)
            if urgency != span.urgency:
                span.urgency, span.ticket = urgency, next(self._tickets)
            if urgency and span.position is not Position.PROTECTION:
                self._waiting[span] = None
            else:
                self._waiting.pop(span, None)
            if not urgency and span.position is Position.PROTECTION:
                self._move(span, Position.DRAINING)
                span.left = now
            if span.position is Position.DRAINING and self._is_cut(span):
                self._release(span, now)
        waiting = dict(self._waiting)
        self._arbitrate(now)
        for span in {**review, **waiting, **self._waiting}:
            self._bar(span)

    def _is_cut(self, span: SpanState) -> bool:
        return span.protection is not None and self.links.has_failed(span.protection)

    def _urgency(self, span: SpanState, now: float) -> Urgency:
        command = span.circuit.command
        if not span.circuit.live or command == "lockout" or not (span.protection or self.rerouter):
            return Urgency.NONE
        if span.position is not Position.PROTECTION:
            if command == "force":
                return Urgency.HARD
            if span.protection and self.links.is_down(span.protection):
                return Urgency.NONE
            if self.links.has_failed(span.working):
                return Urgency.HARD
            if command == "manual" and self._is_ready(span.protection or span.working):
                return Urgency.SOFT
            return Urgency.NONE

        deadline, span.deadline = span.deadline, None
        if command == "force":
            return Urgency.HARD
        if self._is_cut(span):
            return Urgency.NONE
        if self.links.is_down(span.working):
            # A fault outlasts a clear, unless the news of its repair may be held up.
            span.cleared = span.cleared and not self._unreachable.isdisjoint(span.working.nodes)
            return Urgency.HARD
        if span.cleared and self._can_drain(span):
            return Urgency.NONE
        if not self.links.is_up(span.working):
            return span.urgency  # until it is known whether the reason for it still holds
        if command == "manual" or not self._is_ready(span.working):
            return Urgency.SOFT
        if deadline is None:
            deadline = now + self.policy.wait_to_restore if self.policy.revertive else math.inf
        if deadline <= now:
            return Urgency.NONE
        span.deadline = deadline
        return Urgency.SOFT

    def _arbitrate(self, now: float) -> None:
        """Serve the waiting spans: greater urgency, then higher priority, then first come."""
        promised: set[Channel] = set()
        for span in sorted(self._waiting, key=lambda s: (-s.rank[0], -s.rank[1], s.ticket)):
            if self.rerouter and not span.protection:
                limit = span.circuit.demand.max_restoration
                span.protection = self.rerouter.instead_of(span.working, self.links.down, limit)
            if not span.protection or not promised.isdisjoint(span.spare):
                continue
            if self._doubtful and self._follows_sibling(span):
                continue
            if self._unseen and self._may_be_held(span):
                continue
            rivals = self.rivals(span)
            if not rivals:
                del self._waiting[span]
                span.cleared = False
                self._move(span, Position.PROTECTION)
            elif all(self._yields(rival, span) for rival in rivals):
                # RFC 4872 section 10: the pre-empted demand lets go before the other takes hold.
                promised.update(span.spare)
                for rival in rivals:
                    self._pre_empt(rival, now)

    def _may_be_held(self, span: SpanState) -> bool:
        """Whether a span whose ends are both unseen could be using this one's protection."""
        spare = set(span.spare)
        return any(
            other is not span
            and self._unseen >= {*other.ends}
            and not spare.isdisjoint(other.spare)
            for link, _ in spare
            for other in self._users[link]
        )

    def _yields(self, rival: SpanState, span: SpanState) -> bool:
        if span.urgency is Urgency.SOFT and not self._is_ready(rival.working):
            return False  # the rival might go down, for a switch that nobody needs
        return rival.position is not Position.PROTECTION or rival.rank < span.rank

    def _follows_sibling(self, span: SpanState) -> bool:
        """Spans of one circuit have one identity, so only order keeps their frames apart."""
        return any(
            other in self._doubtful and not set(other.spare).isdisjoint(span.spare)
            for other in span.circuit.spans
            if other is not span
        )

    def _pre_empt(self, span: SpanState, now: float) -> None:
        if span.position is not Position.RELEASING:
            self._release(span, now)
            span.urgency = self._urgency(span, now)
            if span.urgency:
                self._waiting[span] = None

    def _release(self, span: SpanState, now: float) -> None:
        self._move(span, Position.RELEASING)
        span.deadline = now + self.policy.release_wait

    def _bar(self, span: SpanState) -> None:
        barred = span.circuit.live and (span in self._waiting or span.circuit.command == "lockout")
        if barred != (span in self.selection.barred):
            self.selection.barred ^= {span}
            self._changes.inlets += self.fabric.switched_by(span)
            self._changes.moved = True

    def _move(self, span: SpanState, position: Position) -> None:
        if span.position is position:
            return
        span.position, span.deadline = position, None
        changes, selection = self._changes, self.selection
        changes.moved = True
        if position is Position.PROTECTION:
            changes.activated.append(span)
            selection.sending.add(span)
            held = dict.fromkeys(span.spare, span)
            selection.listening.update(held)
            self._owner.update(held)
            self._away[span] = None
            return
        changes.inlets += reversed(self.fabric.switched_by(span))
        selection.sending.discard(span)
        if position is not Position.DRAINING:
            for hop in span.spare:
                selection.listening.pop(hop, None)
        if position is Position.WORKING:
            del self._away[span]
            for hop in span.spare:
                del self._owner[hop]
            if self.rerouter:
                self.rerouter.free(span.spare)
                span.protection = None

    def _make_way(self, circuit: Circuit) -> None:
        """The planner knows nothing of reactive routes, so they yield their channels to it."""
        assert self.rerouter
        for hop in circuit.demand.working.hops:
            if holder := self._owner.get(hop):
                self._move(holder, Position.WORKING)
                self._waiting[holder] = None
        self.rerouter.take(circuit.demand.working.hops)

    @staticmethod
    def _links_of(span: SpanState) -> tuple[LinkId, ...]:
        return span.working.links + (span.protection.links if span.protection else ())
