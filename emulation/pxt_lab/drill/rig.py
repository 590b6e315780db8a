"""Puts a lab together from a testbed, a controller and probes, and takes it apart again."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Sequence
from typing import Any

from pxt.formats.demands import not_a_node
from pxt.model import Plan, PxtError
from pxt.model.options import check_failover
from pxt_lab.drill.environment import describe_environment
from pxt_lab.drill.journal import Journal
from pxt_lab.drill.observer import Observer
from pxt_lab.drill.results import Result, StepResult
from pxt_lab.drill.rounds import Rounds
from pxt_lab.drill.snapshot import Snapshot
from pxt_lab.drill.stepper import Stepper
from pxt_lab.measure.capture import Capture
from pxt_lab.measure.in_use import HostTraffic
from pxt_lab.measure.probes import Probes
from pxt_lab.scenario.layout import laid_out
from pxt_lab.scenario.modelled import Modelled
from pxt_lab.scenario.settings import Settings
from pxt_lab.scenario.steps import Step
from pxt_lab.scenario.world import World
from pxt_lab.testbed.cluster import Cluster
from pxt_lab.testbed.controller import API_PORT, Attached, Controller, Outside, Spawned
from pxt_lab.testbed.etcd import require_etcd
from pxt_lab.testbed.hosts import TrunkHosts
from pxt_lab.testbed.network import Testbed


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
        plan = laid_out(plan)
        self._modelled = modelled = Modelled(plan.network, settings)
        self._hosts: TrunkHosts | None = None
        self._captured = bool(capture)
        with contextlib.ExitStack() as stack:
            self.testbed = testbed = Testbed(
                plan.network,
                settings.bfd,
                settings.flow_cache,
                settings.propagation,
                settings.controllers,
            )
            stack.callback(testbed.close)
            self.probes = probes = stack.enter_context(contextlib.closing(Probes(testbed)))
            traffic = stack.enter_context(contextlib.closing(HostTraffic(testbed)))
            recorder = None
            if capture:
                recorder = stack.enter_context(contextlib.closing(Capture(testbed, capture)))
            own = Cluster if settings.controllers > 1 else Spawned
            self.controller: Controller = (
                Attached(testbed, attach, settings)
                if attach
                else own(testbed, plan, settings, ryu_manager, api_port=api_port)
            )
            world = World.at_start(plan, settings)
            self._observer = observer = Observer(testbed, self.controller, probes, world, plan)
            self._stepper = Stepper(
                testbed, self.controller, settings, modelled, observer, probes, traffic, recorder
            )
            self._rounds = Rounds(self._stepper, probes, settings)
            self._stepper.start()
            environment = describe_environment(testbed, ryu_manager)
            environment["startup_s"] = round(time.monotonic() - began, 1)
            self._journal = Journal(self.now, settings, environment)
            self._stepper.began = time.time()
            self._cleanup = stack.pop_all()

    def close(self) -> None:
        """Remove the testbed. ``result`` still works afterwards."""
        self._cleanup.close()

    @property
    def now(self) -> Snapshot:
        return self._observer.now

    @now.setter
    def now(self, snapshot: Snapshot) -> None:
        self._observer.now = snapshot

    def carry_out(self, step: Step) -> StepResult:
        return self._journal.record(self._stepper.measure(step))

    def cycle(self, steps: Sequence[Step], turn: int | None = None) -> list[StepResult]:
        """Carry out steps that leave the lab as it was, as often as it takes to time every demand.

        ``turn``, the cycle's place in its sweep, picks any sample.
        """
        turn = len(self._journal.steps) // len(steps) if turn is None else turn
        return list(map(self._journal.record, self._rounds.make(steps, self.now, turn)))

    def catch_up(self) -> None:
        """Take in what was done outside any step, such as a cut at a switch's own shell."""
        self._stepper.catch_up()

    def result(self, *, complete: bool = True) -> Result:
        """All that has been measured so far."""
        words = self._modelled.words
        return self._journal.result(self.now, words, complete=complete, captured=self._captured)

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
            self._observer.on_new_plan = self._hosts.connect
        return self._hosts.at
