"""Puts another network in service. Operators and discovery change it the same way.

1. Demands are moved off whatever goes, make before break.
2. The new network is stored, and the switches get the rules for it.
3. Demands that it allows are added, and demands that it can protect are protected.

Each step is stored by itself, and leaves a valid plan.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import replace

from pxt.model import Network
from pxt.model.wiring import Wiring
from pxt.service.errors import Conflict, Unavailable
from pxt.service.network import stored
from pxt.service.provisioning import Provisioner
from pxt.service.store.base import Origin
from pxt.service.stored_plan import StoredPlan
from pxt.switching.learning.memory import IgnoredPort, Interfaces


class NetworkChanges:
    def __init__(self, provisioner: Provisioner) -> None:
        self._provisioner, self._engine = provisioner, provisioner.engine
        self._planning, self._links_down = provisioner.planning, provisioner.links_down
        self._completed_for = self._engine.network, self._engine.failover.repairs
        """The network, and the count of links that have come up, when step 3 last got through."""

    @property
    def is_complete(self) -> bool:
        """Whether step 3 has been done since the network changed, and since a link came up."""
        network, repairs = self._completed_for
        return network is self._engine.network and repairs == self._engine.failover.repairs

    def edit(self, edit: Callable[[Network], Network], *, force: bool = False) -> Network:
        """An operator's change. What it removes, discovery does not bring back."""
        with self._changing():
            new = edit(self._engine.network)
            self._engine.look_again()
            interfaces = replace(self._engine.interfaces, ignored=self._ignored(new))
            self._go_over(new, interfaces, force, "request")
        with contextlib.suppress(Conflict, Unavailable):  # it is stored, and a job does the rest
            self.complete()
        self._provisioner.installer.await_answers()
        return new

    def follow(self, propose: Callable[[], tuple[Network, Interfaces]]) -> None:
        """A change that has happened already, so that nothing can refuse it."""
        with self._changing():
            new, interfaces = propose()
            if new != self._engine.network:
                self._go_over(new, interfaces, True, "controller")
            elif interfaces != self._engine.interfaces:
                self._planning.call(StoredPlan.store_interfaces, interfaces)
                self._engine.set_interfaces(interfaces)

    def complete(self) -> None:
        """Step 3."""
        with self._changing():
            wanted = self._engine.network, self._engine.failover.repairs
            if self._completed_for[0] is not wanted[0] or self._lacks_anything():
                self._provisioner.add_by(stored.add_missing)
                self._provisioner.refresh_blocked()
                self._protect()
            self._completed_for = wanted

    @contextlib.contextmanager
    def _changing(self) -> Iterator[None]:
        with self._provisioner.changing(), self._engine.provisioning():
            yield

    def _go_over(self, new: Network, interfaces: Interfaces, force: bool, origin: Origin) -> None:
        moved, dropped = self._planning.call(stored.consequences, new, self._links_down(), force)
        if moved:
            down = self._links_down()
            try:
                still_wanted = None if force else lambda: self._links_down() <= down
                self._provisioner.move("rerouted", moved, still_wanted)
            except Conflict as error:
                raise Conflict(f"{error}. Try again later, or use --force.") from None
        names = self._planning.call(stored.set_network, new, dropped, interfaces, origin)
        self._provisioner.remove(names)
        self._provisioner.rewire(new, interfaces)
        self._provisioner.note("released", names)

    def _lacks_anything(self) -> bool:
        demands = (circuit.demand for circuit in self._engine.state.circuits.values())
        return bool(self._provisioner.blocked) or any(not d.protected or d.note for d in demands)

    def _protect(self) -> None:
        down, state = self._links_down(), self._engine.state
        unusable = down.union(link for link, now in state.links.state.items() if now != "up")
        # Where a temporary route can stand in, a working route need not be given up.
        lost = frozenset() if state.policy.restore else down - state.links.drained
        if better := self._planning.call(stored.missing_protection, unusable, lost):
            self._provisioner.move("protected", better, lambda: self._links_down() <= down)

    def _ignored(self, new: Network) -> frozenset[IgnoredPort]:
        """The ports and switches that discovery is to leave alone, once ``new`` is in service."""
        seen, old, wiring = self._engine.discovery, self._engine.wiring, Wiring(new)
        if not seen:
            return frozenset()
        ignored = set(seen.interfaces.ignored)
        for node, dpid in old.dpid.items():
            addresses = {**seen.interfaces.addresses.get(dpid, {}), **seen.addresses(node)}
            kept = wiring.ports_of(node) if node in new.nodes else set()
            for port, address in addresses.items():
                ends = old.links[node].get(port, (node,))[:2]
                if gone := [end for end in ends if end not in new.nodes]:
                    ignored.add(IgnoredPort(address, old.dpid[gone[0]]))
                elif port in kept:
                    ignored -= {one for one in ignored if one.address == address}
                elif port in old.ports_of(node):
                    ignored.add(IgnoredPort(address))
        return frozenset(one for one in ignored if one.dpid not in wiring.node)
