"""The outage of plain hosts against that of a VLAN trunk, on the same cuts. It needs root.

Two demands, one of each kind, join the ends of the grid's top row over the same nodes. Each cut of
the row's middle link hits both, and times one of them, in turn.
"""

import argparse
import dataclasses

from rig import MIDDLE, ROW, Bench, median, ratio

from pxt.drills.results import Spread
from pxt.drills.scenario.layout import laid_out
from pxt.formats import load_network
from pxt.model import Demand
from pxt.planning import plan_network
from pxt_lab.drill.environment import StolenTime


def both_kinds(hosts, hosts_first):
    network, ends = load_network("grid-3x4"), (ROW[0], ROW[-1])
    nodes = dict(network.nodes)
    for end in ends:
        ports = tuple(range(11, 11 + hosts))
        nodes[end] = dataclasses.replace(nodes[end], client_port=10, host_ports=ports)
    demands = Demand("trunk", ends, vlan=1), Demand("hosts", ends, hosts=True)
    demands = demands[::-1] if hosts_first else demands
    plan = laid_out(plan_network(dataclasses.replace(network, nodes=nodes, demands=demands)))
    assert {demand.working.nodes for demand in plan.demands} == {ROW}
    assert len({len(demand.protection.nodes) for demand in plan.demands}) == 1
    return plan


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cuts", type=int, default=30, help="for each kind")
    parser.add_argument("--hosts", type=int, default=4, help="at each end")
    parser.add_argument("--failover", choices=["controller", "switch"], default="controller")
    parser.add_argument("--flow-cache", action="store_true")
    flags = parser.parse_args()
    settings = {"failover": flags.failover, "flow_cache": flags.flow_cache}
    outages, noise, stolen = {"trunk": [], "hosts": []}, [], StolenTime()
    # A switch works through its new rules in order, so each kind comes first half of the time.
    for hosts_first in False, True:
        with Bench(both_kinds(flags.hosts, hosts_first), **settings) as bench:
            hosts, demands = bench.testbed.hosts, bench.demands
            hosts.announce(hosts.stations())
            bench.settle()
            assert len(bench.controller.api.get("hosts")["hosts"]) == len(hosts.stations())
            for turn in range(flags.cuts // 2):
                for demand in demands:
                    bench.demands = [demand]
                    outages[demand.id] += bench.cut(MIDDLE, turn, flags.cuts // 2)
                    bench.repair()
                    bench.settle()
            noise += bench.noise
    for kind, values in outages.items():
        print(f"{kind:<6} {Spread.of(values)}")
    print(f"noise  {Spread.of(noise)}; the hypervisor took {stolen.percent():g}%")
    medians = median(outages["hosts"]), median(outages["trunk"])
    print(f"hosts to trunk, by median: {ratio(*medians)}; the target is at most 1.2")


if __name__ == "__main__":
    main()
