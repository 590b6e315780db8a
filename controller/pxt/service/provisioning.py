"""Changes to the plan in service: first in the store, then on the switches."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

from eventlet import sleep
from eventlet.semaphore import Semaphore

from pxt.model import LinkId, RoutedDemand
from pxt.model.clients import Client
from pxt.protection.circuits import Circuit, Command, Position
from pxt.protection.state import Protection
from pxt.service.errors import Conflict
from pxt.service.event_log import EventLog
from pxt.service.stored_plan import StoredPlan
from pxt.service.vlans import Leftover, leftovers_of
from pxt.switching.engine import Engine

Item = TypeVar("Item")

CONFIRM_WAIT = 2.0
"""Seconds that a request waits for the switches, before it answers with what is confirmed."""
_SLICE = 32


class PlanningProcess(Protocol):
    def call(self, method: Callable[..., Item], *arguments: object) -> Item:
        """Run a method of the stored plan there."""


class Provisioner:
    """Takes one change at a time. Its methods wait, so call them from green threads."""

    def __init__(
        self, engine: Engine, worker: PlanningProcess, event_log: EventLog, wake: Callable[[], None]
    ) -> None:
        self.engine, self.worker, self.event_log, self.wake = engine, worker, event_log, wake
        self.state = engine.state
        self.lock = Semaphore()
        self.revision = time.time_ns() // 1_000_000
        """Differs whenever the plan does, also across restarts."""
        self.blocked = worker.call(StoredPlan.blocked)
        """A copy of the stored plan's, so that the status never waits for the planning process."""
        self.options = worker.call(StoredPlan.options)
        self.leftovers = set(worker.call(StoredPlan.leftovers))

    def restore(self, demands: Sequence[tuple[RoutedDemand, Command | None]]) -> None:
        """In slices, as an earlier term may still be protecting."""
        for start in range(0, len(demands), _SLICE):
            with self.engine.editing() as (state, now):
                for demand, command in demands[start : start + _SLICE]:
                    circuit = Circuit(demand)
                    circuit.command = command
                    state.add(circuit, now)
            sleep(0)

    def read(self, method: Callable[[Any], str]) -> str:
        with self.lock:
            return self.worker.call(method)

    def add(self, entry: object) -> list[Circuit]:
        with self.lock:
            gone = list(filter(self.is_gone, self.leftovers))
            demands = self.worker.call(StoredPlan.add, entry, self.links_down(), gone)
            self.leftovers.difference_update(gone)
            circuits = [Circuit(demand) for demand in demands]
            self.apply_each(circuits, Protection.add)
            self.note("added", [demand.id for demand in demands])
        self._await_answers(circuits)
        return circuits

    def release(self, name: str) -> None:
        with self.lock:
            names = self.worker.call(StoredPlan.release, name)
            circuits = [self.state.circuits[lane] for lane in names]
            self.leftovers.update(leftovers_of(circuit.demand for circuit in circuits))
            self.apply_each(circuits, Protection.remove)
            self.note("released", names or [name])
        self._await_answers(circuits)

    def command(self, name: str, command: Command | None) -> list[Circuit]:
        with self.lock:
            names = self.worker.call(StoredPlan.command, name, command)
            circuits = [self.state.circuits[lane] for lane in names]
            self.apply_each(names, lambda state, lane, now: state.command(lane, command, now))
            self.note("command", names, command=command or "clear")
        self._await_answers(circuits)
        return circuits

    def reoptimize(self, seconds: float) -> dict[str, Any]:
        """Add missing protection, and move idle protection to cheaper routes.

        Raises:
            Conflict: It cannot be done now. Nothing has changed.
        """
        with self.lock:
            circuits, down = self.state.circuits, self.links_down()
            pinned = {name for name, circuit in circuits.items() if not self._is_idle(circuit)}
            changed, before, after = self.worker.call(
                StoredPlan.propose_protection, seconds, pinned, down
            )

            def undisturbed() -> bool:
                return self.links_down() <= down and all(
                    self._is_idle(circuits[d.id]) for d in changed
                )

            if changed:
                self.move(changed, undisturbed)
                self.note("reoptimized", [demand.id for demand in changed])
        return {"changed": len(changed), "protection": {"before": before, "after": after}}

    def reroute(self, circuit: Circuit, still_due: Callable[[Circuit], bool]) -> None:
        """Give a demand routes off the links that are down, if that leaves it better off."""
        with self.lock, contextlib.suppress(Conflict):
            down = self.links_down()
            if not still_due(circuit):
                return
            new = self.worker.call(StoredPlan.propose_routes, circuit.demand, down)
            is_down = self.engine.statuses.status(circuit).state == "down"
            if new and (new.protected or (is_down and new.working != circuit.demand.working)):
                self.move([new], lambda: self.links_down() == down and still_due(circuit))
                self.note("rerouted", [new.id])

    def move(
        self, demands: list[RoutedDemand], still_wanted: Callable[[], bool], *, insist: bool = False
    ) -> None:
        """Make before break: the old routes go only when the new ones carry the demands.

        With ``insist`` they go even if a switch on the new ones has not confirmed its rules.
        """
        circuits = [Circuit(demand, live=False) for demand in demands]
        self.apply_each(circuits, Protection.add)
        retired = circuits
        try:
            self._await_answers(circuits)
            for circuit in () if insist else circuits:
                if doubt := self.engine.statuses.doubt(self.state.fabric.inlets_of(circuit)):
                    raise Conflict(f"nothing was changed, because {doubt.reason}")
                sleep(0)
            if not still_wanted():
                raise Conflict("nothing was changed, because a failure came in between")
            self.worker.call(StoredPlan.replace, demands)
            retired = [self.state.circuits[demand.id] for demand in demands]
            self.apply_each(circuits, Protection.hand_over)
            self._await_answers(circuits)
            sleep(self.state.policy.linger)
        finally:
            self.apply_each(retired, Protection.remove)
        self._await_answers(retired)

    def apply_each(
        self, items: Iterable[Item], change: Callable[[Protection, Item, float], object]
    ) -> None:
        """Apply a change to each item, and let failures be handled in between."""
        for item in items:
            with self.engine.editing() as (state, now):
                change(state, item, now)
            self.wake()
            sleep(0)

    def _await_answers(self, circuits: list[Circuit]) -> None:
        """Wait until the circuits' switches have answered all that they have been sent so far."""
        self.await_switches(set(_nodes(circuits)))

    def await_switches(self, nodes: Iterable[str]) -> None:
        switches = [self.engine.switches[node] for node in nodes]
        sent = time.monotonic()
        while time.monotonic() < sent + CONFIRM_WAIT:
            if not any(switch.writes and switch.writes[0].sent <= sent for switch in switches):
                return
            sleep(0.001)

    def links_down(self) -> frozenset[LinkId]:
        with self.engine.editing() as (state, _):
            return frozenset(state.links.down)

    def is_gone(self, leftover: Leftover) -> bool:
        sleep(0)  # there may be thousands, and a failure must not wait for them
        node, vlan = leftover
        switch = self.engine.switches.get(node)
        if not switch or node not in self.engine.wiring.client:
            return not switch or switch.settled
        return not switch.may_hold(self.engine.rules.slot((node, Client(vlan))))

    def _is_idle(self, circuit: Circuit) -> bool:
        return not circuit.command and all(
            span.position is Position.WORKING and not self.state.links.is_down(span.working)
            for span in circuit.spans
        )

    def refresh_blocked(self) -> None:
        before, self.blocked = self.blocked, self.worker.call(StoredPlan.blocked)
        self.revision += before != self.blocked

    def note(self, kind: str, names: list[str], **details: Any) -> None:
        if self.blocked and kind in ("added", "released"):
            self.refresh_blocked()
        self.revision += kind != "command"
        self.event_log.record(kind, time.monotonic(), ids=names, **details)


def _nodes(circuits: list[Circuit]) -> Iterator[str]:
    for circuit in circuits:
        for span in circuit.spans:
            yield from span.working.nodes + (span.protection.nodes if span.protection else ())
