"""A running testbed with its controller and probes, on which steps are carried out and judged."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from pxt.formats import plan_from_json, plan_to_json
from pxt.formats.demands import not_a_node
from pxt.model import Plan, PxtError, RoutedDemand
from pxt.model.options import check_failover
from pxt.model.wiring import Wiring
from pxt_lab.drill import timing
from pxt_lab.drill.actions import Actions
from pxt_lab.drill.environment import StolenTime, describe_distance, describe_environment
from pxt_lab.drill.judge import Verdict
from pxt_lab.drill.results import Result, StepResult, Summary
from pxt_lab.drill.roll_call import roll_call
from pxt_lab.drill.snapshot import Snapshot
from pxt_lab.measure.capture import Capture
from pxt_lab.measure.in_use import HostTraffic
from pxt_lab.measure.pacing import FEW_ROUNDS, Demands, Pacing
from pxt_lab.measure.probes import Observation, Probes, Timing
from pxt_lab.measure.tables import read_tables, without_hosts
from pxt_lab.scenario.layout import host_ports, laid_out
from pxt_lab.scenario.modelled import SWITCHING_MS, Modelled
from pxt_lab.scenario.settings import Settings
from pxt_lab.scenario.steps import REWIRING, Step
from pxt_lab.scenario.world import Standbys, World, demand_names
from pxt_lab.testbed.cluster import Cluster
from pxt_lab.testbed.controller import API_PORT, Attached, Controller, Outside, Spawned
from pxt_lab.testbed.etcd import require_etcd
from pxt_lab.testbed.hosts import TrunkHosts
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.workspace import TestbedError

_MOST_REPEATS, _FREE_REPEATS = 2, 5
"""Of one round. Past the second number, a drill repeats at most every other round."""
_STALL_MS = 2
"""A stall counts if it lasts so long, and a tenth of the modelled delays more."""


def _hosts_in(report: Any) -> frozenset[tuple[str, str, int]]:
    return frozenset((host["address"], host["node"], host["port"]) for host in report["hosts"])


class Rig:
    """What ``Lab``, the commands and the benchmarks are made of. Use it from one thread."""

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        *,
        ryu_manager: str | None = None,
        capture: str | os.PathLike[str] | None = None,
        attach: Outside | None = None,
        api_port: int = API_PORT,
    ) -> None:
        began = time.monotonic()
        self.settings = settings
        check_failover(plan.options, settings.mode)
        if settings.controllers > 1:
            if attach:
                raise PxtError("--controllers is for the testbed's own, so not with --controller")
            require_etcd()
        self._steps: list[StepResult] = []
        self._displaced_by: dict[str, StepResult] = {}
        self._rounds_made = self._repeats = 0
        self._spot_checks: list[Observation] = []
        self._hosts: TrunkHosts | None = None
        plan = laid_out(plan)
        self._modelled = Modelled(plan.network, settings)
        with contextlib.ExitStack() as stack:
            self.testbed = stack.enter_context(
                contextlib.closing(
                    Testbed(
                        plan.network,
                        settings.bfd,
                        settings.flow_cache,
                        settings.propagation,
                        settings.controllers,
                    )
                )
            )
            self.probes = stack.enter_context(contextlib.closing(Probes(self.testbed)))
            self._traffic = stack.enter_context(contextlib.closing(HostTraffic(self.testbed)))
            self._capture = None
            if capture:
                self._capture = stack.enter_context(
                    contextlib.closing(Capture(self.testbed, capture))
                )
            self.controller: Controller = (
                Attached(self.testbed, attach, settings)
                if attach
                else (Cluster if settings.controllers > 1 else Spawned)(
                    self.testbed, plan, settings, ryu_manager, api_port=api_port
                )
            )
            self._actions = Actions(self.testbed, self.controller, self.settings, self._pause)
            self._first = self.now = self._start(plan)
            self._environment = describe_environment(self.testbed, ryu_manager)
            self._environment["startup_s"] = round(time.monotonic() - began, 1)
            self._distance = describe_distance(self._first.plan, settings)
            self._began, self._stolen = time.time(), StolenTime()
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        """Remove the testbed. ``result`` still works afterwards."""
        self._cleanup.close()

    def carry_out(self, step: Step) -> StepResult:
        return self._record(self._measure(step))

    def host(self, name: str) -> Any:
        """The plain host of that name, or the first at that node, or else the one at its trunk."""
        testbed = self.testbed
        for host in testbed.network.hosts:
            if name in (host.name, host.node):
                return testbed.hosts.named[host.name]
        if name not in testbed.network.nodes:
            raise PxtError(not_a_node("name", name, testbed.network.nodes))
        if name not in testbed.wiring.client:
            raise PxtError(f"{name} has no host")
        return self.trunk_hosts()[name]

    def trunk_hosts(self) -> dict[str, Any]:
        """A host at each trunk, made when first asked for. It reaches those it has a demand to."""
        if not self._hosts:
            self._hosts = TrunkHosts(self.testbed)
            self._hosts.connect(self.now.plan.demands)
        return self._hosts.at

    def catch_up(self) -> None:
        """Take in what was done outside any step, such as a cut at a switch's own shell."""
        world = self.now.world
        world = replace(world, damage=world.damage._replace(cut=self.testbed.cut_now()))
        hosts = _hosts_in(self.controller.api.get("hosts")) if world.controller else self.now.hosts
        unprobed = self.probes.unprobed(self.now.plan.demands)
        if (world, hosts, unprobed) == (self.now.world, self.now.hosts, self.now.unprobed):
            return
        self.testbed.inflict(world.damage)
        settled = self._actions.perform(Step(wait=0), world)
        if world.controller and not world.frozen and self.settings.failover != "off":
            settled = self._actions.settle(world, patience=20)
            self._actions.introduce_hosts(world)
        self.now = self._look(self.now, world, settled)

    def result(self, *, complete: bool = True) -> Result:
        """All that has been measured so far."""
        faults = [step for step in self._steps if step.is_fault]
        failures = [f"step {s.step} ({s.action}): {why}" for s in self._steps for why in s.failures]
        if (restored := self._tables_restored()) is False:
            failures.append("with all repaired, the switches' tables are not those they began with")
        return Result(
            passed=complete and not failures,
            complete=complete,
            misdelivered=sum(step.misdelivered for step in self._steps),
            duplicates=sum(step.duplicates for step in self._steps),
            failures=failures,
            method="estimate",
            summary=Summary.of(faults, self._steps),
            faults=faults,
            other_steps=[step for step in self._steps if not step.is_fault],
            tables_restored=restored,
            settings={**self.settings.model_dump(), "seed": self._first.plan.seed},
            modelled=self._modelled.words,
            distance=self._distance,
            environment={**self._environment, "captured": self._capture is not None},
            plan=plan_to_json(self._first.plan),
        )

    def cycle(self, steps: Sequence[Step], turn: int | None = None) -> list[StepResult]:
        """Carry out steps that leave the lab as it was, as often as it takes to time every demand.

        Probing hundreds of demands at once, and often, would starve the switches. So each round
        has the whole fault, and times a share of the demands that it hits. A round in which the
        machine stalled is made again. ``turn``, the cycle's place in its sweep, picks any sample.
        """
        turn = len(self._steps) // len(steps) if turn is None else turn
        first = next((step for step in steps if step.fault), None)
        results: list[StepResult] = []
        for share in self._rounds(first, turn) if first else [[]]:
            self._rounds_made += 1
            for repeats in range(_MOST_REPEATS + 1):
                made = [self._measure(step, share) for step in steps]
                again = repeats < _MOST_REPEATS and any(result.disturbed for result in made)
                again &= self._repeats < _FREE_REPEATS + self._rounds_made / 2
                for result in made if again else ():
                    result.set_aside()
                for result, latest in zip(results, made):
                    result.merge(latest)
                results, self._repeats = results or made, self._repeats + again
                if not again:
                    break
        return [self._record(result) for result in results]

    def _rounds(self, fault: Step, turn: int) -> list[list[RoutedDemand]]:
        settings = self.settings
        hit = timing.concerned(fault, self.now, self.now.world.after(fault)) or []
        if settings.time_every > 1 and hit:
            hit = hit[turn % min(settings.time_every, len(hit)) :: settings.time_every]
        if settings.sample:
            return [timing.spread(timing.restorable(fault, self.now, hit), settings.sample, turn)]
        rounds = self._pacing(fault, hit).rounds(hit, settings.probe_interval)
        if len(rounds) > FEW_ROUNDS and not settings.probe_interval:
            # The machine may have been slow only when it was last measured.
            self.probes.calibrate(self.now.plan.demands)
            rounds = self._pacing(fault, hit).rounds(hit)
        return rounds or [hit]

    def _pacing(self, step: Step, demands: Demands) -> Pacing:
        """With no delay on the way, a probe that gets through is noticed within a tick or two."""
        delayed = self.probes.transit(demands) or self._modelled.takeover
        brief = not delayed and all(map(self.now.on_working, demands))
        return timing.paced(self.probes.pacing, step, brief=brief)

    def _start(self, plan: Plan) -> Snapshot:
        self.controller.start()
        self.testbed.power_on()
        world = World(plan.network, demand_names(plan), needs_lengths=self.settings.propagation)
        world = replace(world, standbys=Standbys(self.settings.controllers))
        if not self._actions.settle(world, patience=60):
            problems = self.controller.api.get("health")["problems"] or ["they are still busy"]
            raise TestbedError(f"the switches did not get their rules: {problems[0]}")
        self._actions.introduce_hosts(world, patience=60)
        if failures := self._actions.take_failures():
            raise TestbedError(failures[0])
        self.controller.promote()
        now = self._look(Snapshot(world, plan, -1, {}, True, {}, frozenset()), world, True)
        if silent := [demand.id for demand in now.plan.demands if demand.id not in now.carrying]:
            raise TestbedError(f"demand {silent[0]} carries no traffic before any fault")
        self._actions.await_prepared()
        self.probes.calibrate(now.plan.demands)
        return now

    def _pause(self, seconds: float) -> None:
        self.probes.pause(seconds)
        if self._capture and seconds > 0.2:
            self._capture.save()

    def _measure(self, step: Step, share: Demands | None = None) -> StepResult:
        world = self.now.world.after(step)
        self._actions.find_leader(self.now.world)
        if not self.now.settled and self.now.world.controller:  # things may have moved on
            self.now = self._look(self.now, self.now.world, False)
        if step.fault:
            self._actions.await_bfd()
        if step.fault and self.now.settled and self.now.world.controller:
            self._actions.await_prepared()
        before = self.now
        if share is None:
            moving = timing.concerned(step, before, world)
            in_use = self._traffic.demands(before.plan.demands)
            pacing = self._pacing(step, moving or [])
            timed = timing.for_step(step, before, moving, in_use, pacing, self.settings)
        else:
            pacing = self._pacing(step, share)
            timed = timing.for_round(step, share, pacing, self.settings)
        predicted = {}
        # How long BFD or an election takes is not modelled.
        if step.strikes_once and not (step.silence or step.leaderless):
            cut = replace(before, world=world).broken
            working = filter(before.on_working, before.plan.demands)  # as all queue at the nodes
            predicted = self._modelled.outages(before.plan, working, cut, world.controller)
        modelled = max(
            [self._modelled.control_round, *(predicted.get(d.id, 0) for d in timed.demands)]
        )
        modelled += 4 * (self.settings.bfd or 0)
        longest = (
            max([modelled, *predicted.values()])
            if self.settings.cross_connects_at_once
            else modelled
        )
        self._prepare(step, world)
        seq = self._actions.last_events(step)
        settled = False

        def act() -> None:
            nonlocal settled
            around = self.probes.fault(self._modelled.takeover) if step.strikes_once else None
            settled = self._actions.perform(step, world, around, longest)
            self._pause(3 * timed.interval / 1000)

        seen = self.probes.observe(before.plan.demands, timed, act)
        stall = self.probes.stall(SWITCHING_MS + modelled) if step.strikes_once else 0
        if self._actions.refused:
            world = before.world
        if step.move or step.action in REWIRING:
            self.testbed.trim(world.network)
        self.testbed.confirm_damage()
        if world.controller and not world.frozen:
            self._actions.introduce_hosts(world)
        if step.stirs_controllers:
            self.controller.promote()
        carrying = frozenset(name for name, r in seen.readings.items() if r.carried_after)
        self.now = self._look(before, world, settled, carrying)
        missed: list[str] = []
        if stations := self.testbed.hosts.stations():
            call, missed = roll_call(self.probes, stations, self.now)
            # Every host that was called is known by now, so no frame had a reason to be flooded.
            call.misdelivered += sum(call.flooded.values())
            call.flooded.clear()
            seen.add(call)
        while self._spot_checks:
            seen.add(self._spot_checks.pop())
        api = self.controller.api
        events = api.events(seq.get(api.address, 0)) if world.controller else []
        verdict = Verdict(step, self.settings, before, self.now, seen, timed, events)
        result = verdict.result(len(self._steps) + 1, seen.began - self._began)
        result.predicted_ms = {k: ms for k, ms in predicted.items() if k in result.outage_ms}
        result.stall_ms, result.probe_load = stall, timing.load(timed, pacing)
        result.disturbed = bool(result.outage_ms) and stall >= _STALL_MS + modelled / 10
        self.now = replace(self.now, unfinished=frozenset() if settled else verdict.may_change)
        result.failures += self._actions.take_failures() + missed
        if self._capture:
            self._capture.save()
        return result

    def _prepare(self, step: Step, world: World) -> None:
        """Lay a step's new cable. That holds a switch up, so it is not done under the probes."""
        self.probes.changing = {*self.testbed.hosts.ports} ^ {*host_ports(world.network)}
        if step.add_link or step.add_port:
            self.testbed.extend(world.network)
            if self._capture:
                self._capture.follow()
        if step.add_link:
            self._modelled.cable_delays.add(step.add_link.delay)

    def _look(
        self, last: Snapshot, world: World, settled: bool, carrying: frozenset[str] | None = None
    ) -> Snapshot:
        """Take stock. Demands that ``carrying`` does not cover are sent a frame to find out."""
        plan, revision, status, hosts = last.plan, last.revision, last.status, last.hosts
        if world.controller:
            report = self.controller.api.get("status")
            status = {demand["id"]: demand for demand in report["demands"]}
            hosts = _hosts_in(report)
            if report["revision"] != revision:
                plan, revision = plan_from_json(self.controller.api.get("plan")), report["revision"]
                plan = replace(plan, label=last.plan.label)
                world = replace(world, demands=demand_names(plan))
                if self._hosts:
                    self._hosts.connect(plan.demands)
        probed = {demand.id for demand in last.plan.demands if carrying is not None}
        if new := [demand for demand in plan.demands if demand.id not in probed]:
            self._spot_checks.append(self.probes.observe(new, Timing(), lambda: None))
            readings = self._spot_checks[-1].readings
            carrying = frozenset(carrying or ()) | {
                k for k, r in readings.items() if r.carried_after
            }
        tables = read_tables(self.testbed.switches)
        now = Snapshot(world, plan, revision, status, settled, tables, carrying or frozenset())
        unprobed = self.probes.unprobed(plan.demands)
        return replace(now, unfinished=last.unfinished, hosts=hosts, unprobed=unprobed)

    def _record(self, result: StepResult) -> StepResult:
        result.step = len(self._steps) + 1
        self._steps.append(result)
        self._environment["stolen_cpu_percent"] = self._stolen.percent()
        for name, ms in result.reversion_ms.items():
            if fault := self._displaced_by.pop(name, None):
                fault.reversion_ms[name] = ms
        if result.is_lasting_fault:
            self._displaced_by.update(dict.fromkeys(result.restored, result))
        return result

    def _tables_restored(self) -> bool | None:
        now = self.now
        commanded = any(status["command"] for status in now.status.values())
        if now.broken or commanded or not (now.settled and self.settings.revertive):
            return None
        rewired = vars(Wiring(now.world.network)) != vars(Wiring(self._first.world.network))
        if rewired or now.plan.demands != self._first.plan.demands:
            return None
        # A host that was forgotten and learnt again may have another number.
        return without_hosts(now.tables) == without_hosts(self._first.tables)
