"""The one answer to "what would happen?": a copy of the state machine is given the events."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import replace
from typing import Literal, NamedTuple

from pxt.model import LinkId, Plan, Route, scheme_of
from pxt.protection.circuits import Circuit, Command, LinkState, Policy, Position, Urgency
from pxt.protection.exposure import exposure, why_cut
from pxt.protection.fabric import Inlet
from pxt.protection.links import Drains
from pxt.protection.state import Protection
from pxt.protection.temporary import span_on

Place = Literal["working", "protection", "temporary", "down"]


class _Request(NamedTuple):
    """A span that has its protection route, or wants it. A temporary one has no ``number``."""

    demand: str
    number: int | None
    urgency: Urgency
    is_served: bool
    is_waiting_to_restore: bool
    unplanned: Route | None


class Situation(NamedTuple):
    """What a state machine knows besides its plan. It is small, so another process can get it."""

    policy: Policy
    links: Mapping[LinkId, LinkState]
    degraded: frozenset[LinkId] = frozenset()
    drains: Drains = Drains()
    unreachable: frozenset[str] = frozenset()
    rejected: frozenset[Inlet] = frozenset()
    requests: tuple[_Request, ...] = ()
    """Oldest first."""

    @classmethod
    def of(cls, state: Protection) -> Situation:
        links, requests = state.links, []
        for span in sorted((*state.switched, *state.waiting), key=lambda span: span.ticket):
            is_served = span.position is Position.PROTECTION
            is_unplanned = is_served and (span.is_temporary or state.requests.reactive)
            request = _Request(
                span.circuit.demand.id,
                None if span.is_temporary else span.index,
                span.urgency,
                is_served,
                is_served and span.deadline is not None,
                span.protection if is_unplanned else None,
            )
            requests += [request] * span.circuit.live
        return cls(
            state.policy,
            dict(links.state),
            frozenset(links.degraded),
            links.drains,
            frozenset(state.switches.unreachable),
            frozenset(state.switches.rejected),
            tuple(requests),
        )


class Outcome(NamedTuple):
    place: Place
    route: Route
    protected: bool


def place_of(state: Protection, circuit: Circuit) -> Place:
    if any(state.links.is_down(span.selected) for span in circuit.selecting):
        return "down"
    if circuit.temporary:
        return "temporary"
    is_switched = any(span.position is Position.PROTECTION for span in circuit.spans)
    return "protection" if is_switched else "working"


class Forecast:
    """Its switches confirm everything at once, and each event runs its course before the next.

    With ``at_once``, the events come before any wait to restore that is running now has ended.
    """

    def __init__(
        self,
        plan: Plan,
        commands: Mapping[str, Command | None],
        now: Situation,
        *,
        at_once: bool = False,
    ) -> None:
        reactive, self._now = not scheme_of(plan.options).reserves, 0.0
        self.state = state = Protection(
            plan.network, now.policy, reactive=reactive, options=plan.options
        )
        for demand in plan.demands:
            state.add(Circuit(demand), 0)
        # All is put in place before anything is decided, or the order would decide contests.
        for name, circuit in state.circuits.items():
            circuit.command = commands.get(name)
        links = state.links
        for link in links.state:
            links.set(link, now.links.get(link, "unknown"), -now.policy.hold_off)
        links.expire(0)
        links.set_drains(now.drains)
        links.degraded = now.degraded & {*links.state}
        state.switches.unreachable, state.switches.rejected = {*now.unreachable}, {*now.rejected}
        for ticket, request in enumerate(now.requests, start=-len(now.requests)):
            self._repeat(request, ticket, at_once)
        state.review_all(0)
        self._come_to_rest()

    @classmethod
    def at_rest(cls, plan: Plan, restore: bool) -> Forecast:
        """A forecast that starts with nothing failed."""
        links: dict[LinkId, LinkState] = dict.fromkeys(plan.network.links_by_id, "up")
        numbered = (replace(d, hosts=False, vlan=n) for n, d in enumerate(plan.demands, start=1))
        situation = Situation(Policy(wait_to_restore=0, restore=restore), links)
        return cls(replace(plan, demands=tuple(numbered)), {}, situation)

    def set_drains(self, drains: Drains) -> None:
        self.state.set_drains(drains, self._now)
        self._come_to_rest()

    def cut(self, links: Iterable[LinkId], dead: Iterable[str] = ()) -> None:
        """Take the links down in this order, and then disconnect the ``dead`` nodes."""
        for link in links:
            self.state.set_link(link, "down", self._now)
        for node in dead:
            self.state.set_switch(node, False, set(), self._now)
        self._come_to_rest()

    def degrade(self, links: Set[LinkId]) -> None:
        self.state.set_findings(self.state.links.degraded | links, frozenset(), self._now)
        self._come_to_rest()

    def overlook(self, links: Set[LinkId]) -> None:
        """The links pass no frames, and the state machine is not told. No event may follow."""
        self.state.links.down |= links

    def repair(self) -> None:
        for link in sorted(self.state.links.down):
            self.state.set_link(link, "up", self._now)
        self._come_to_rest()

    def down(self) -> list[str]:
        return [circuit.demand.id for circuit in self.state.circuits_on(self.state.links.down)]

    def why_down(self, name: str) -> str | None:
        return why_cut(self.state, self.state.circuits[name])

    def outcomes(self) -> dict[str, Outcome]:
        state, found = self.state, {}
        for name, circuit in state.circuits.items():
            place = place_of(state, circuit)
            is_exposed = place in ("down", "temporary") or any(
                exposure(state, span) for span in circuit.spans
            )
            route = circuit.demand.working if place == "working" else circuit.route
            found[name] = Outcome(place, route, not is_exposed)
        return found

    def _repeat(self, request: _Request, ticket: int, at_once: bool) -> None:
        """Replay a request of the situation, unless a later change of the plan has voided it."""
        state, route = self.state, request.unplanned
        circuit = state.circuits.get(request.demand)
        if not circuit or (route and not state.links.state.keys() >= {*route.links}):
            return
        if request.number is None:
            assert route
            span = span_on(route, circuit)
        elif request.number < len(circuit.spans):
            span = circuit.spans[request.number]
        else:
            return
        span.urgency, span.ticket = request.urgency, ticket
        if request.is_served:
            state.place(span, route)
        if request.is_waiting_to_restore and at_once and span.position is Position.PROTECTION:
            span.deadline = math.inf

    def _come_to_rest(self) -> None:
        state = self.state
        while True:
            state.advance(self._now, state.switches.unreachable)
            if not state.take_changes().moved:
                if state.next_deadline() == math.inf:
                    return
                self._now = state.next_deadline()
