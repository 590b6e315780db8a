"""Puts a lab together from a testbed, a controller and probes, and takes it apart again."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

from pxt.drills.journal import Journal
from pxt.drills.results import Result
from pxt.drills.scenario.layout import laid_out
from pxt.drills.scenario.modelled import Modelled
from pxt.drills.scenario.other import REPERTOIRE, Other
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt.drills.step_result import StepResult
from pxt.formats.demands import not_a_node
from pxt.model import Plan, PxtError
from pxt.model.options import check_failover
from pxt_lab.drill.environment import StolenTime, describe_distance, describe_environment
from pxt_lab.drill.other import OtherSubject
from pxt_lab.drill.own import OwnSubject
from pxt_lab.drill.parts import Parts, Subject
from pxt_lab.drill.rounds import Rounds
from pxt_lab.drill.stepper import Stepper
from pxt_lab.measure.capture import Capture
from pxt_lab.measure.in_use import HostTraffic
from pxt_lab.measure.iperf import Iperf, require_iperf
from pxt_lab.measure.probes import Probes
from pxt_lab.measure.routes import HostPairs
from pxt_lab.testbed.cluster import Cluster
from pxt_lab.testbed.controller import API_PORT, Attached, Controller, Outside, Spawned
from pxt_lab.testbed.etcd import require_etcd
from pxt_lab.testbed.hosts import TrunkHosts
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.other_controller import OtherController


class _Closable(Protocol):
    def close(self) -> None: ...


Closable = TypeVar("Closable", bound=_Closable)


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
        other: Other | None = None,
        broadcasts: bool = True,
    ) -> None:
        """With an ``other`` controller, the plan must be that of ``plan_for``.

        Only ours is also checked with ``broadcasts`` from the hosts. They fill the switches' flow
        caches and so slow a failover, which is why a comparison with others has none.
        """
        began = time.monotonic()
        self.settings, self._other = settings, other
        other.check(settings) if other else check_failover(plan.options, settings.mode)
        if settings.controllers > 1:
            if attach:
                raise PxtError("--controllers is for the testbed's own, so not with --controller")
            require_etcd()
        if settings.iperf:
            require_iperf()
        plan = plan if other else laid_out(plan)
        world = World.at_start(plan, settings, other and REPERTOIRE)
        first = Snapshot(world, plan, -1, {}, True, {}, frozenset())
        self._modelled = modelled = Modelled(plan.network, settings)
        self._hosts: TrunkHosts | None = None
        with contextlib.ExitStack() as stack:

            def keep(part: Closable) -> Closable:
                stack.callback(part.close)
                return part

            how = settings.bfd, settings.flow_cache, settings.propagation, settings.controllers
            self.testbed = testbed = keep(Testbed(plan.network, *how))
            self.probes = probes = keep(Probes(testbed))
            probes.broadcasts = broadcasts and not other
            traffic = keep(HostTraffic(testbed))
            recorder = keep(Capture(testbed, capture)) if capture else None
            parts = Parts(testbed, probes, settings, recorder)
            self.controller: Controller
            self._subject: Subject
            if other:
                self.controller = theirs = OtherController(testbed, other, settings)
                self._subject = OtherSubject(parts, theirs, keep(HostPairs(testbed, probes)), first)
            else:
                own = Cluster if settings.controllers > 1 else Spawned
                self.controller = (
                    Attached(testbed, attach, settings)
                    if attach
                    else own(testbed, plan, settings, ryu_manager, api_port=api_port)
                )
                self._subject = OwnSubject(parts, self.controller, first)
            self._subject.start()
            if not self.breakdown:
                probes.calibrate(self.now.plan.demands)
            iperf = Iperf(testbed, settings.iperf, settings.iperf_rate, self.host)
            self._stepper = Stepper(parts, self._subject, modelled, traffic, iperf)
            self._rounds = Rounds(self._stepper, probes, settings)
            self._environment = describe_environment(testbed, ryu_manager, other)
            self._environment["startup_s"] = round(time.monotonic() - began, 1)
            self._environment["captured"] = bool(capture)
            self._distance = None if other else describe_distance(self.now.plan, settings)
            self._journal, self._stolen = Journal(self.now, settings), StolenTime()
            self._stepper.began = time.time()
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        """Remove the testbed. ``result`` still works afterwards."""
        self._cleanup.close()

    @property
    def now(self) -> Snapshot:
        return self._subject.now

    @now.setter
    def now(self, snapshot: Snapshot) -> None:
        self._subject.now = snapshot

    @property
    def breakdown(self) -> str | None:
        """Why the drill cannot go on, if another controller has crashed, looped or not begun."""
        return self._subject.breakdown

    def carry_out(self, step: Step) -> StepResult:
        return self._record(self._stepper.measure(step))

    def cycle(self, steps: Sequence[Step], turn: int | None = None) -> list[StepResult]:
        """Carry out steps that leave the lab as it was, as often as it takes to time every demand.

        ``turn``, the cycle's place in its sweep, picks any sample.
        """
        turn = len(self._journal.steps) // len(steps) if turn is None else turn
        return list(map(self._record, self._rounds.make(steps, lambda: self.now, turn)))

    def catch_up(self) -> None:
        """Take in what was done outside any step, such as a cut at a switch's own shell."""
        self._subject.catch_up()
        self._connect_hosts()

    def result(self, *, complete: bool = True) -> Result:
        """All that has been measured so far."""
        result = self._journal.result(
            self.now,
            complete=complete and not self.breakdown,
            modelled=self._modelled.words,
            distance=self._distance,
            environment=self._environment,
            controller=self._other and str(self._other),
        )
        if self.breakdown and not any(self.breakdown in why for why in result.failures):
            result.failures.append(self.breakdown)
        return result

    def _record(self, result: StepResult) -> StepResult:
        self._environment["stolen_cpu_percent"] = self._stolen.percent()
        self._connect_hosts()
        return self._journal.record(result)

    def _connect_hosts(self) -> None:
        if self._hosts:
            self._hosts.connect(self.now.plan.demands)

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
            self._connect_hosts()
        return self._hosts.at
