"""Changes to the plan in service: first on disk, then on the switches."""

from __future__ import annotations

import contextlib
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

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
from pxt.workers import Remote

Item = TypeVar("Item")

CONFIRM_WAIT = 2.0
"""Seconds that a request waits for the switches, before it answers with what is confirmed."""


class Provisioner:
    """Takes one change at a time. Its methods wait, so call them from green threads."""

    def __init__(
        self, engine: Engine, worker: Remote, event_log: EventLog, wake: Callable[[], None]
    ) -> None:
        self._engine, self._worker, self._event_log, self._wake = engine, worker, event_log, wake
        self._state = engine.state
        self._lock = Semaphore()
        self.revision = time.time_ns() // 1_000_000
        """Differs whenever the plan does, also across restarts."""
        self.blocked = worker.call(StoredPlan.blocked)
        """A copy of the stored plan's, so that the status never waits for the planning process."""
        self.options = worker.call(StoredPlan.options)
        self._leftovers = set(worker.call(StoredPlan.leftovers))

    def restore(self, demands: Iterable[tuple[RoutedDemand, Command | None]]) -> None:
        with self._engine.editing() as (state, now):
            for demand, command in demands:
                circuit = Circuit(demand)
                circuit.command = command
                state.add(circuit, now)

    def read(self, method: Callable[[Any], str]) -> str:
        with self._lock:
            return self._worker.call(method)

    def add(self, entry: object) -> list[Circuit]:
        with self._lock:
            gone = list(filter(self._is_gone, self._leftovers))
            demands = self._worker.call(StoredPlan.add, entry, self._down(), gone)
            self._leftovers.difference_update(gone)
            circuits = [Circuit(demand) for demand in demands]
            self._each(circuits, Protection.add)
            self._note("added", [demand.id for demand in demands])
        self._await_answers(circuits)
        return circuits

    def release(self, name: str) -> None:
        with self._lock:
            names = self._worker.call(StoredPlan.release, name)
            circuits = [self._state.circuits[lane] for lane in names]
            self._leftovers.update(leftovers_of(circuit.demand for circuit in circuits))
            self._each(circuits, Protection.remove)
            self._note("released", names or [name])
        self._await_answers(circuits)

    def command(self, name: str, command: Command | None) -> list[Circuit]:
        with self._lock:
            names = self._worker.call(StoredPlan.command, name, command)
            circuits = [self._state.circuits[lane] for lane in names]
            self._each(names, lambda state, lane, now: state.command(lane, command, now))
            self._note("command", names, command=command or "clear")
        self._await_answers(circuits)
        return circuits

    def reoptimize(self, seconds: float) -> dict[str, Any]:
        """Add missing protection, and move idle protection to cheaper routes.

        Raises:
            Conflict: It cannot be done now. Nothing has changed.
        """
        with self._lock:
            circuits, down = self._state.circuits, self._down()
            pinned = {name for name, circuit in circuits.items() if not self._is_idle(circuit)}
            changed, before, after = self._worker.call(
                StoredPlan.propose_protection, seconds, pinned, down
            )

            def undisturbed() -> bool:
                return self._down() <= down and all(self._is_idle(circuits[d.id]) for d in changed)

            if changed:
                self._replace(changed, undisturbed)
                self._note("reoptimized", [demand.id for demand in changed])
        return {"changed": len(changed), "protection": {"before": before, "after": after}}

    def reroute(self, circuit: Circuit, still_due: Callable[[Circuit], bool]) -> None:
        """Give a demand routes off the links that are down, if that leaves it better off."""
        with self._lock, contextlib.suppress(Conflict):
            down = self._down()
            if not still_due(circuit):
                return
            new = self._worker.call(StoredPlan.propose_routes, circuit.demand, down)
            is_down = self._engine.statuses.status(circuit).state == "down"
            if new and (new.protected or (is_down and new.working != circuit.demand.working)):
                self._replace([new], lambda: self._down() == down and still_due(circuit))
                self._note("rerouted", [new.id])

    def _replace(
        self, demands: list[RoutedDemand], still_wanted: Callable[[], bool], *, insist: bool = False
    ) -> None:
        """Make before break: the old routes go only when the new ones carry the demands.

        With ``insist`` they go even if a switch on the new ones has not confirmed its rules.
        """
        circuits = [Circuit(demand, live=False) for demand in demands]
        self._each(circuits, Protection.add)
        retired = circuits
        try:
            self._await_answers(circuits)
            for circuit in () if insist else circuits:
                if doubt := self._engine.statuses.doubt(self._state.fabric.inlets_of(circuit)):
                    raise Conflict(f"nothing was changed, because {doubt.reason}")
                sleep(0)
            if not still_wanted():
                raise Conflict("nothing was changed, because a failure came in between")
            self._worker.call(StoredPlan.replace, demands)
            retired = [self._state.circuits[demand.id] for demand in demands]
            self._each(circuits, Protection.hand_over)
            self._await_answers(circuits)
            sleep(self._state.policy.linger)
        finally:
            self._each(retired, Protection.remove)
        self._await_answers(retired)

    def _each(
        self, items: Iterable[Item], change: Callable[[Protection, Item, float], object]
    ) -> None:
        """Apply a change to each item, and let failures be handled in between."""
        for item in items:
            with self._engine.editing() as (state, now):
                change(state, item, now)
            self._wake()
            sleep(0)

    def _await_answers(self, circuits: list[Circuit]) -> None:
        """Wait until the circuits' switches have answered all that they have been sent so far."""
        self._await_switches(set(_nodes(circuits)))

    def _await_switches(self, nodes: Iterable[str]) -> None:
        switches = [self._engine.switches[node] for node in nodes]
        sent = time.monotonic()
        while time.monotonic() < sent + CONFIRM_WAIT:
            if not any(switch.writes and switch.writes[0].sent <= sent for switch in switches):
                return
            sleep(0.001)

    def _down(self) -> frozenset[LinkId]:
        with self._engine.editing() as (state, _):
            return frozenset(state.links.down)

    def _is_gone(self, leftover: Leftover) -> bool:
        sleep(0)  # there may be thousands, and a failure must not wait for them
        node, vlan = leftover
        switch = self._engine.switches.get(node)
        if not switch or node not in self._engine.wiring.client:
            return not switch or switch.settled
        return not switch.may_hold(self._engine.rules.slot((node, Client(vlan))))

    def _is_idle(self, circuit: Circuit) -> bool:
        return not circuit.command and all(
            span.position is Position.WORKING and not self._state.links.is_down(span.working)
            for span in circuit.spans
        )

    def _refresh_blocked(self) -> None:
        before, self.blocked = self.blocked, self._worker.call(StoredPlan.blocked)
        self.revision += before != self.blocked

    def _note(self, kind: str, names: list[str], **details: Any) -> None:
        if self.blocked and kind in ("added", "released"):
            self._refresh_blocked()
        self.revision += kind != "command"
        self._event_log.record(kind, time.monotonic(), ids=names, **details)


def _nodes(circuits: list[Circuit]) -> Iterator[str]:
    for circuit in circuits:
        for span in circuit.spans:
            yield from span.working.nodes + (span.protection.nodes if span.protection else ())
