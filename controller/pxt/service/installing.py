"""Hands circuits to the engine a few at a time, so that a failover never waits behind them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Sequence

from pxt.model import RoutedDemand
from pxt.protection.circuits import Circuit
from pxt.service.context import Context
from pxt.switching.engine import Engine

CONFIRM_WAIT = 2.0
"""Seconds that a change waits for a switch, before it goes on without that one's answer."""
_SLICE = 4
"""Circuits in one write."""
_WINDOW = 2
"""Writes that a switch may have unanswered. A failover's write has no more ahead of it."""
_POLL = 0.001


class Installer:
    """Its methods wait, so call them from green threads."""

    def __init__(self, engine: Engine, context: Context) -> None:
        self._engine, self._wake = engine, context.wake
        self._clock, self._sleep = context.clock, context.sleep

    def add(self, circuits: Iterable[Circuit]) -> list[Circuit]:
        return self.apply(self._engine.add, circuits, adding=True)

    def arm(self, circuits: Iterable[Circuit]) -> None:
        self.apply(self._engine.arm, (one for one in circuits if not one.armed), adding=True)

    def apply(
        self,
        change: Callable[[list[Circuit]], None],
        circuits: Iterable[Circuit],
        *,
        adding: bool = False,
    ) -> list[Circuit]:
        """Call a method of the engine with each slice of the circuits, and return them all."""
        done: list[Circuit] = []
        rest = iter(circuits)
        with self._engine.batch(adding=adding):
            while some := list(itertools.islice(rest, _SLICE)):
                if done:
                    self._wait_while(self._is_busy)
                change(some)
                done += some
                self._wake()
                self._sleep(0)
        return done

    def replace(
        self, demands: Iterable[RoutedDemand], confirm: Callable[[Sequence[Circuit]], None]
    ) -> None:
        """Make before break: the old routes go only when the new ones carry the demands.

        ``confirm`` is called in between. If it raises, the new routes go instead.
        """
        retired = circuits = self.add(Circuit(demand, live=False) for demand in demands)
        try:
            self.await_answers(circuits)
            confirm(circuits)
            retired = [self._engine.state.circuits[new.demand.id] for new in circuits]
            self.apply(self._engine.hand_over, circuits)
            self.await_answers(circuits)
            self._sleep(self._engine.state.policy.linger)
        finally:
            self.apply(self._engine.remove, retired)
        self.await_answers(retired)

    def doubt(self, circuits: Iterable[Circuit]) -> str | None:
        """Why the rules of one of the circuits may not be in place."""
        for circuit in circuits:
            if doubt := self._engine.statuses.doubt(self._engine.state.fabric.inlets_of(circuit)):
                return doubt.reason
            self._sleep(0)
        return None

    def await_answers(self, circuits: Iterable[Circuit] | None = None) -> None:
        """Wait until the circuits' switches, or else all, have answered what was sent so far."""
        switches = self._engine.switches
        nodes = set(switches) if circuits is None else set()
        for working, protection in (span for one in circuits or () for span in one.demand.spans):
            nodes.update(working.nodes, protection.nodes if protection else ())
        awaited, sent = [switches[node] for node in nodes if node in switches], self._clock()
        self._wait_while(lambda: any(s.writes and s.writes[0].sent <= sent for s in awaited))

    def _is_busy(self) -> bool:
        """A switch that has stopped answering holds nothing up."""
        recent = self._clock() - CONFIRM_WAIT
        return self._engine.is_failing_over or any(
            len(switch.writes) >= _WINDOW and switch.writes[0].sent > recent
            for switch in self._engine.switches.values()
        )

    def _wait_while(self, condition: Callable[[], bool]) -> None:
        deadline = self._clock() + CONFIRM_WAIT
        while condition() and self._clock() < deadline:
            self._sleep(_POLL)
