"""Two controllers on real switches, with an etcd of three members whose data is on disk.

standby.py kills [N]       kill the leader 50 times under load; exits 1 on any loss, or if
                                 the standby takes a median of 3 s or more to accept a demand
standby.py failover [N...] outage on etcd beside SQLite, with 1, 60 and 600 demands cut;
                                 exits 1 above 1.1
standby.py scale [N]       4,004 demands, N between each two nodes: size, and takeover time
"""

import contextlib
import os
import random
import signal
import sys
import tempfile
import threading
import time
from pathlib import Path

from rig import MIDDLE, Bench, median, ratio, row_plan

from pxt.drills.observation import Timing
from pxt.drills.scenario.settings import Settings
from pxt.formats import load_network, plan_from_json
from pxt.model import PxtError
from pxt.planning import plan_network
from pxt.service.errors import NotLeading
from pxt.service.http.client import Client, Unreachable
from pxt_lab.drill.environment import StolenTime
from pxt_lab.measure.tables import read_tables
from pxt_lab.testbed.controller import Spawned
from pxt_lab.testbed.workspace import wait_for

NETWORK, KEEP, TIMED, INTERVAL = "nobel-us", 40, 4, 10
BLOCKS, CUTS, TARGET = 3, 8, 1.1


@contextlib.contextmanager
def cluster_for(plan):
    with (
        tempfile.TemporaryDirectory(dir="/var/tmp") as folder,
        Bench(plan, Path(folder), controllers=2) as bench,
    ):
        yield bench


def pull_plug(member):
    """End a controller and its helper processes at once, as the loss of its machine would."""
    pid = member.process.pid
    for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split():
        os.kill(int(child), signal.SIGKILL)
    member.kill()


class Load(threading.Thread):
    """Adds and releases demands as fast as they are answered, and notes what was acknowledged."""

    def __init__(self, bench):
        super().__init__(daemon=True)
        first, *others = (member.api.address for member in bench.controller.members)
        self.api = Client(
            first, connect=bench.testbed.control.space.connect, others=others, patience=60
        )
        self.nodes, self.random = list(bench.testbed.network.nodes), random.Random(0)
        self.held, self.released, self.unanswered = {}, set(), set()
        self.accepted, self.lost = [], set()
        self.turn, self.stop = threading.Lock(), False

    def run(self):
        number = 0
        while not self.stop:
            number += 1
            with self.turn:
                self.change(f"load{number}", self.add)
                if len(self.held) > KEEP:
                    self.change(next(iter(self.held)), self.release)
            time.sleep(0.001)

    def change(self, name, how):
        try:
            how(name)
        except Unreachable:
            self.unanswered.add(name)
        except NotLeading:
            raise
        except PxtError as error:
            print(f"{name}: {error}", file=sys.stderr)
            (self.lost if "no demand" in str(error) else self.unanswered).add(name)

    def add(self, name):
        (demand,) = self.api.add({"id": name, "ends": self.random.sample(self.nodes, 2)})
        self.held[name] = demand["ends"], demand["vlan"]
        self.accepted.append(time.monotonic())

    def release(self, name):
        del self.held[name]
        self.api.release(name)
        self.released.add(name)

    def check(self, leader):
        """What was acknowledged must hold. What got no answer may have gone either way."""
        with self.turn:
            found = {d["id"]: (d["ends"], d["vlan"]) for d in leader.get("demands")["demands"]}
            self.lost |= {name for name in self.held if found.get(name) != self.held[name]}
            self.lost |= self.released & found.keys()
            self.held.update({name: found[name] for name in self.unanswered & found.keys()})
            self.unanswered.clear()


def kills(count=50):
    with cluster_for(plan_network(load_network(NETWORK))) as bench:
        cluster, load, stolen = bench.controller, Load(bench), StolenTime()
        waits, sent, lost, misdelivered = [], 0, 0, 0
        bench.probes.calibrate(bench.demands)

        def act():
            bench.probes.pause(random.uniform(0, 0.5))  # at any point of the lease
            began = time.monotonic()
            pull_plug(cluster.leader)
            since = time.monotonic() + 0.2  # an answer on its way from the dead one must not count
            assert wait_for(lambda: load.accepted[-1] > since, 30), "no demand was accepted"
            waits.append(next(at for at in load.accepted if at > since) - began)
            cluster.await_leader()
            load.check(cluster.api)
            cluster.start()
            cluster.promote()

        load.start()
        for number in range(1, count + 1):
            timing = Timing(random.sample(bench.demands, TIMED), INTERVAL)
            seen = bench.probes.observe(bench.demands, timing, act)
            sent += sum(reading.sent for reading in seen.readings.values())
            lost += sum(reading.lost for reading in seen.readings.values())
            misdelivered += seen.misdelivered
            assert load.is_alive()
            print(f"kill {number}: {waits[-1]:.2f} s; {lost} frames lost so far", file=sys.stderr)
        load.stop = True
        load.join()
        load.check(cluster.api)
        bench.settle()
        demands = plan_from_json(cluster.api.get("plan")).demands
        readings = bench.probes.observe(demands, Timing(), lambda: None).readings
        silent = sum(not reading.carried_after for reading in readings.values())
    print(
        f"{count} kills: the standby accepted a demand after a median of {median(waits):.2f} s, "
        f"from {min(waits):.2f} to {max(waits):.2f}\n"
        f"{len(load.accepted):,} additions and {len(load.released):,} releases acknowledged, "
        f"{len(load.lost)} lost; {silent} of the {len(demands)} demands at the end carry nothing\n"
        f"{sent:,} frames on working routes: {lost} lost, {misdelivered} misdelivered\n"
        f"the hypervisor took {stolen.percent():g}% of the processor"
    )
    return bool(load.lost or silent or lost or misdelivered or median(waits) >= 3)


def failover(*counts):
    """The two take turns on one testbed, in blocks of cuts. etcd runs only in its own."""
    print("demands  etcd ms  SQLite ms  ratio  cuts each  stalled  stolen %")
    ratios = []
    for count in counts or (1, 60, 600):
        plan, stolen = row_plan(count), StolenTime()
        with cluster_for(plan) as bench:
            cluster, alone = bench.controller, Spawned(bench.testbed, plan, Settings())
            outages = {cluster: [], alone: []}
            for block in range(BLOCKS):
                for controller in list(outages)[:: -1 if block % 2 else 1]:
                    if controller is not bench.controller:
                        bench.controller.kill()
                        cluster.etcd.start() if controller is cluster else cluster.etcd.kill()
                        bench.controller = controller
                        controller.start()
                        bench.settle()
                    for turn in range(block, BLOCKS * CUTS, BLOCKS):
                        outages[controller] += bench.cut(MIDDLE, turn, BLOCKS * CUTS)
                        bench.repair()
                        bench.settle()
        both = median(outages[cluster]), median(outages[alone])
        ratios.append(both[0] / both[1])
        print(
            f"{count:7} {both[0]:8.2f} {both[1]:10.2f} {ratio(*both):>6} {BLOCKS * CUTS:10}"
            f" {bench.stalled:8} {stolen.percent():9}",
            flush=True,
        )
    return max(ratios) > TARGET


def scale(per_pair=44):
    plan = plan_network(load_network(NETWORK, traffic="uniform", per_pair=per_pair))
    with cluster_for(plan) as bench:
        cluster, load = bench.controller, Load(bench)
        tables, before = read_tables(bench.testbed.switches), cluster.api.get("plan")
        (standby,) = (member for member in cluster.members if member is not cluster.leader)
        began = time.monotonic()
        shown = standby.api.get("demands")["demands"]
        read = time.monotonic() - began
        began = time.monotonic()
        pull_plug(cluster.leader)
        load.add("last")
        took = time.monotonic() - began
        load.release("last")
        cluster.await_leader()
        bench.settle()
        whole = cluster.api.get("plan") == before and read_tables(bench.testbed.switches) == tables
        size = (cluster.etcd.folder / "etcd-0/member/snap/db").stat().st_size
    print(
        f"{len(plan.demands):,} demands; etcd's database has {size / 1e6:.1f} MB\n"
        f"the standby listed {len(shown):,} in {read:.1f} s\n"
        f"it accepted a demand {took:.1f} s after the kill; "
        f"the plan and the switches' rules are {'' if whole else 'NOT '}as before"
    )
    return not whole


if __name__ == "__main__":
    part = {"kills": kills, "failover": failover, "scale": scale}.get("".join(sys.argv[1:2]))
    sys.exit(part(*map(int, sys.argv[2:])) if part else __doc__)
