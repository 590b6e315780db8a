"""The protection state machine: events and the time go in, changed cross-connects come out."""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection, Container, Iterable, Mapping, Set

from pxt.model import Channel, LinkId, Network, Options, Route
from pxt.model.distance import travel_ms
from pxt.protection.circuits import (
    Circuit,
    Command,
    LinkState,
    Policy,
    Position,
    SpanState,
    Urgency,
)
from pxt.protection.contention import Contention
from pxt.protection.fabric import Fabric, Inlet, ends_of
from pxt.protection.links import Drains, Links
from pxt.protection.positions import Changes, Positions, Spans
from pxt.protection.reroute import Rerouter
from pxt.protection.switches import SwitchStates
from pxt.protection.temporary import TemporaryRoutes, span_on
from pxt.protection.urgency import Requests

_BUSY_FACTOR = 3
"""How many times as long a busy switch may hold frames as it took to confirm a write."""
_LONGEST_BUSY = 0.5
"""Seconds."""
_AWAITING = Position.PREPARING, Position.DRAINING
"""The positions whose timer starts once the switches have confirmed them."""


def _travel(network: Network) -> dict[LinkId, float]:
    return {link: ms / 1000 for link, ms in travel_ms(network).items()}


def _planned_channels(circuit: Circuit) -> list[Channel]:
    return [hop for span in circuit.demand.spans for route in span if route for hop in route.hops]


class Protection:
    """Decides which route each span is on.

    Every event method takes the time and leaves its effects in ``take_changes()``.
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
        self.circuits: dict[str, Circuit] = {}
        """The live circuits, by demand id."""
        self.rerouter = rerouter = Rerouter(network, options or Options())
        self._users: dict[LinkId, Spans] = {link: {} for link in network.links_by_id}
        self.switches = SwitchStates(network.nodes)
        self.requests = Requests(policy, self.links, self.switches, reactive)
        self._positions = positions = Positions(self.fabric, rerouter, reactive)
        self.selection, self.rivals = positions.selection, positions.rivals
        self._holding, self._move = positions.holding, positions.move
        self.temporary = TemporaryRoutes(policy, self.links, self.switches, positions, rerouter)
        self._contention = Contention(self.requests, positions, rerouter, self._users)
        self.waiting, self._unconfirmed = self._contention.waiting, self._contention.unconfirmed
        self._manual: Spans = {}
        self._tickets = itertools.count()
        # Timers are run after every message, and thousands of spans may have one. So these two
        # are kept until the next review.
        self._first_deadline: float | None = None
        self._advanced_for: frozenset[str] | None = None

    def take_changes(self) -> Changes:
        changes, self._positions.changes = self._positions.changes, Changes()
        return changes

    def add(self, circuit: Circuit, now: float) -> None:
        """Put a circuit in service, or, if it is not live, only make its cross-connects."""
        if circuit.live:
            self.circuits[circuit.demand.id] = circuit
        self._positions.changes.inlets += self.fabric.add(circuit)
        self._positions.changes.circuits.append(circuit)
        # The planner knows nothing of unplanned routes, so they yield their channels to it.
        channels = _planned_channels(circuit)
        holders = filter(None, map(self._positions.holders.get, channels))
        displaced = self._displace(filter(self._positions.is_unplanned, holders))
        self.rerouter.take(channels)
        if circuit.armed:
            self._watch(circuit, now)
        if displaced:
            self._review(displaced, now)

    def arm(self, circuit: Circuit, now: float) -> None:
        """Protect a circuit that was added unarmed, also against failures that it has missed."""
        circuit.armed = True
        self._positions.changes.circuits.append(circuit)
        self._watch(circuit, now)

    def _watch(self, circuit: Circuit, now: float) -> None:
        for span in circuit.spans:
            for link in self._links_of(span):
                self._users[link][span] = None
        self._review(circuit.spans, now)

    def hand_over(self, circuit: Circuit, now: float) -> Circuit:
        """Give the client's frames to a circuit added earlier. Returns the one that had them."""
        old = self.circuits[circuit.demand.id]
        old.live, circuit.live, circuit.command = False, True, old.command
        self.circuits[circuit.demand.id] = circuit
        self._positions.changes.inlets += self.fabric.inlets_of(circuit)
        self._positions.changes.moved = True
        self._review(old.spans + circuit.spans, now)
        return old

    def remove(self, circuit: Circuit, now: float) -> None:
        if circuit.live:
            del self.circuits[circuit.demand.id]
        circuit.live = False
        self.temporary.forget(circuit)
        for span in circuit.spans:
            self._move(span, Position.WORKING)
            self.waiting.pop(span, None)
            self._unconfirmed.pop(span, None)
            self._manual.pop(span, None)
            self.selection.barred.discard(span)
            for link in self._links_of(span):
                self._users[link].pop(span, None)
        self.rerouter.free(_planned_channels(circuit))
        self._positions.changes.inlets += self.fabric.remove(circuit)
        self._positions.changes.circuits.append(circuit)
        self._review((), now)

    def set_network(self, network: Network, now: float) -> None:
        """Take on other nodes and links. No planned route may be on one that goes."""
        links = network.links_by_id
        leaving = (s for s in self._holding if any(link not in links for link, _ in s.spare))
        displaced = self._displace(filter(self._positions.is_unplanned, leaving))
        self.rerouter.set_network(network)
        self.links.drains = self.links.drains.within(network)
        self.links.keep(links)
        self.travel.clear()  # in place, as the model of signalling shares this dict
        self.travel.update(_travel(network))
        self._users = self._contention.users = {link: self._users.get(link, {}) for link in links}
        self.switches.keep(network.nodes)
        self.temporary.reconsider()
        self._review(displaced, now)

    def set_unseen(self, nodes: Set[str], now: float) -> None:
        """Name the unread switches, where an earlier controller may have left protection on."""
        self.switches.unseen = frozenset(nodes)
        self._review((), now)

    def spans_on(self, link: LinkId) -> Collection[SpanState]:
        """The spans whose working or planned protection route has this link, oldest first."""
        return self._users[link]

    def circuits_on(self, links: Set[LinkId]) -> list[Circuit]:
        """The live circuits whose frames are sent over any of these links now."""
        spans = [span for link in sorted(links) for span in self._users.get(link, ())]
        circuits = dict.fromkeys(span.circuit for span in (*spans, *self.temporary.spans))
        return [
            circuit
            for circuit in circuits
            if circuit.live
            and any(not links.isdisjoint(s.selected.links) for s in circuit.selecting)
        ]

    def set_link(self, link: LinkId, state: LinkState, now: float) -> None:
        if self.links.set(link, state, now):
            self._review_links([link], now)
            if self._positions.changes.activated:
                self._positions.changes.failed_at = min(self._positions.changes.failed_at, now)

    def set_findings(self, degraded: Set[LinkId], unchecked: Set[LinkId], now: float) -> None:
        """Say which links lose frames, and which have not been checked for loss yet."""
        links = self.links
        if changed := (degraded ^ links.degraded) | (unchecked ^ links.unchecked):
            links.degraded, links.unchecked = frozenset(degraded), frozenset(unchecked)
            self._review_links(sorted(changed), now)

    def set_drains(self, drains: Drains, now: float) -> None:
        """The demands of a link that is no longer drained return without a wait to restore."""
        before = self.links.drained
        self.links.set_drains(drains)
        for link in before - self.links.drained:
            for span in self._users[link]:
                span.cleared |= link in span.working.links and not span.circuit.command
                for temporary in span.circuit.temporaries:
                    temporary.cleared = True
        self._review_links(sorted(before ^ self.links.drained), now)

    def set_switch(self, node: str, reachable: bool, rejected: set[Inlet], now: float) -> None:
        """Say whether a node's rules are known, and for which of its inlets it has refused them."""
        if self.switches.update(node, reachable, rejected):
            self.temporary.reconsider()
            impaired = sorted(self.links.drained | self.links.degraded)
            leaving = (span for link in impaired for span in self._users[link])
            self._review([*self._holding, *self._manual, *leaving], now)

    def command(self, demand_id: str, command: Command | None, now: float) -> None:
        """Apply an operator's command. None clears it, and ends any wait to restore."""
        circuit = self.circuits[demand_id]
        circuit.command = command
        for span in (*circuit.spans, *circuit.temporaries):
            span.cleared = command is None
        self._positions.changes.moved = True
        self._review(circuit.spans, now)

    def adopt(
        self, spans: Iterable[SpanState], temporary: Mapping[Circuit, Route], now: float
    ) -> None:
        """Accept that an earlier controller left these on protection, or on temporary routes."""
        review, unreachable = dict.fromkeys(spans), self.switches.unreachable
        for circuit, route in temporary.items():
            if not circuit.temporaries:
                self.temporary.adopt(span_on(route, circuit))
        for span in list(review):
            rivals = self.rivals(span)
            # A rival that is on protection only by a stored command has no rules there yet.
            unsent = all(r not in review and unreachable.issuperset(r.ends) for r in rivals)
            if span.position is Position.WORKING and unsent:
                for rival in rivals:
                    self._move(rival, Position.WORKING)
                    review[rival] = None
                self._move(span, Position.PROTECTION)
                span.urgency = Urgency.HARD
        review.update(dict.fromkeys(span for one in temporary for span in one.temporaries))
        if self.policy.restore:
            left = (span.working.links for span in review if not span.circuit.command)
            self.links.unchecked = frozenset(self.links.unchecked).union(*left)
        self._review(review, now)

    def place(self, span: SpanState, unplanned: Route | None) -> None:
        """For a copy of another state machine: put a span on protection, and decide nothing."""
        if unplanned and self.rerouter.claim(unplanned):
            span.protection = unplanned
        elif unplanned:
            return
        if span.protection and not self.rivals(span):
            self._move(span, Position.PROTECTION)

    def review_all(self, now: float) -> None:
        self.temporary.reconsider()
        self._review([span for circuit in self.circuits.values() for span in circuit.spans], now)

    def advance(self, now: float, unconfirmed: Set[str]) -> None:
        """Run the timers. ``unconfirmed`` nodes have yet to confirm the changes taken so far."""
        if self._advanced_for == unconfirmed and now < self.next_deadline():
            return
        due = [span for span in self._unconfirmed if self._has_moved(span, unconfirmed)]
        for span in due:
            del self._unconfirmed[span]
        for span in list(self._holding):
            if span.position is Position.PROTECTION and span.deadline is None:
                continue
            confirmed = self._has_moved(span, unconfirmed)
            expired = span.deadline is not None and span.deadline <= now
            if span.position in _AWAITING and span.deadline is None and confirmed:
                span.deadline = now + self._time_to_settle(span, now)
            elif span.position is Position.RELEASING and (confirmed or expired):
                self._move(span, Position.WORKING)
                if not confirmed and not span.is_temporary:
                    self._unconfirmed[span] = None
                due.append(span)
            elif expired:
                if span.position is Position.DRAINING:
                    self._contention.release(span, now)
                elif span.position is Position.PREPARING:
                    self._move(span, Position.PROTECTION)
                due.append(span)
        self._advanced_for, self._first_deadline = frozenset(unconfirmed), None
        if due or self.links.holding:
            self._review(due, now)

    def next_deadline(self) -> float:
        if self._first_deadline is None:
            timers = (span.deadline for span in self._holding if span.deadline is not None)
            self._first_deadline = min(timers, default=math.inf)
        return min([self._first_deadline, *self.links.holding.values()])

    @property
    def at_rest(self) -> bool:
        """Whether no timer is running."""
        return self.next_deadline() == math.inf

    @property
    def is_in_doubt(self) -> bool:
        """Whether some switch may be using channels that are taken to be free."""
        return bool(self._unconfirmed or self.switches.unseen)

    @property
    def is_moving(self) -> bool:
        """Whether a move that loses no frame is under way."""
        return any(span.position is not Position.PROTECTION for span in self._holding)

    @property
    def switched(self) -> list[SpanState]:
        """The spans that send on their protection routes, those of temporary routes included."""
        return [span for span in self._holding if span.position is Position.PROTECTION]

    def _has_moved(self, span: SpanState, unconfirmed: Container[str]) -> bool:
        """Whether the switches have confirmed the span's latest step to or from protection."""
        if span.position is Position.PREPARING and span.protection:
            return not any(node in unconfirmed for node in span.protection.nodes)
        if any(node in unconfirmed for node in span.ends):
            return False
        if not (rejected := self.switches.rejected):
            return True
        if span.position is Position.DRAINING:
            return rejected.isdisjoint(end.feed for end in ends_of(span))
        return rejected.isdisjoint(self.fabric.switched_by(span))

    def _time_to_settle(self, span: SpanState, now: float) -> float:
        """Switches that were slow to confirm are busy, and hold frames up for as long or longer."""
        busy = min(_BUSY_FACTOR * (now - span.told), _LONGEST_BUSY)
        return sum(self.travel[link] for link, _ in span.spare) + busy + self.policy.linger

    def _review_links(self, links: Iterable[LinkId], now: float) -> None:
        self._positions.changes.moved = True
        self._review(self._concerned_by(links), now)

    def _concerned_by(self, links: Iterable[LinkId]) -> list[SpanState]:
        self.temporary.reconsider()
        users = [span for link in links for span in self._users[link]]
        return users + list(self._holding if self.requests.reactive else ())

    def _review(self, spans: Iterable[SpanState], now: float) -> None:
        """Work out what these spans need, hand out protection, and then temporary routes."""
        review, self._first_deadline, self._advanced_for = dict.fromkeys(spans), None, None
        if failed := self.links.expire(now):
            review.update(dict.fromkeys(self._concerned_by(failed)))
        circuits = [span.circuit for span in review]
        for circuit in self.temporary.withdraw(circuits, now):
            review.update(dict.fromkeys(circuit.spans))
        review = {span: None for span in review if not span.is_temporary}
        for span in review:
            self._note_request(span, now)
        review.update(self.waiting)
        promised = self._contention.arbitrate(now)
        review.update(self.waiting)
        for span in review:
            is_refused = span in self.waiting or span.circuit.command == "lockout"
            self._positions.bar(span, span.circuit.live and is_refused)
        self.temporary.review([*circuits, *(span.circuit for span in review)], promised, now)

    def _note_request(self, span: SpanState, now: float) -> None:
        if self.requests.reactive and self.requests.has_lost_protection(span):
            self._move(span, Position.WORKING)
        if span.circuit.command == "manual":
            self._manual[span] = None
        elif self._manual:
            self._manual.pop(span, None)
        urgency = self.requests.urgency(span, now)
        if urgency != span.urgency:
            span.urgency, span.ticket = urgency, next(self._tickets)
        is_coming = span.position is Position.PREPARING and span.rank[0] == Urgency.IMPAIRED
        if urgency and span.position is not Position.PROTECTION and not is_coming:
            self.waiting[span] = None
        else:
            self.waiting.pop(span, None)
        if not urgency and span.position in (Position.PREPARING, Position.PROTECTION):
            self._positions.begin(span, Position.DRAINING, now)
        if span.position is Position.DRAINING and self.requests.has_lost_protection(span):
            self._contention.release(span, now)

    def _displace(self, spans: Iterable[SpanState]) -> list[SpanState]:
        """End these unplanned routes at once. Returns the spans that then need another."""
        displaced = list(dict.fromkeys(spans))
        for span in displaced:
            self._move(span, Position.WORKING)
        return [planned for span in displaced for planned in span.circuit.spans]

    @staticmethod
    def _links_of(span: SpanState) -> tuple[LinkId, ...]:
        return span.working.links + (span.protection.links if span.protection else ())
