"""A demand's third route, for when neither of its planned routes will do.

It is found when it is needed, on channels that the plan does not hold, and goes when a planned
route is as good again. It is the protection route of a span of its own, so it passes through the
same positions, and gets its rules the same way.
"""

from __future__ import annotations

from collections.abc import Container, Generator, Iterable, Iterator, Set
from dataclasses import dataclass

from pxt.model import LinkId, Route
from pxt.protection.circuits import Circuit, Policy, Position, SpanState
from pxt.protection.links import Condition, Links
from pxt.protection.positions import Positions
from pxt.protection.reroute import Rerouter
from pxt.protection.switches import SwitchStates

_IN_USE = Position.PREPARING, Position.PROTECTION
_MOST_FORESEEN = 100
"""Routes for one link's failure. Their channels are chosen at one go, which delays a failover."""


@dataclass
class TemporaryRoutes:
    """``Protection`` calls ``withdraw`` before it hands out protection, and ``review`` after."""

    policy: Policy
    links: Links
    switches: SwitchStates
    positions: Positions
    rerouter: Rerouter

    def __post_init__(self) -> None:
        self._unserved: dict[Circuit, Condition] = {}
        """The circuits that got no route, each with the link condition that a route had to beat."""
        self._full: Set[LinkId] = frozenset()
        self._avoid: dict[Condition, frozenset[LinkId]] = {}
        self._is_outdated = False

    @property
    def spans(self) -> list[SpanState]:
        return [span for span in self.positions.holding if span.is_temporary]

    @property
    def may_be_needed(self) -> bool:
        return self.policy.restore or bool(self.links.drained)

    def reconsider(self) -> None:
        """Note that a link or switch has changed, so that all temporary routes are reviewed."""
        self._is_outdated, self._avoid = True, {}

    def withdraw(self, circuits: Iterable[Circuit], now: float) -> list[Circuit]:
        """End the routes that are broken or forbidden. Returns the circuits that were examined."""
        concerned = [circuit for circuit in circuits if circuit.temporaries]
        if self._is_outdated:
            concerned += (span.circuit for span in self.spans)
        for circuit in concerned:
            for span in list(circuit.temporaries):
                if self._condition(span) is Condition.FAILED:
                    self.positions.move(span, Position.WORKING)
                elif span.position in _IN_USE and not _may_leave_plan(circuit):
                    self.positions.begin(span, Position.DRAINING, now)
        return concerned

    def review(
        self, circuits: Iterable[Circuit], promised: Container[SpanState], now: float
    ) -> None:
        """Serve these circuits by priority. ``promised`` spans get their protection shortly."""
        queue = dict.fromkeys(c for c in circuits if self.may_be_needed or c.temporaries)
        if self._is_outdated or not self._full <= self.rerouter.full:
            queue.update(dict.fromkeys(self._unserved))
            self._unserved, self._is_outdated = {}, False
        while queue:
            by_priority, queue = sorted(queue, key=lambda c: -c.demand.priority), {}
            for circuit in by_priority:
                queue.update(dict.fromkeys(self._serve(circuit, promised, now)))
        self._full = frozenset(self.rerouter.full)

    def forget(self, circuit: Circuit) -> None:
        self._unserved.pop(circuit, None)
        for span in list(circuit.temporaries):
            self.positions.move(span, Position.WORKING)

    def adopt(self, span: SpanState) -> None:
        """Accept a route that the switches have been given already, if its channels are free."""
        if span.protection and self.rerouter.claim(span.protection):
            self.positions.move(span, Position.PROTECTION)

    def foresee(
        self, link: LinkId, stranded: Iterable[Circuit]
    ) -> Generator[None, None, list[SpanState] | None]:
        """Find the routes to ``adopt`` for these circuits if a link fails. Yields between searches.

        Returns None if there are too many circuits, or if one has no sound route on free channels.
        """
        wanting = sorted(filter(self._is_entitled, stranded), key=lambda c: -c.demand.priority)
        path, avoid = self.rerouter.path, self._avoided(Condition.DEGRADED) | {link}
        if not wanting or not path(*link[:2], self._avoided(Condition.FAILED) | {link})[1]:
            return []  # with no path round the link, no demand that crosses it has a path
        if len(wanting) > _MOST_FORESEEN:
            return None
        for circuit in wanting:
            path(*circuit.demand.ends, avoid | self.rerouter.full)
            yield
        with self.rerouter.trial() as routes:
            for demand in (circuit.demand for circuit in wanting):
                found = self.rerouter.instead_of(demand.working, avoid, demand.max_restoration)
                routes += [found] if found else []
        return list(map(span_on, routes, wanting)) if len(routes) == len(wanting) else None

    def could_save(self, circuit: Circuit, lossy: Set[LinkId]) -> bool:
        """Whether a demand could be given a route that also avoids the ``lossy`` links."""
        avoid = self._avoided(Condition.FAILED).union(lossy, self.rerouter.full)
        return _may_leave_plan(circuit) and bool(self.rerouter.path(*circuit.demand.ends, avoid)[1])

    def _serve(self, circuit: Circuit, promised: Container[SpanState], now: float) -> list[Circuit]:
        """Returns the circuits of lower priority that have lost their routes to this one."""
        best = max(self.links.condition(span.selected.links) for span in circuit.spans)
        if current := circuit.temporary:
            self._return_if_due(current, best, now)
            best = min(best, self._condition(current))
        is_switching = any(s.position is Position.PREPARING or s in promised for s in circuit.spans)
        is_wanted = best and not is_switching and self._is_entitled(circuit)
        for span in list(circuit.temporaries):
            if span.position is Position.PROTECTION and span is not current:
                self.positions.begin(span, Position.DRAINING, now)
            elif span.position is Position.PREPARING:
                if is_wanted and self._condition(span) < best and self._is_ready(span):
                    return []
                self.positions.move(span, Position.WORKING)
        if not is_wanted:
            self._unserved.pop(circuit, None)
        elif self._unserved.get(circuit) != best:
            return self._find(circuit, best, now)
        return []

    def _return_if_due(self, span: SpanState, planned: Condition, now: float) -> None:
        """Return to a planned route after the wait to restore, even if non-revertive."""
        deadline, span.deadline, own = span.deadline, None, self._condition(span)
        span.cleared &= planned <= own
        if planned > own or not all(self._is_usable(s.selected) for s in span.circuit.spans):
            return
        deadline = now + self.policy.wait_to_restore if deadline is None else deadline
        if planned < own or span.cleared or deadline <= now:
            self.positions.begin(span, Position.DRAINING, now)
        else:
            span.deadline = deadline

    def _find(self, circuit: Circuit, better_than: Condition, now: float) -> list[Circuit]:
        demand, limit = circuit.demand, circuit.demand.max_restoration
        bounds = (bound for bound in Condition if Condition.SOUND < bound <= better_than)
        for avoid in dict.fromkeys(map(self._avoided, bounds)):
            evicted = self._make_room(circuit, avoid) if better_than is Condition.FAILED else []
            if route := self.rerouter.instead_of(demand.working, avoid, limit, anyhow=True):
                # A demand that is down has no frames to lose, and does not wait for the switches.
                first = (
                    Position.PROTECTION if better_than is Condition.FAILED else Position.PREPARING
                )
                self.positions.begin(span_on(route, circuit), first, now)
                self._unserved.pop(circuit, None)
                return evicted
        self._unserved[circuit] = better_than
        return []

    def _make_room(self, circuit: Circuit, avoid: frozenset[LinkId]) -> list[Circuit]:
        """If only full links are in the way, take them from temporary routes of lower priority."""
        full, path, demand = self.rerouter.full, self.rerouter.path, circuit.demand
        if not full or path(*demand.ends, avoid | full)[1]:
            return []
        lower = (span for span in self.spans if span.circuit.demand.priority < demand.priority)
        lowest_last = sorted(lower, key=lambda span: -span.circuit.demand.priority)
        holders = {link: span for span in lowest_last for link, _ in span.spare}
        evicted = []
        for link in path(*demand.ends, avoid | (full - holders.keys()))[1]:
            if link in full:
                self.positions.move(holders[link], Position.WORKING)
                evicted.append(holders[link].circuit)
        return evicted

    def _avoided(self, bound: Condition) -> frozenset[LinkId]:
        """The links that a new route cannot take, if it is to be better than ``bound``."""
        if bound not in self._avoid:
            unfit = self.switches.unreachable | {node for node, _ in self.switches.rejected}
            self._avoid[bound] = frozenset(
                link
                for link, state in self.links.state.items()
                if state != "up"
                or not unfit.isdisjoint(link[:2])
                or self.links.condition([link]) >= bound
            )
        return self._avoid[bound]

    def _is_entitled(self, circuit: Circuit) -> bool:
        is_drained = (not self.links.drained.isdisjoint(r.links) for r in _planned_routes(circuit))
        return _may_leave_plan(circuit) and (self.policy.restore or any(is_drained))

    def _is_usable(self, route: Route) -> bool:
        return self.links.is_up(route) and self.switches.is_ready(route)

    def _is_ready(self, span: SpanState) -> bool:
        return span.protection is not None and self.switches.is_ready(span.protection)

    def _condition(self, span: SpanState) -> Condition:
        assert span.protection
        if self.switches.has_rejected(span.protection):
            return Condition.FAILED
        return self.links.condition(span.protection.links)


def _may_leave_plan(circuit: Circuit) -> bool:
    return circuit.live and circuit.armed and circuit.command not in ("lockout", "force")


def _planned_routes(circuit: Circuit) -> Iterator[Route]:
    return (route for span in circuit.spans for route in (span.working, span.protection) if route)


def span_on(route: Route, circuit: Circuit) -> SpanState:
    return SpanState(circuit, 0, circuit.demand.working, route, is_temporary=True)
