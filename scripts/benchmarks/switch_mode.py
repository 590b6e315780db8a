"""Failover in the switches beside failover by the controller, and beside a plain local group.

Switch mode and the groups take turns in blocks of cuts, as the machine's speed drifts.
Exits 1 unless, at a modelled 10 ms each way, switch mode takes at most a third as long.
"""

import argparse
import sys
import time
from collections import defaultdict

from rig import MIDDLE, ROW, Bench, median, ratio, row_plan

from pxt.model import link_id
from pxt_lab.drill.environment import StolenTime

BLOCKS, CUTS, DEMANDS = 4, 48, 4
DETOURS = {
    "local group": ("n1", "n2", "n6", "n7", "n3", "n4"),
    # As many hops as a frame has that goes back to n1, and then along the protection route.
    "local group, long way": ("n1", "n2", "n6", "n10", "n11", "n7", "n3", "n4"),
}


def clear(testbed):
    for switch in testbed.switches.values():
        switch.dpctl("del-flows")
        switch.dpctl("del-groups")


def install_local_groups(testbed, way_round):
    """Replace all rules: each node beside the link gets a group that can go round it."""
    wiring = testbed.wiring
    clear(testbed)

    def ports(route, i):
        node = route[i]
        return [
            wiring.port[node, link_id(node, route[j])]
            if 0 <= j < len(route)
            else wiring.client[node]
            for j in (i - 1, i + 1)
        ]

    for step in 1, -1:
        row, detour = ROW[::step], way_round[::step]
        for route in detour, row:
            for i, node in enumerate(route):
                testbed.switches[node].dpctl(
                    "add-flow", "in_port={},actions={}".format(*ports(route, i))
                )
        (inlet, ahead), (_, around) = ports(row, 1), ports(detour, 1)
        buckets = ",".join(f"bucket=watch_port:{port},output:{port}" for port in (ahead, around))
        testbed.switches[row[1]].dpctl("add-group", f"group_id=1,type=ff,{buckets}")
        testbed.switches[row[1]].dpctl("add-flow", f"in_port={inlet},actions=group:1")


def measure(bench, turns, settle=lambda: time.sleep(0.2)):
    for turn in turns:
        yield from bench.cut(MIDDLE, turn, CUTS)
        bench.repair()
        settle()


def main(flow_cache):
    outages, stolen, plan = defaultdict(list), StolenTime(), row_plan(DEMANDS)
    with Bench(plan, failover="switch", flow_cache=flow_cache) as bench:
        for block in range(BLOCKS):
            turns = range(block, CUTS, BLOCKS)
            outages["switch, delay 0"] += measure(bench, turns, bench.settle)
            bench.controller.kill()
            for name, detour in DETOURS.items():
                install_local_groups(bench.testbed, detour)
                outages[name] += measure(bench, turns)
            clear(bench.testbed)
            bench.controller.start()
            bench.settle()
    for mode, delay in ("controller", 0), ("controller", 10), ("switch", 10):
        with Bench(plan, failover=mode, control_delay=delay, flow_cache=flow_cache) as bench:
            outages[f"{mode}, delay {delay}"] += measure(bench, range(CUTS), bench.settle)
    found = {name: median(values) for name, values in outages.items()}
    print(f"median outage over {CUTS} cuts, and switch mode over it; delays are modelled, in ms")
    for name, ms in found.items():
        print(f"{name:24}{ms:6.1f}{ratio(found['switch, delay 0'], ms):>7}")
    print(f"the hypervisor took {stolen.percent()}% of the processor")
    return 3 * found["switch, delay 10"] > found["controller, delay 10"]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--flow-cache", action="store_true")
    sys.exit(main(**vars(parser.parse_args())))
