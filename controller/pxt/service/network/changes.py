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
from pxt.service.errors import Conflict
from pxt.service.network.stored import StoredNetwork
from pxt.service.provisioning import Provisioner
from pxt.service.vlans import leftovers_of
from pxt.switching.engine import Learnt
from pxt.workers import Remote


class NetworkChanges(Provisioner):
    @property
    def network(self) -> Network:
        return self._engine.network

    def edit(self, edit: Callable[[Network], Network], *, force: bool = False) -> Network:
        """An operator's change. What it removes, discovery does not bring back."""
        with self._changing():
            new = edit(self._engine.network)
            self._go_over(new, replace(self._engine.learnt, ignored=self._ignored(new)), force)
            self._complete()
            if self._engine.discovery:
                self._engine.discovery.has_news = True
        self._await_switches(self._engine.switches)
        return new

    def follow(self, propose: Callable[[], tuple[Network, Learnt]]) -> None:
        """A change that has happened already, so that nothing can refuse it."""
        with self._changing():
            new, learnt = propose()
            if new != self._engine.network:
                self._go_over(new, learnt, force=True)
            elif learnt.hardware != self._engine.learnt.hardware:
                self._worker.call(StoredNetwork.remember, learnt)
                self._engine.take_on(learnt)

    def is_incomplete(self) -> bool:
        """Whether ``complete`` might find something to do."""
        demands = (circuit.demand for circuit in self._state.circuits.values())
        return bool(self.blocked) or any(not d.protected or d.note for d in demands)

    def complete(self) -> None:
        with self._changing():
            self._complete()

    def remember_hosts(self) -> None:
        with self._lock:
            self._worker.call(StoredNetwork.remember, self._engine.learnt)

    def change_worker(self, start: Callable[[], Remote]) -> bool:
        """Replace a planning process that has died. Returns whether it has what is in service."""
        with self._lock:
            self._worker.close()
            self._worker = start()
            _, stored = self._worker.call(StoredNetwork.snapshot)
            held = {(circuit.demand, circuit.command) for circuit in self._state.circuits.values()}
            return set(stored) == held and self._worker.call(StoredNetwork.network) == self.network

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with self._lock, self._engine.provisioning():
            yield

    def _go_over(self, new: Network, learnt: Learnt, force: bool) -> None:
        old = self._engine.network
        moved, dropped = self._worker.call(StoredNetwork.consequences, new, self._down(), force)
        if moved:
            down = self._down()
            try:
                self._replace(moved, lambda: force or self._down() <= down, insist=force)
            except Conflict as error:
                raise Conflict(f"{error}. Try again later, or use --force.") from None
            self._note("rerouted", [demand.id for demand in moved])
        names = self._worker.call(StoredNetwork.set_network, new, dropped, learnt)
        circuits = [self._state.circuits[name] for name in names]
        self._leftovers.update(leftovers_of(circuit.demand for circuit in circuits))
        self._each(circuits, Protection.remove)
        self._engine.take_on(learnt)
        self._engine.rewire(new)
        self._wake()
        self.revision += 1
        before, after = _parts(old), _parts(new)
        added, removed = (
            [p for p in after if p not in before],
            [p for p in before if p not in after],
        )
        self._event_log.record("topology", time.monotonic(), added=added, removed=removed)
        if names:
            self._note("released", names)

    def _complete(self) -> None:
        gone = list(filter(self._is_gone, self._leftovers))
        demands = self._worker.call(StoredNetwork.add_missing, self._down(), gone)
        self._leftovers.difference_update(gone)
        self._each(map(Circuit, demands), Protection.add)
        if demands:
            self._note("added", [demand.id for demand in demands])
        self._refresh_blocked()
        states = self._state.links.state
        unusable = frozenset(link for link, state in states.items() if state != "up")
        if better := self._worker.call(StoredNetwork.missing_protection, unusable, self._down()):
            down = self._down()
            with contextlib.suppress(Conflict):  # it is tried again when a link next comes up
                self._replace(better, lambda: self._down() <= down)
                self._note("protected", [demand.id for demand in better])

    def _ignored(self, new: Network) -> set[str]:
        """The ports and switches that discovery is to leave alone, once ``new`` is in service."""
        engine, wiring = self._engine, Wiring(new)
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
    parts = [f"node {name}" for name in network.nodes]
    parts += ["link {}-{}".format(*link.id) for link in network.links]
    for name, node in network.nodes.items():
        parts += [f"host port {port} of {name}" for port in node.host_ports]
        if node.client_port and node.client_port not in node.host_ports:
            parts.append(f"trunk port {node.client_port} of {name}")
    return dict.fromkeys(parts)
