"""Our own controller in a drill. Its word is asked for, and held against frames and tables."""

from __future__ import annotations

import contextlib
from dataclasses import replace

from pxt.drills.observation import Observation, Timing
from pxt.drills.scenario.steps import REWIRING, Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt.service.settings import Address
from pxt_lab.drill.actions import Actions
from pxt_lab.drill.judge import Verdict
from pxt_lab.drill.observer import Observer
from pxt_lab.drill.parts import Parts
from pxt_lab.drill.roll_call import roll_call
from pxt_lab.testbed.controller import Controller
from pxt_lab.testbed.workspace import TestbedError


class OwnSubject:
    breakdown = None

    def __init__(self, parts: Parts, controller: Controller, first: Snapshot) -> None:
        self._testbed, self._probes, self._settings = parts.testbed, parts.probes, parts.settings
        self._controller = controller
        self._actions = Actions(parts.testbed, controller, parts.settings, parts.pause)
        self._observer = Observer(parts.testbed, controller, parts.probes, first)
        self._last_events: dict[Address, int] = {}

    @property
    def now(self) -> Snapshot:
        return self._observer.now

    @now.setter
    def now(self, snapshot: Snapshot) -> None:
        self._observer.now = snapshot

    def start(self) -> None:
        """Start the controller and the switches, and see that every demand carries traffic."""
        world = self._observer.now.world
        self._controller.start()
        self._testbed.power_on()
        if not self._actions.settle(world, patience=60):
            problems = self._controller.api.get("health")["problems"] or ["they are still busy"]
            raise TestbedError(f"the switches did not get their rules: {problems[0]}")
        self._actions.introduce_hosts(world, patience=60)
        if failures := self._actions.take_failures():
            raise TestbedError(failures[0])
        self._controller.promote()
        self._observer.look(world, True)
        now = self._observer.now
        if silent := [demand.id for demand in now.plan.demands if demand.id not in now.carrying]:
            raise TestbedError(f"demand {silent[0]} carries no traffic before any fault")
        self._actions.await_prepared()

    def catch_up(self) -> None:
        """Take in what was done outside any step, such as a cut at a switch's own shell."""
        if not (world := self._observer.changed_outside()):
            return
        self._testbed.inflict(world.damage)
        settled = self._actions.perform(Step(wait=0), world)
        if world.controller and not world.frozen and self._settings.failover != "off":
            settled = self._actions.settle(world, patience=20)
            self._actions.introduce_hosts(world)
        self._observer.look(world, settled)

    def prepare(self, step: Step) -> None:
        """Bring the snapshot up to date, and let a fault meet a network that is ready for it."""
        observer, world = self._observer, self._observer.now.world
        self._actions.find_leader(world)
        if not observer.now.settled and world.controller:
            observer.look(world, False)
        if step.fault:
            self._actions.await_bfd()
        if step.fault and observer.now.settled and world.controller:
            self._actions.await_prepared()
        self._last_events = self._actions.last_events(step)

    def perform(
        self,
        step: Step,
        world: World,
        around: contextlib.AbstractContextManager[None] | None,
        wait: float,
    ) -> bool:
        return self._actions.perform(step, world, around, wait)

    def judge(
        self, step: Step, world: World, settled: bool, seen: Observation, timed: Timing
    ) -> Verdict:
        observer, before = self._observer, self.now
        world = before.world if self._actions.refused else world
        self._tidy(step, world)
        observer.look(world, settled, seen.carrying)
        missed = self._call_hosts(seen)
        for check in observer.take_spot_checks():
            seen.add(check)
        api = self._controller.api
        events = api.events(self._last_events.get(api.address, 0)) if world.controller else []
        others = self._actions.take_failures() + missed
        verdict = Verdict(step, self._settings, before, self.now, seen, timed, events, others)
        self.now = replace(self.now, unfinished=frozenset() if settled else verdict.may_change)
        return verdict

    def _tidy(self, step: Step, world: World) -> None:
        """Leave the testbed and the controller as ``world`` has them."""
        if step.move or step.action in REWIRING:
            self._testbed.trim(world.network)
        self._testbed.confirm_damage()
        if world.controller and not world.frozen:
            self._actions.introduce_hosts(world)
        if step.stirs_controllers:
            self._controller.promote()

    def _call_hosts(self, seen: Observation) -> list[str]:
        """Add a roll call of any plain hosts to ``seen``. Returns its failures."""
        if not (self._probes.broadcasts and (stations := self._testbed.hosts.stations())):
            return []
        call, missed = roll_call(self._probes, stations, self._observer.now)
        # Every host that was called is known by now, so no frame had a reason to be flooded.
        call.misdelivered += sum(call.flooded.values())
        call.flooded.clear()
        seen.add(call)
        return missed
