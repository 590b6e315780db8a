"""The controller's status and health, as the API shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Set
from typing import Any, Protocol

from pxt.model import LinkId, Route, RoutedDemand
from pxt.model.distance import lengths_of
from pxt.model.plan import why_late
from pxt.model.words import some
from pxt.protection.circuits import Circuit
from pxt.service.context import Context
from pxt.service.draining import Target
from pxt.service.errors import NotFound
from pxt.service.provisioning import Provisioner
from pxt.switching.status import temporary_route
from pxt.switching.switch import Switch

_SLICE = 16
"""Demands looked at between two chances for a failure to be handled."""


class Oversight(Protocol):
    """What is known of the controller itself."""

    @property
    def may_change(self) -> bool: ...

    def role(self) -> dict[str, Any]:
        """Its place among several controllers. Empty if it is alone."""

    def problems(self) -> list[str]: ...


class Reports:
    def __init__(
        self,
        provisioner: Provisioner,
        oversight: Oversight,
        context: Context,
        has_planned: Callable[[], bool],
    ) -> None:
        self._engine = engine = provisioner.engine
        self._provisioner, self._context = provisioner, context
        self._oversight, self._has_planned = oversight, has_planned
        self._options = engine.options
        self._measured, self._lengths = engine.network, lengths_of(engine.network)

    def named(self, name: str) -> list[Circuit]:
        """The circuit with this id, or those of the demand of several channels that has it."""
        circuits = self._engine.state.circuits.values()
        if found := [c for c in circuits if name in (c.demand.id, c.demand.bundle)]:
            return found
        for entry in self.blocked():
            if entry["id"] == name:
                raise NotFound(f'demand "{name}" is blocked: {entry["cause"]}')
        raise NotFound(f'there is no demand "{name}"')

    def blocked(self) -> list[dict[str, Any]]:
        return self._provisioner.blocked

    def demands(self, circuits: Iterable[Circuit] | None = None) -> list[dict[str, Any]]:
        wanted = list(self._engine.state.circuits.values() if circuits is None else circuits)
        found: list[dict[str, Any]] = []
        for start in range(0, len(wanted), _SLICE):
            self._catch_up()
            # Meanwhile one may have got other routes, or have gone.
            names = (circuit.demand.id for circuit in wanted[start : start + _SLICE])
            found += map(self._demand, filter(None, map(self._engine.state.circuits.get, names)))
        return found

    def using(self, target: Target) -> list[dict[str, Any]]:
        """The demands with a route over a link or a node. ``uses`` says which routes."""
        state = self._engine.state
        links = target.find(self._engine.network).covered(state.links.state)
        spans = [span for link in links for span in state.spans_on(link)] + state.switched
        near = {span.circuit.demand.id for span in spans}
        found = []
        for number, name in enumerate([name for name in state.circuits if name in near]):
            if not number % _SLICE:
                self._catch_up()
            if (circuit := state.circuits.get(name)) and (uses := _uses(circuit, links)):
                is_on = not links.isdisjoint(circuit.route.links)
                found.append({**self._demand(circuit), "uses": uses, "on_it": is_on})
        return found

    def links(self) -> list[dict[str, Any]]:
        links, congested = self._engine.state.links, self._engine.checks.loss.congested
        conditions = {"drained": links.drained, "degraded": links.degraded, "congested": congested}
        return [
            {
                "ends": list(link[:2]),
                **({"name": link[2]} if len(link) == 3 else {}),
                "state": state,
                **{word: True for word, among in conditions.items() if link in among},
            }
            for link, state in links.state.items()
        ]

    def switches(self) -> list[dict[str, Any]]:
        return [
            {
                "node": node,
                "dpid": f"{self._engine.wiring.dpid[node]:016x}",
                "state": _switch_state(switch),
                "rules": sum(map(len, switch.table.values())),
                **({"drained": True} if node in self._engine.state.links.drains.nodes else {}),
            }
            for node, switch in self._engine.switches.items()
        ]

    def hosts(self) -> list[dict[str, Any]]:
        hosts = sorted(self._engine.hosts.by_number.values(), key=lambda h: (h.node, h.port))
        return [{"address": h.address.hex(":"), "node": h.node, "port": h.port} for h in hosts]

    def problems(self) -> list[str]:
        found, state = self._engine.problems(), self._engine.state
        if state.links.drained and not state.is_moving:
            left = state.circuits_on(state.links.drained - state.links.down)
            if names := [circuit.demand.id for circuit in left]:
                found.append(f"{_are(names)} on a drained link, and cannot leave it")
        if not self._engine.switches:
            found.append(
                f"no switch has connected to {' or '.join(self._context.openflow) or 'us'}"
            )
        return [*found, *self._oversight.problems(), *self._context.jobs.problems()]

    def status(self) -> dict[str, Any]:
        revision, demands = self._provisioner.revision, self.demands()
        self._catch_up()
        return {
            "revision": revision,
            **self._oversight.role(),
            "protected": bool(demands) and all(demand["protected"] for demand in demands),
            "demands": demands,
            "blocked": self.blocked(),
            "links": self.links(),
            "switches": self.switches(),
            "hosts": self.hosts(),
            "openflow": self._context.openflow,
            "problems": self.problems(),
        }

    def health(self) -> dict[str, Any]:
        """Cheap enough to poll."""
        engine = self._engine
        expected = (n for n in engine.switches if n not in engine.state.links.drains.nodes)
        absent = [f"{n} is not connected" for n in expected if not engine.switches[n].connection]
        down = [f"{_are(names)} down: {reason}" for reason, names in engine.statuses.down().items()]
        apart = [entry["id"] for entry in self.blocked() if entry.get("hosts")]
        problems = absent + self.problems() + down
        problems += [f"{_are(apart)} blocked, so some hosts are not joined"] if apart else []
        progress = {"settled": engine.settled and self._has_planned(), "armed": engine.idle}
        role = self._oversight.role()
        return {"healthy": not problems, **progress, **role, "problems": problems}

    def _catch_up(self) -> None:
        self._context.sleep(0)
        self._engine.catch_up()

    def _demand(self, circuit: Circuit) -> dict[str, Any]:
        demand = circuit.demand
        return {
            "id": demand.id,
            "ends": list(demand.ends),
            "vlan": demand.vlan,
            "hosts": demand.hosts,
            "priority": demand.priority,
            "command": circuit.command,
            **self._engine.statuses.status(circuit)._asdict(),
            "temporary": temporary_route(circuit),
            **self._restoration(demand),
        }

    def _restoration(self, demand: RoutedDemand) -> dict[str, Any]:
        if self._measured is not self._engine.network:
            self._measured, self._lengths = self._engine.network, lengths_of(self._engine.network)
        if not self._lengths:
            return {}
        ms = demand.restoration_ms(self._lengths, self._options, self._engine.state.fabric.trails)
        return {
            "restoration_ms": ms,
            "max_restoration": demand.max_restoration or self._options.max_restoration,
            "note": why_late(demand, ms, self._options),
        }


def _uses(circuit: Circuit, links: Set[LinkId]) -> list[str]:
    routes: dict[str, list[Route | None]] = {
        "working": [circuit.demand.working],
        "protection": [span.protection for span in circuit.spans],
        "temporary": [span.protection for span in circuit.temporaries],
    }
    return [
        kind
        for kind, own in routes.items()
        if any(r and not links.isdisjoint(r.links) for r in own)
    ]


def _are(names: list[str]) -> str:
    return f"demand {names[0]} is" if len(names) == 1 else f"demands {some(names, 5)} are"


def _switch_state(switch: Switch) -> str:
    if not switch.connection:
        return "disconnected"
    return "synced" if switch.settled else "pending"
