"""Failover in the switches beside failover by the controller, and beside a plain local group.

Exits 1 unless, at a modelled 10 ms each way, switch mode takes at most a third as long.
"""

import sys
import time

from bench_rig import MIDDLE, ROW, Bench, median, ratio, row_plan

from pxt.model import link_id
from pxt_lab.drill.environment import StolenTime

CUTS = 30
DEMANDS = 4
DETOUR = "n1", "n2", "n6", "n7", "n3", "n4"


def install_local_groups(testbed):
    """Replace all rules: each node beside the link gets a group that can go round it."""
    wiring = testbed.wiring
    for switch in testbed.switches.values():
        switch.dpctl("del-flows")
        switch.dpctl("del-groups")

    def ports(route, i):
        node = route[i]
        return [
            wiring.port[node, link_id(node, route[j])]
            if 0 <= j < len(route)
            else wiring.client[node]
            for j in (i - 1, i + 1)
        ]

    for step in 1, -1:
        row, detour = ROW[::step], DETOUR[::step]
        for route in detour, row:
            for i, node in enumerate(route):
                testbed.switches[node].dpctl(
                    "add-flow", "in_port={},actions={}".format(*ports(route, i))
                )
        (inlet, ahead), (_, around) = ports(row, 1), ports(detour, 1)
        buckets = ",".join(f"bucket=watch_port:{port},output:{port}" for port in (ahead, around))
        testbed.switches[row[1]].dpctl("add-group", f"group_id=1,type=ff,{buckets}")
        testbed.switches[row[1]].dpctl("add-flow", f"in_port={inlet},actions=group:1")


def measure(bench, settle):
    outages = []
    for turn in range(CUTS):
        outages += bench.cut(MIDDLE, turn, CUTS)
        bench.repair()
        settle()
    return median(outages)


def main():
    found, stolen = {}, StolenTime()
    for delay in 0, 10:
        for mode in "controller", "switch":
            with Bench(row_plan(DEMANDS), failover=mode, control_delay=delay) as bench:
                found[mode, delay] = measure(bench, bench.settle)
                if (mode, delay) == ("switch", 0):
                    bench.controller.kill()
                    alone = measure(bench, lambda: time.sleep(0.2))
                    install_local_groups(bench.testbed)
                    floor = measure(bench, lambda: time.sleep(0.2))
    print(f"median outage in ms over {CUTS} cuts; plain local group {floor:.1f}")
    print(f"switch mode with no controller {alone:.1f}, or {ratio(alone, floor)} times that")
    print("modelled delay  controller  switch  switch/controller  switch/local")
    for delay in 0, 10:
        controller, switch = found["controller", delay], found["switch", delay]
        print(
            f"{delay:11} ms {controller:11.1f} {switch:7.1f}"
            f" {ratio(switch, controller):>18} {ratio(switch, floor):>13}"
        )
    print(f"the hypervisor took {stolen.percent()}% of the processor")
    return 3 * found["switch", 10] > found["controller", 10]


if __name__ == "__main__":
    sys.exit(main())
