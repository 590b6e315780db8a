"""The controller's status and health, as the API shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any

from eventlet import sleep

from pxt.protection.circuits import Circuit
from pxt.service.errors import NotFound
from pxt.service.provisioning import Provisioner
from pxt.switching.engine import Engine
from pxt.switching.switch import Switch

_SLICE = 16
"""Demands looked at between two chances for a failure to be handled."""


class Reports:
    def __init__(
        self, engine: Engine, provisioner: Provisioner, can_plan: Callable[[], bool]
    ) -> None:
        self._engine = engine
        self._provisioner = provisioner
        self._can_plan = can_plan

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
            found += map(self._demand, wanted[start : start + _SLICE])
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

    def problems(self) -> list[str]:
        found = list(self._engine.cabling.problems())
        for node, switch in self._engine.switches.items():
            if switch.rejected:
                causes = ", ".join(sorted(set(switch.rejected.values())))
                found.append(f"{node} has rejected rules: {causes}")
        if not self._can_plan():
            found.append("the planning process has died, so demands cannot be changed")
        return found

    def status(self) -> dict[str, Any]:
        revision, demands = self._provisioner.revision, self.demands()
        self._catch_up()
        return {
            "revision": revision,
            "demands": demands,
            "blocked": self.blocked(),
            "links": self.links(),
            "switches": self.switches(),
            "problems": self.problems(),
        }

    def health(self) -> dict[str, Any]:
        """Cheap enough to poll."""
        engine = self._engine
        absent = [f"{n} is not connected" for n, s in engine.switches.items() if not s.connection]
        problems = absent + self.problems()
        progress = {"settled": engine.settled, "armed": engine.idle}
        return {"healthy": not problems, **progress, "problems": problems}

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
            "priority": demand.priority,
            "command": circuit.command,
            **self._engine.statuses.status(circuit)._asdict(),
        }


def _switch_state(switch: Switch) -> str:
    if not switch.connection:
        return "disconnected"
    return "synced" if switch.settled else "pending"
