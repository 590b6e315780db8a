"""What a demand's frames would do now, by what switches have confirmed and checks have found."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

from pxt.formats.plan_file import route_to_json
from pxt.model import LinkId, Route
from pxt.model.clients import Client
from pxt.protection.circuits import Circuit, Position, SpanState
from pxt.protection.exposure import exposure, why_cut
from pxt.protection.fabric import Inlet, inlets_along
from pxt.protection.state import Protection
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch

DemandState = Literal["working", "protection", "down", "unconfirmed"]


class Status(NamedTuple):
    """``protected`` says that the demand would survive a failure of the route it is on."""

    state: DemandState
    protected: bool = False
    reason: str | None = None


class Loss(NamedTuple):
    """What a link loses. Hosts' frames are one tag shorter than a trunk's, and may still fit."""

    reason: str
    of_hosts: bool = True
    is_by_size: bool = False


class Report(Protocol):
    """Takes an event for the log and the API. It must do no I/O."""

    def __call__(self, kind: str, at: float, **details: Any) -> None: ...


def link_details(link: LinkId) -> dict[str, Any]:
    """How an event names a link."""
    return {"link": list(link[:2]), **({"name": link[2]} if len(link) == 3 else {})}


def temporary_route(circuit: Circuit) -> dict[str, Any] | None:
    """As the API shows it."""
    return route_to_json(circuit.temporary.selected if circuit.temporary else None)


class Statuses:
    """Reads each circuit's status off the protection state and the switches, and reports news."""

    def __init__(
        self,
        state: Protection,
        rules: EndnodeRules,
        switches: Mapping[str, Switch],
        delayed: Container[Inlet],
        report: Report,
    ) -> None:
        self._state = state
        self._rules = rules
        self._switches = switches
        self._delayed = delayed
        self._report = report
        self._reported: dict[str, tuple[Status, dict[str, Any] | None]] = {}
        self._stale: dict[Circuit, None] = {}
        self._all_stale = False
        self._exposed: dict[Circuit, None] = {}
        self.lossy_paths: dict[Circuit, tuple[Route, str]] = {}
        """Where check frames do not get through: the route that they were on, and why."""
        self.lossy_links: dict[LinkId, Loss] = {}

    @property
    def idle(self) -> bool:
        return not self._stale and not self._all_stale

    def recheck(self, circuits: Iterable[Circuit]) -> None:
        self._stale.update(dict.fromkeys(circuits))

    def recheck_all(self) -> None:
        self._all_stale = True

    def recheck_unprotected(self) -> None:
        """A switch has confirmed something, which may be all that these were waiting for."""
        self.recheck(self._exposed)
        self._exposed.clear()

    def work(self, now: float, most: int = 8) -> None:
        """Look at a few circuits, and report those whose status has changed."""
        if self._all_stale:
            self.recheck(self._state.circuits.values())
            self._all_stale = False
        for _ in range(min(most, len(self._stale))):
            circuit = self._stale.popitem()[0]
            name = circuit.demand.id
            if name not in self._state.circuits:
                self._reported.pop(name, None)
                self._exposed.pop(circuit, None)
            elif circuit.live and circuit.armed:  # arming it brings it here again
                status = self.status(circuit)
                if not status.protected:
                    self._exposed[circuit] = None
                news = status, temporary_route(circuit)
                if status.state != "unconfirmed" and news != self._reported.get(name):
                    self._reported[name] = news
                    self._report("demand", now, id=name, **status._asdict(), temporary=news[1])

    def down(self) -> dict[str, list[str]]:
        """The demands that were down when last looked at, by reason."""
        found: dict[str, list[str]] = {}
        for name, (status, _) in self._reported.items():
            if status.state == "down":
                found.setdefault(status.reason or "", []).append(name)
        return found

    def status(self, circuit: Circuit) -> Status:
        status = self.by_rules(circuit)
        if status.state != "down" and circuit in self.lossy_paths:
            route, reason = self.lossy_paths[circuit]
            if route == circuit.route:
                return Status("down", reason=reason + self._advice(circuit))
        return status

    def by_rules(self, circuit: Circuit) -> Status:
        """The status if all is as the switches have said."""
        inlets: list[Inlet] = [(node, circuit.client) for node in circuit.demand.ends]
        for node in circuit.demand.ends:
            if reason := self._no_client(node, circuit.client):
                return Status("down", reason=reason)
        spans, state = circuit.selecting, self._state

        def against(route: Route) -> str | None:
            found = self._doubt_on(route, circuit.client)
            return found.reason if found else None

        if cut := why_cut(state, circuit, against):
            return Status("down", reason=cut + self._advice(circuit))
        for span in spans:
            inlets += inlets_along(span.selected)
        if doubt := self.doubt(inlets):
            return doubt
        if spans[0].is_temporary:
            return Status("protection", False, self._why_temporary(spans[0]))
        reason = next(filter(None, (exposure(state, span, against) for span in spans)), None)
        is_switched = any(span.position is Position.PROTECTION for span in spans)
        return Status("protection" if is_switched else "working", not reason, reason)

    def doubt(self, inlets: Iterable[Inlet]) -> Status | None:
        """Why the rules for these inlets may not be in place, if they may not."""
        doubt = None
        for inlet in inlets:
            switch = self._switches[inlet[0]]
            if switch.settled and inlet not in self._delayed:
                continue
            slot = self._rules.slot(inlet)
            if cause := switch.rejected.get(slot):
                return Status("down", reason=f"{switch.node} rejected a rule: {cause}")
            if switch.is_pending(slot) or inlet in self._delayed:
                what = "has not confirmed its rules" if switch.connection else "is not connected"
                doubt = Status("unconfirmed", reason=f"{switch.node} {what}")
        return doubt

    def loss_on(self, link: LinkId, client: Client) -> str | None:
        """Why a link would lose this client's frames, if it would."""
        loss = self.lossy_links.get(link)
        return loss.reason if loss and (loss.of_hosts or not client.hosts) else None

    def foreseen_doubt(self, circuit: Circuit, route: Route) -> Status | None:
        """What is known to speak against a demand's frames, if they were sent on this route."""
        for node in circuit.demand.ends:
            if reason := self._no_client(node, circuit.client):
                return Status("down", reason=reason)
        return self._doubt_on(route, circuit.client)

    def _doubt_on(self, route: Route, client: Client) -> Status | None:
        losses = filter(None, (self.loss_on(link, client) for link in route.links))
        return self.doubt(inlets_along(route)) or next(
            (Status("down", False, why) for why in losses), None
        )

    def _why_temporary(self, span: SpanState) -> str:
        demand, state = span.circuit.demand, self._state
        words = "on a temporary route"
        if not state.rerouter.keeps_limits(demand.working, span.selected, demand.max_restoration):
            words += " beyond its limits"
        if flaw := state.links.flaw(demand.working):
            return f"{words}, as {flaw}"
        return f"{words}, until its working route has been whole for long enough"

    def _advice(self, circuit: Circuit) -> str:
        """For a demand that is down for a fault on its route, the flag that would save it."""
        state, route = self._state, circuit.route
        if state.policy.restore:
            return ""
        lossy = {link for link, loss in self.lossy_links.items() if loss.of_hosts}
        is_hit = state.links.has_failed(route) or not lossy.isdisjoint(route.links)
        is_hit |= circuit in self.lossy_paths and not state.switches.is_ready(route)
        is_saved = is_hit and state.temporary.could_save(circuit, lossy)
        return "; --restore would give it another route" * is_saved

    def _no_client(self, node: str, client: Client) -> str | None:
        wiring, switch = self._rules.wiring, self._switches[node]
        ports = wiring.host_ports[node] if client.hosts else [wiring.client[node]]
        if switch.ports is None or any(map(switch.is_up, ports)):
            return None
        if client.hosts:
            return f"no host port of {node} is up"
        return f"client port {ports[0]} of {node} is down"
