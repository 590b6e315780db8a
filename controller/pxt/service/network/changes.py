"""Puts another network in service. Operators and discovery change it the same way.

1. Demands are moved off whatever goes, make before break.
2. The new network is stored, and the switches get the rules for it.
3. Demands that it allows are added, and demands that it can protect are protected.

Each step is stored by itself, and leaves a valid plan.
"""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterator
from dataclasses import replace

from pxt.model import Network
from pxt.model.wiring import Wiring
from pxt.protection.circuits import Circuit
from pxt.protection.state import Protection
from pxt.service.errors import Conflict, NotLeading
from pxt.service.network.stored import StoredNetwork
from pxt.service.provisioning import PlanningProcess, Provisioner
from pxt.service.store.agreement import wiring_facts
from pxt.service.vlans import leftovers_of
from pxt.switching.engine import Learnt


class NetworkChanges(Provisioner):
    @property
    def network(self) -> Network:
        return self.engine.network

    def edit(self, edit: Callable[[Network], Network], *, force: bool = False) -> Network:
        """An operator's change. What it removes, discovery does not bring back."""
        with self._changing():
            new = edit(self.engine.network)
            self._go_over(new, replace(self.engine.learnt, ignored=self._ignored(new)), force)
            with contextlib.suppress(NotLeading):  # it is stored, and the next leader does the rest
                self._complete()
            if self.engine.discovery:
                self.engine.discovery.has_news = True
        self.await_switches(self.engine.switches)
        return new

    def follow(self, propose: Callable[[], tuple[Network, Learnt]]) -> None:
        """A change that has happened already, so that nothing can refuse it."""
        with self._changing():
            new, learnt = propose()
            if new != self.engine.network:
                self._go_over(new, learnt, force=True)
            elif learnt.hardware != self.engine.learnt.hardware:
                self.worker.call(StoredNetwork.remember, learnt)
                self.engine.take_on(learnt)

    def is_incomplete(self) -> bool:
        """Whether ``complete`` might find something to do."""
        demands = (circuit.demand for circuit in self.state.circuits.values())
        return bool(self.blocked) or any(not d.protected or d.note for d in demands)

    def complete(self) -> None:
        with self._changing():
            self._complete()

    def remember_hosts(self) -> None:
        with self.lock:
            self.worker.call(StoredNetwork.remember, self.engine.learnt)

    def change_worker(self, start: Callable[[], PlanningProcess]) -> bool:
        """Replace a planning process that has died. Returns whether it has what is in service."""
        with self.lock:
            self.worker = start()
            _, stored = self.worker.call(StoredNetwork.snapshot)
            held = {(circuit.demand, circuit.command) for circuit in self.state.circuits.values()}
            return set(stored) == held and self.worker.call(StoredNetwork.network) == self.network

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with self.lock, self.engine.provisioning():
            yield

    def _go_over(self, new: Network, learnt: Learnt, force: bool) -> None:
        old = self.engine.network
        moved, dropped = self.worker.call(StoredNetwork.consequences, new, self.links_down(), force)
        if moved:
            down = self.links_down()
            try:
                self.move(moved, lambda: force or self.links_down() <= down, insist=force)
            except Conflict as error:
                raise Conflict(f"{error}. Try again later, or use --force.") from None
            self.note("rerouted", [demand.id for demand in moved])
        names = self.worker.call(StoredNetwork.set_network, new, dropped, learnt)
        circuits = [self.state.circuits[name] for name in names]
        self.leftovers.update(leftovers_of(circuit.demand for circuit in circuits))
        self.apply_each(circuits, Protection.remove)
        self.engine.take_on(learnt)
        self.engine.rewire(new)
        self.wake()
        self.revision += 1
        before, after = _parts(old), _parts(new)
        added, removed = (
            [p for p in after if p not in before],
            [p for p in before if p not in after],
        )
        self.event_log.record("topology", time.monotonic(), added=added, removed=removed)
        if names:
            self.note("released", names)

    def _complete(self) -> None:
        gone = list(filter(self.is_gone, self.leftovers))
        demands = self.worker.call(StoredNetwork.add_missing, self.links_down(), gone)
        self.leftovers.difference_update(gone)
        self.apply_each(map(Circuit, demands), Protection.add)
        if demands:
            self.note("added", [demand.id for demand in demands])
        self.refresh_blocked()
        states = self.state.links.state
        unusable = frozenset(link for link, state in states.items() if state != "up")
        if better := self.worker.call(
            StoredNetwork.missing_protection, unusable, self.links_down()
        ):
            down = self.links_down()
            with contextlib.suppress(Conflict):  # it is tried again when a link next comes up
                self.move(better, lambda: self.links_down() <= down)
                self.note("protected", [demand.id for demand in better])

    def _ignored(self, new: Network) -> set[str]:
        """The ports and switches that discovery is to leave alone, once ``new`` is in service."""
        engine, wiring = self.engine, Wiring(new)
        if not engine.discovery:
            return set()
        ignored = set(engine.discovery.ignored)
        for node, dpid in engine.wiring.dpid.items():
            addresses = {
                **engine.discovery.hardware.get(dpid, {}),
                **engine.discovery.addresses(node),
            }
            kept = wiring.ports_of(node) if node in new.nodes else set()
            for port, address in addresses.items():
                ends = engine.wiring.links[node].get(port, (node,))
                if gone := [end for end in ends if end not in new.nodes]:
                    ignored.add(f"{engine.wiring.dpid[gone[0]]:016x} {address}")
                elif port in kept:
                    ignored -= {entry for entry in ignored if entry.endswith(address)}
                elif port in engine.wiring.ports_of(node):
                    ignored.add(address)
        back = tuple(f"{dpid:016x} " for dpid in wiring.node)
        return {entry for entry in ignored if not entry.startswith(back)}


def _parts(network: Network) -> dict[str, None]:
    """All that a network has, in words."""
    parts = list(wiring_facts(network))
    for name, node in network.nodes.items():
        if node.client_port and node.client_port not in node.host_ports:
            parts.append(f"trunk port {node.client_port} of {name}")
    return dict.fromkeys(parts)
