"""What the benchmarks on real switches share. They need root."""

import contextlib
import dataclasses
import time

from pxt.drills.observation import FINEST, Timing
from pxt.drills.results import Spread
from pxt.drills.scenario.damage import Damage
from pxt.drills.scenario.settings import Settings
from pxt.formats import load_network, plan_from_json
from pxt.model import Demand
from pxt.planning import plan_network
from pxt_lab.drill.timing import varied
from pxt_lab.measure.probes import Probes
from pxt_lab.testbed.cluster import Cluster
from pxt_lab.testbed.controller import Spawned
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.workspace import wait_for

ROW = "n1", "n2", "n3", "n4"
"""The top row of the grid, and so the only shortest path between its ends."""
MIDDLE = "n2", "n3"


def row_plan(count):
    demands = tuple(Demand(f"d{n}", (ROW[0], ROW[-1]), vlan=n) for n in range(1, count + 1))
    plan = plan_network(dataclasses.replace(load_network("grid-3x4"), demands=demands))
    assert all(demand.working.nodes == ROW for demand in plan.demands)
    return plan


class Bench(contextlib.ExitStack):
    def __init__(self, plan, state=None, timed=1, interval=FINEST, **settings):
        """``state`` is the file, or with several controllers the folder for etcd's data."""
        super().__init__()
        chosen = Settings(**settings)
        testbed = Testbed(
            plan.network, flow_cache=chosen.flow_cache, controllers=chosen.controllers
        )
        self.testbed = self.enter_context(contextlib.closing(testbed))
        self.probes = self.enter_context(contextlib.closing(Probes(self.testbed)))
        if chosen.controllers > 1:
            self.controller = Cluster(self.testbed, plan, chosen, folder=state)
        else:
            self.controller = Spawned(self.testbed, plan, chosen)
            self.controller.options.update({"state": state} if state else {})
        self.controller.start()
        self.testbed.power_on()
        self.settle()
        self.demands = plan_from_json(self.controller.api.get("plan")).demands
        self.timed, self.interval, self.noise = timed, interval, []
        self.stalled = 0
        self.watch = 0.05 + len(self.demands) / 10_000 + settings.get("control_delay", 0) / 500

    def settle(self):
        def at_rest():
            health = self.controller.api.get("health")
            return health["healthy"] and health["settled"] and health["armed"]

        time.sleep(0.1)
        assert wait_for(at_rest, 60, pause=0.02), self.controller.api.get("health")
        self.controller.promote()

    def cut(self, link, turn, turns):
        """Cut a link, and return the outages of a share of its demands, evenly spread."""
        hit = [demand for demand in self.demands if link in demand.working.links]
        slots = self.timed * turns
        picks = (slot * len(hit) // slots for slot in range(turn, slots, turns))
        timed = [hit[pick] for pick in picks]

        def act():
            with self.probes.fault():
                self.testbed.inflict(Damage(cut=frozenset([link])))
            time.sleep(self.watch)

        # Only the timed demands are probed. The drills check that all the others are restored.
        seen = self.probes.observe(timed, Timing(timed, varied(self.interval)), act)
        readings = seen.readings.values()
        assert all(r.carried_before and r.carried_after for r in readings), f"not restored: {seen}"
        assert not seen.misdelivered
        self.stalled += self.probes.stall(30) >= 2
        self.noise += [reading.noise for reading in readings]
        return [reading.outage.ms for reading in readings]

    def repair(self):
        self.testbed.inflict(Damage())


def median(values):
    return Spread.of(values).median


def ratio(one, other):
    return f"{one / other:.2f}"
