"""What a demand's frames would do now, by what switches have confirmed and checks have found."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from typing import Any, Literal, NamedTuple, Protocol

from pxt.model import LinkId, Route
from pxt.model.clients import Client
from pxt.protection.circuits import Circuit, Position, SpanState, Urgency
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


class Report(Protocol):
    """Takes an event for the log and the API. It must do no I/O."""

    def __call__(self, kind: str, at: float, **details: Any) -> None: ...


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
        self._reported: dict[str, Status] = {}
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
            elif circuit.live:
                status = self.status(circuit)
                if not status.protected:
                    self._exposed[circuit] = None
                if status.state != "unconfirmed" and status != self._reported.get(name):
                    self._reported[name] = status
                    self._report("demand", now, id=name, **status._asdict())

    def down(self) -> dict[str, list[str]]:
        """The demands that were down when last looked at, by reason."""
        found: dict[str, list[str]] = {}
        for name, status in self._reported.items():
            if status.state == "down":
                found.setdefault(status.reason or "", []).append(name)
        return found

    def status(self, circuit: Circuit) -> Status:
        status = self.by_rules(circuit)
        if status.state != "down" and circuit in self.lossy_paths:
            route, reason = self.lossy_paths[circuit]
            if route == circuit.route:
                return Status("down", reason=reason)
        return status

    def by_rules(self, circuit: Circuit) -> Status:
        """The status if all is as the switches have said."""
        inlets: list[Inlet] = [(node, circuit.client) for node in circuit.demand.ends]
        for node in circuit.demand.ends:
            if reason := self._no_client(node, circuit.client):
                return Status("down", reason=reason)
        exposures = []
        on_protection = False
        for span in circuit.spans:
            route = span.working
            if span.position is Position.PROTECTION and span.protection:
                route, on_protection = span.protection, True
            if cut := self._cut(route):
                why = None if route is span.protection else self._exposure(span)
                return Status("down", reason=f"{cut}; {why}" if why else cut)
            inlets += inlets_along(route)
            exposures.append(self._exposure(span))
        if doubt := self.doubt(inlets):
            return doubt
        exposure = next(filter(None, exposures), None)
        return Status("protection" if on_protection else "working", not exposure, exposure)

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

    def _cut(self, route: Route) -> str | None:
        down = self._state.links.down
        return next(("link {}-{} is down".format(*x) for x in route.links if x in down), None)

    def _exposure(self, span: SpanState) -> str | None:
        """Why a span could not leave the route it is on."""
        command, client = span.circuit.command, span.circuit.client
        if span.position is Position.PROTECTION:
            is_forced = command == "force"
            return "forced onto protection" if is_forced else self._unfit(span.working, client)
        if not span.protection:
            return span.circuit.demand.cause or "no protection route is reserved"
        if command == "lockout":
            return "locked out of protection"
        if cut := self._cut(span.protection):
            return f"on the protection route, {cut}"
        claim = Urgency.HARD, span.circuit.demand.priority
        for rival in self._state.rivals(span):
            if rival.position is Position.PROTECTION and rival.rank >= claim:
                return f"demand {rival.circuit.demand.id} holds its protection channels"
        return self._unfit(span.protection, client)

    def _unfit(self, route: Route, client: Client) -> str | None:
        if cut := self._cut(route):
            return cut
        if doubt := self.doubt(inlets_along(route)):
            return doubt.reason
        return next(filter(None, (self.loss_on(link, client) for link in route.links)), None)

    def _no_client(self, node: str, client: Client) -> str | None:
        wiring, switch = self._rules.wiring, self._switches[node]
        ports = wiring.host_ports[node] if client.hosts else [wiring.client[node]]
        if switch.ports is None or any(map(switch.is_up, ports)):
            return None
        if client.hosts:
            return f"no host port of {node} is up"
        return f"client port {ports[0]} of {node} is down"
