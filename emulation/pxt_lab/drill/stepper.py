"""Takes a lab from one snapshot to the next: carries a step out under the probes, and judges it."""

from __future__ import annotations

import time
from dataclasses import replace

from pxt_lab.drill import timing
from pxt_lab.drill.actions import Actions
from pxt_lab.drill.forecast import forecast
from pxt_lab.drill.judge import Verdict
from pxt_lab.drill.observer import Observer
from pxt_lab.drill.results import StepResult
from pxt_lab.drill.roll_call import roll_call
from pxt_lab.measure.capture import Capture
from pxt_lab.measure.in_use import HostTraffic
from pxt_lab.measure.pacing import Demands, Pacing
from pxt_lab.measure.probes import Observation, Probes, Timing
from pxt_lab.scenario.layout import host_ports
from pxt_lab.scenario.modelled import SWITCHING_MS, Modelled
from pxt_lab.scenario.settings import Settings
from pxt_lab.scenario.steps import REWIRING, Step
from pxt_lab.scenario.world import World
from pxt_lab.testbed.controller import Controller
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.workspace import TestbedError

_STALL_MS = 2
"""A stall counts if it lasts so long, and a tenth of the modelled delays more."""


class Stepper:
    def __init__(
        self,
        testbed: Testbed,
        controller: Controller,
        settings: Settings,
        modelled: Modelled,
        observer: Observer,
        probes: Probes,
        traffic: HostTraffic,
        capture: Capture | None,
    ) -> None:
        self._testbed, self._controller, self._settings = testbed, controller, settings
        self._modelled, self._observer = modelled, observer
        self._probes, self._traffic, self._capture = probes, traffic, capture
        self._actions = Actions(testbed, controller, settings, self._pause)
        self.began = time.time()
        """The moment from which the times of steps are counted."""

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
        self._probes.calibrate(now.plan.demands)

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

    def measure(self, step: Step, share: Demands | None = None) -> StepResult:
        """``share`` is the demands to time, if the caller chooses. The result has no number yet."""
        observer = self._observer
        world = observer.now.world.after(step)
        self._await_rest(step)
        before = observer.now
        timed, pacing = self._choose_timing(step, world, share)
        expected = forecast(step, before, world, timed.demands, self._modelled, self._settings)
        self._lay_cables(step, world)
        last_events = self._actions.last_events(step)

        seen, settled = self._perform(step, world, timed, expected.wait)
        stall = self._probes.stall(SWITCHING_MS + expected.timed) if step.strikes_once else 0

        world = before.world if self._actions.refused else world
        self._tidy(step, world)
        observer.look(world, settled, seen.carrying)
        missed = self._call_hosts(seen)
        for check in observer.take_spot_checks():
            seen.add(check)
        api = self._controller.api
        events = api.events(last_events.get(api.address, 0)) if world.controller else []

        verdict = Verdict(step, self._settings, before, observer.now, seen, timed, events)
        result = verdict.result(0, seen.began - self.began)
        result.predicted_ms = {k: ms for k, ms in expected.outages.items() if k in result.outage_ms}
        result.stall_ms, result.probe_load = stall, timing.load(timed, pacing)
        result.disturbed = bool(result.outage_ms) and stall >= _STALL_MS + expected.timed / 10
        result.failures += self._actions.take_failures() + missed
        unfinished = frozenset() if settled else verdict.may_change
        observer.now = replace(observer.now, unfinished=unfinished)
        if self._capture:
            self._capture.save()
        return result

    def pacing(self, step: Step, demands: Demands) -> Pacing:
        """With no delay on the way, a probe that gets through is noticed within a tick or two."""
        delayed = self._probes.transit(demands) or self._modelled.takeover
        brief = not delayed and all(map(self._observer.now.on_working, demands))
        return timing.paced(self._probes.pacing, step, brief=brief)

    def _await_rest(self, step: Step) -> None:
        """Bring the snapshot up to date, and let a fault meet a network that is ready for it."""
        observer, world = self._observer, self._observer.now.world
        self._actions.find_leader(world)
        if not observer.now.settled and world.controller:
            observer.look(world, False)
        if step.fault:
            self._actions.await_bfd()
        if step.fault and observer.now.settled and world.controller:
            self._actions.await_prepared()

    def _choose_timing(
        self, step: Step, world: World, share: Demands | None
    ) -> tuple[Timing, Pacing]:
        if share is not None:
            pacing = self.pacing(step, share)
            return timing.for_round(step, share, pacing, self._settings), pacing
        before = self._observer.now
        moving = timing.concerned(step, before, world)
        in_use = self._traffic.demands(before.plan.demands)
        pacing = self.pacing(step, moving or [])
        return timing.for_step(step, before, moving, in_use, pacing, self._settings), pacing

    def _lay_cables(self, step: Step, world: World) -> None:
        """Laying a new cable holds a switch up, so it is not done under the probes."""
        self._probes.changing = {*self._testbed.hosts.ports} ^ {*host_ports(world.network)}
        if step.add_link or step.add_port:
            self._testbed.extend(world.network)
            if self._capture:
                self._capture.follow()
        if step.add_link:
            self._modelled.cable_delays.add(step.add_link.delay)

    def _perform(
        self, step: Step, world: World, timed: Timing, wait: float
    ) -> tuple[Observation, bool]:
        """Returns what the probes showed, and whether the controller has settled."""
        settled = False

        def act() -> None:
            nonlocal settled
            around = self._probes.fault(self._modelled.takeover) if step.strikes_once else None
            settled = self._actions.perform(step, world, around, wait)
            self._pause(3 * timed.interval / 1000)

        seen = self._probes.observe(self._observer.now.plan.demands, timed, act)
        return seen, settled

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
        if not (stations := self._testbed.hosts.stations()):
            return []
        call, missed = roll_call(self._probes, stations, self._observer.now)
        # Every host that was called is known by now, so no frame had a reason to be flooded.
        call.misdelivered += sum(call.flooded.values())
        call.flooded.clear()
        seen.add(call)
        return missed

    def _pause(self, seconds: float) -> None:
        self._probes.pause(seconds)
        if self._capture and seconds > 0.2:
            self._capture.save()
