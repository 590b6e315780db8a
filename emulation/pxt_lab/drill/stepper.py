"""Takes a lab from one snapshot to the next: carries a step out under the probes, and judges it."""

from __future__ import annotations

import contextlib
import time

from pxt.drills.observation import Observation, Timing
from pxt.drills.scenario.layout import host_ports
from pxt.drills.scenario.modelled import SWITCHING_MS, Modelled
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.step_result import StepResult
from pxt_lab.drill import timing
from pxt_lab.drill.forecast import forecast
from pxt_lab.drill.parts import Parts, Subject
from pxt_lab.measure.in_use import HostTraffic
from pxt_lab.measure.iperf import Iperf
from pxt_lab.measure.pacing import Demands, Pacing

_STALL_MS = 2
"""A stall counts if it lasts so long, and a tenth of the modelled delays more."""


class Stepper:
    def __init__(
        self, parts: Parts, subject: Subject, modelled: Modelled, traffic: HostTraffic, iperf: Iperf
    ) -> None:
        self._testbed, self._probes, self._settings, self._capture = parts
        self._pause, self._subject, self._modelled = parts.pause, subject, modelled
        self._traffic, self._iperf = traffic, iperf
        self.began = time.time()
        """The moment from which the times of steps are counted."""

    def measure(self, step: Step, share: Demands | None = None) -> StepResult:
        """``share`` is the demands to time, if the caller chooses. The result has no number yet."""
        subject = self._subject
        world = subject.now.world.after(step)
        subject.prepare(step)
        before = subject.now
        with self._iperf.running() if step.fault else contextlib.nullcontext():
            timed, pacing = self._choose_timing(step, world, share)
            expected = forecast(step, before, world, timed.demands, self._modelled, self._settings)
            self._lay_cables(step, world)
            seen, settled = self._perform(step, world, timed, expected.wait)
        stall = self._probes.stall(SWITCHING_MS + expected.timed) if step.strikes_once else 0

        result = subject.judge(step, world, settled, seen, timed).result(0, seen.began - self.began)
        result.predicted_ms = {k: ms for k, ms in expected.outages.items() if k in result.outage_ms}
        result.stall_ms, result.probe_load = stall, timing.load(timed, pacing)
        result.disturbed = bool(result.outage_ms) and stall >= _STALL_MS + expected.timed / 10
        result.throughput = self._iperf.take(seen.began)
        if self._capture:
            self._capture.save()
        return result

    def pacing(self, step: Step, demands: Demands) -> Pacing:
        """With no delay on the way, a probe that gets through is noticed within a tick or two."""
        delayed = self._probes.transit(demands) or self._modelled.takeover
        brief = not delayed and all(map(self._subject.now.on_working, demands))
        return timing.paced(self._probes.pacing, step, brief=brief)

    def _choose_timing(
        self, step: Step, world: World, share: Demands | None
    ) -> tuple[Timing, Pacing]:
        if share is not None:
            pacing = self.pacing(step, share)
            return timing.for_round(step, share, pacing, self._settings), pacing
        before = self._subject.now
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
            settled = self._subject.perform(step, world, around, wait)
            self._pause(3 * timed.interval / 1000)
            self._iperf.await_recovery(self._pause)

        seen = self._probes.observe(self._subject.now.plan.demands, timed, act)
        return seen, settled
