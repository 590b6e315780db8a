"""The controller's status and health, as the API shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, Protocol

from eventlet import sleep

from pxt.model import RoutedDemand
from pxt.model.distance import lengths_of
from pxt.model.plan import why_late
from pxt.model.words import some
from pxt.protection.circuits import Circuit
from pxt.service.errors import NotFound
from pxt.service.provisioning import Provisioner
from pxt.switching.engine import Engine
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
        engine: Engine,
        provisioner: Provisioner,
        oversight: Oversight,
        has_planned: Callable[[], bool] = lambda: True,
    ) -> None:
        self._engine = engine
        self._provisioner = provisioner
        self._oversight, self._has_planned = oversight, has_planned
        self._options = provisioner.options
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

    def links(self) -> list[dict[str, Any]]:
        states = self._engine.state.links.state
        return [{"ends": list(link), "state": state} for link, state in states.items()]

    def switches(self) -> list[dict[str, Any]]:
        return [
            {
                "node": node,
                "dpid": f"{self._engine.wiring.dpid[node]:016x}",
                "state": _switch_state(switch),
                "rules": sum(map(len, switch.table.values())),
            }
            for node, switch in self._engine.switches.items()
        ]

    def hosts(self) -> list[dict[str, Any]]:
        hosts = sorted(self._engine.hosts.by_number.values(), key=lambda h: (h.node, h.port))
        return [{"address": h.address.hex(":"), "node": h.node, "port": h.port} for h in hosts]

    def problems(self) -> list[str]:
        found = self._engine.problems()
        if not self._engine.switches:
            found.append("no switch has connected")
        return found + self._oversight.problems()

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
            "problems": self.problems(),
        }

    def health(self) -> dict[str, Any]:
        """Cheap enough to poll."""
        engine = self._engine
        absent = [f"{n} is not connected" for n, s in engine.switches.items() if not s.connection]
        down = [f"{_are(names)} down: {reason}" for reason, names in engine.statuses.down().items()]
        apart = [entry["id"] for entry in self.blocked() if entry.get("hosts")]
        problems = absent + self.problems() + down
        problems += [f"{_are(apart)} blocked, so some hosts are not joined"] if apart else []
        progress = {"settled": engine.settled and self._has_planned(), "armed": engine.idle}
        role = self._oversight.role()
        return {"healthy": not problems, **progress, **role, "problems": problems}

    def _catch_up(self) -> None:
        sleep(0)
        with self._engine.editing():
            pass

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


def _are(names: list[str]) -> str:
    return f"demand {names[0]} is" if len(names) == 1 else f"demands {some(names, 5)} are"


def _switch_state(switch: Switch) -> str:
    if not switch.connection:
        return "disconnected"
    return "synced" if switch.settled else "pending"
