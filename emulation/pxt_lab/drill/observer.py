"""Takes the snapshots: from the controller's API, the switches' tables and a few frames."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pxt.drills.observation import Observation, Timing
from pxt.drills.scenario.world import World, demand_names
from pxt.drills.snapshot import Snapshot
from pxt.formats import plan_from_json
from pxt_lab.measure.probes import Probes
from pxt_lab.measure.tables import read_tables
from pxt_lab.testbed.controller import Controller
from pxt_lab.testbed.network import Testbed


def _hosts_in(report: Any) -> frozenset[tuple[str, str, int]]:
    return frozenset((host["address"], host["node"], host["port"]) for host in report["hosts"])


class Observer:
    """``now`` is the latest snapshot. Until the first ``look`` it knows only what was planned."""

    def __init__(
        self, testbed: Testbed, controller: Controller, probes: Probes, first: Snapshot
    ) -> None:
        self._testbed, self._controller, self._probes = testbed, controller, probes
        self._spot_checks: list[Observation] = []
        self.now = first

    def look(self, world: World, settled: bool, carrying: frozenset[str] | None = None) -> None:
        """Take a snapshot. Demands that ``carrying`` does not cover get a spot check by a frame."""
        last = self.now
        plan, revision, status, hosts = last.plan, last.revision, last.status, last.hosts
        if world.controller:
            report = self._controller.api.get("status")
            status = {demand["id"]: demand for demand in report["demands"]}
            hosts = _hosts_in(report)
            if report["revision"] != revision:
                plan = plan_from_json(self._controller.api.get("plan"))
                plan, revision = replace(plan, label=last.plan.label), report["revision"]
                world = replace(world, demands=demand_names(plan))
        probed = {demand.id for demand in last.plan.demands if carrying is not None}
        carrying = carrying or frozenset()
        if new := [demand for demand in plan.demands if demand.id not in probed]:
            self._spot_checks.append(self._probes.observe(new, Timing(), lambda: None))
            carrying |= self._spot_checks[-1].carrying
        tables = read_tables(self._testbed.switches)
        now = Snapshot(world, plan, revision, status, settled, tables, carrying)
        unprobed = self._probes.unprobed(plan.demands)
        self.now = replace(now, unfinished=last.unfinished, hosts=hosts, unprobed=unprobed)

    def take_spot_checks(self) -> list[Observation]:
        """Those made since the last call. A frame that went astray in one counts against a step."""
        checks, self._spot_checks = self._spot_checks, []
        return checks

    def changed_outside(self) -> World | None:
        """The world as it is, if links or hosts have changed by other means than a step."""
        now = self.now
        world = replace(now.world, damage=now.world.damage._replace(cut=self._testbed.cut_now()))
        hosts = _hosts_in(self._controller.api.get("hosts")) if world.controller else now.hosts
        unprobed = self._probes.unprobed(now.plan.demands)
        return None if (world, hosts, unprobed) == (now.world, now.hosts, now.unprobed) else world
