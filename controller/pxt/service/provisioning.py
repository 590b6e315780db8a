"""Changes to the plan in service: first in the store, then on the switches."""

from __future__ import annotations

import contextlib
import functools
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from eventlet.semaphore import Semaphore

from pxt.model import LinkId, Network, PxtError, RoutedDemand
from pxt.model.clients import Client, Host
from pxt.protection.circuits import Circuit, Command, Position
from pxt.service import snapshot
from pxt.service.context import Context
from pxt.service.errors import Conflict, Uncertain
from pxt.service.installing import Installer
from pxt.service.jobs import give_up
from pxt.service.planning_process import Planning
from pxt.service.store.agreement import wiring_parts
from pxt.service.store.base import Entry, Origin
from pxt.service.stored_plan import StoredPlan
from pxt.service.vlans import Leftover, leftovers_of
from pxt.switching.engine import Engine
from pxt.switching.learning.memory import Interfaces


class Provisioner:
    """Takes one change at a time. Its methods wait, so call them from green threads."""

    def __init__(self, engine: Engine, planning: Planning, context: Context) -> None:
        self.engine, self.planning, self._context = engine, planning, context
        self.installer, self._circuits = Installer(engine, context), engine.state.circuits
        self._lock, self._search = Semaphore(), Semaphore()
        self._agrees_with: int | None = None
        """The start of the planning process whose plan is known to be the engine's."""
        self.revision = time.time_ns() // 1_000_000
        """Differs whenever the plan does, also across restarts."""
        self.blocked: list[Entry] = []
        """A copy of the stored plan's, so that the status never waits for the planning process."""
        self.leftovers: set[Leftover] = set()
        self._stored_hosts: dict[bytes, Host] = {}
        self._reconcile(is_first=True)

    @contextlib.contextmanager
    def changing(self) -> Iterator[None]:
        """Wait for other changes. If one was cut short, first give the engine what was stored."""
        with self._lock:
            if self._agrees_with != self.planning.starts:
                self._reconcile(is_first=False)
            agreed, self._agrees_with = self._agrees_with, None
            try:
                yield
            except PxtError as error:
                # Any other refusal leaves the store and the engine alike.
                self._agrees_with = None if isinstance(error, Uncertain) else agreed
                raise
            self._agrees_with = agreed

    def finish_change(self) -> None:
        if self._agrees_with != self.planning.starts:
            with self.changing():
                pass

    def add(self, entry: object) -> list[Circuit]:
        with self.changing():
            circuits = self.add_by(StoredPlan.add, entry)
        self.installer.await_answers(circuits)
        return circuits

    def add_by(
        self, method: Callable[..., list[RoutedDemand]], *arguments: object
    ) -> list[Circuit]:
        """Have the stored plan add demands off the links that are down, and put them in service."""
        gone = list(filter(self._is_gone, self.leftovers))
        demands = self.planning.call(method, *arguments, self.links_down(), gone)
        self.leftovers.difference_update(gone)
        # Switching thousands of circuits that no client knows of yet would swamp the switches, at
        # the cost of those in use. Hosts use theirs at once.
        circuits = self.installer.add(Circuit(demand, armed=demand.hosts) for demand in demands)
        self.installer.arm(circuits)
        self.note("added", [demand.id for demand in demands])
        return circuits

    def release(self, name: str) -> None:
        with self.changing():
            names = self.planning.call(StoredPlan.release, name)
            circuits = self.remove(names)
            self.note("released", names or [name])
        self.installer.await_answers(circuits)

    def remove(self, names: Iterable[str]) -> list[Circuit]:
        """Take demands that have left the store out of service."""
        circuits = [self._circuits[name] for name in names]
        self.leftovers.update(leftovers_of(circuit.demand for circuit in circuits))
        self.installer.apply(self.engine.remove, circuits)
        return circuits

    def command(self, name: str, command: Command | None) -> list[Circuit]:
        with self.changing():
            names = self.planning.call(StoredPlan.command, name, command)
            circuits = [self._circuits[lane] for lane in names]
            self.installer.apply(functools.partial(self.engine.command, command=command), circuits)
            self.note("command", names, command=command or "clear")
        self.installer.await_answers(circuits)
        return circuits

    def reoptimize(self, seconds: float) -> dict[str, Any]:
        """Add missing protection, and move idle protection to cheaper routes.

        Other changes go on during the search.

        Raises:
            Conflict: It cannot be done now. Nothing has changed.
        """
        with self._search:
            down = self.links_down()
            found = self.planning.read(snapshot.better_protection, seconds, self.in_use(), down)
            if found.new:
                self.move_idle(found.old, found.new, down, "request")
        spare = {"before": found.before, "after": found.after}
        return {"changed": len(found.new), "protection": spare}

    def move_idle(
        self,
        old: list[RoutedDemand],
        new: list[RoutedDemand],
        avoided: frozenset[LinkId],
        origin: Origin,
    ) -> None:
        """Give demands the protection that a search has found for them, off the ``avoided`` links.

        Raises:
            Conflict: The plan or the network has changed since. Nothing has been moved.
        """

        def undisturbed() -> bool:
            is_idle = all(self._is_idle(self._circuits[demand.id]) for demand in new)
            return is_idle and self.links_down() <= avoided

        with self.changing():
            self.planning.call(StoredPlan.require_current, old, new)
            self.move("reoptimized", new, undisturbed, origin)

    def in_use(self) -> frozenset[str]:
        """The demands whose protection is not idle."""
        return frozenset(name for name, one in self._circuits.items() if not self._is_idle(one))

    @property
    def is_busy(self) -> bool:
        return bool(self._lock.locked() or self._search.locked())

    def reroute(self, circuit: Circuit, still_due: Callable[[Circuit], bool]) -> None:
        """Give a demand routes off the links that are down, if that leaves it better off."""
        with self.changing(), contextlib.suppress(Conflict):
            down = self.links_down()
            if not still_due(circuit):
                return
            new = self.planning.call(StoredPlan.propose_routes, circuit.demand, down)
            is_down = circuit.temporary or self.engine.statuses.status(circuit).state == "down"
            if new and (new.protected or (is_down and new.working != circuit.demand.working)):
                self.move(
                    "rerouted", [new], lambda: self.links_down() == down and still_due(circuit)
                )

    def move(
        self,
        why: str,
        demands: list[RoutedDemand],
        still_wanted: Callable[[], bool] | None,
        origin: Origin = "controller",
    ) -> None:
        """Give demands these routes. Without ``still_wanted``, no switch's silence stops that."""

        def store(circuits: Sequence[Circuit]) -> None:
            if still_wanted and (doubt := self.installer.doubt(circuits)):
                raise Conflict(f"nothing was changed, because {doubt}")
            if still_wanted and not still_wanted():
                raise Conflict("nothing was changed, because a failure came in between")
            self.planning.call(StoredPlan.replace, demands, origin)

        self.installer.replace(demands, store)
        self.note(why, [demand.id for demand in demands])

    def rewire(self, network: Network, interfaces: Interfaces) -> None:
        """Put a network that has been stored in service."""
        before, after = _parts(self.engine.network), _parts(network)
        self.engine.set_interfaces(interfaces)
        self.engine.rewire(network)
        self._context.wake()
        self.revision += 1
        added = [title for key, title in after.items() if key not in before]
        removed = [title for key, title in before.items() if key not in after]
        self._record("topology", added=added, removed=removed)

    def store_hosts(self) -> None:
        if self.engine.hosts.by_address != self._stored_hosts:
            with self.changing():
                hosts, stored = dict(self.engine.hosts.by_address), self._stored_hosts
                changed: dict[bytes, Host | None] = dict.fromkeys(stored.keys() - hosts.keys())
                changed.update({k: host for k, host in hosts.items() if stored.get(k) is not host})
                self.planning.call(StoredPlan.store_hosts, changed, self.engine.last_host)
                self._stored_hosts = hosts

    def links_down(self) -> frozenset[LinkId]:
        """Those that new routes must avoid: the drained ones too."""
        self.engine.catch_up()
        return frozenset(self.engine.state.links.down | self.engine.state.links.drained)

    def note(self, kind: str, names: list[str], **details: Any) -> None:
        if names:
            self.revision += kind != "command"
            self._record(kind, ids=names, **details)
        if self.blocked and kind in ("added", "released"):
            self.refresh_blocked()

    def refresh_blocked(self) -> None:
        before, self.blocked = self.blocked, self.planning.read(snapshot.blocked)
        self.revision += before != self.blocked

    def _record(self, kind: str, **details: Any) -> None:
        self._context.event_log.record(kind, self._context.clock(), **details)

    def _reconcile(self, *, is_first: bool) -> None:
        """Make the engine's plan the stored one, from nothing or after a change was cut short."""
        starts, circuits = self.planning.starts, self._circuits
        outline = self.planning.read(snapshot.outline)
        commands = dict(self.planning.read(snapshot.demands))
        names = {demand.id for demand in commands}
        gone = [name for name in circuits if name not in names]
        moved = [d for d in commands if d.id in circuits and circuits[d.id].demand != d]
        is_rewired = outline.network != self.engine.network
        if not (outline.resumed or starts == 1) and (gone or moved or is_rewired):
            give_up("the state was lost with the planning process")
        self.remove(gone)
        self.installer.arm(list(circuits.values()))
        if moved:
            self.installer.replace(moved, lambda _: None)
        if is_rewired:
            self.rewire(outline.network, outline.learnt.interfaces)
        if outline.drains != self.engine.state.links.drains:
            self.engine.set_drains(outline.drains)
        new = (
            Circuit(d, command=command) for d, command in commands.items() if d.id not in circuits
        )
        added = [circuit.demand.id for circuit in self.installer.add(new)]
        for demand, command in commands.items():
            if circuits[demand.id].command != command:
                self.engine.command([circuits[demand.id]], command)
        self.leftovers = set(outline.leftovers)
        known = {host: host for host in self.engine.hosts.by_number.values()}
        # The engine's own objects, which compare much faster than equal ones.
        self._stored_hosts = {host.address: known.get(host, host) for host in outline.learnt.hosts}
        self.refresh_blocked()
        if not is_first:
            for kind, ids in (
                ("released", gone),
                ("rerouted", [d.id for d in moved]),
                ("added", added),
            ):
                self.note(kind, ids)
        self._agrees_with = starts

    def _is_gone(self, leftover: Leftover) -> bool:
        self._context.sleep(0)  # there may be thousands, and a failure must not wait for them
        node, vlan = leftover
        switch = self.engine.switches.get(node)
        if not switch or node not in self.engine.wiring.client:
            return not switch or switch.settled
        return not switch.may_hold(self.engine.rules.slot((node, Client(vlan))))

    def _is_idle(self, circuit: Circuit) -> bool:
        flaw = self.engine.state.links.flaw
        return not (circuit.command or circuit.temporaries) and all(
            span.position is Position.WORKING and not flaw(span.working) for span in circuit.spans
        )


def _parts(network: Network) -> dict[object, str]:
    """All that a network has, in words."""
    parts: dict[object, str] = {key: part.title for key, part in wiring_parts(network).items()}
    for name, node in network.nodes.items():
        if node.client_port and node.client_port not in node.host_ports:
            parts["trunk", name, node.client_port] = f"trunk port {node.client_port} of {name}"
    return parts
