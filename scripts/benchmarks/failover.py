"""The controller's outage beside the floor, at 1, 60 and 600 demands cut. Exits 1 above 1.1.

Both use one testbed, the same rules and the same priority, and take turns in blocks of cuts.
"""

import argparse
import pickle
import subprocess
import sys
import time
from pathlib import Path

from rig import MIDDLE, Bench, median, ratio, row_plan

from pxt.protection.circuits import Circuit, Selection
from pxt.protection.fabric import Fabric
from pxt.switching.rules.channels import EndnodeRules
from pxt.switching.switch import Switch
from pxt_lab.drill.environment import StolenTime
from pxt_lab.measure.tables import read_tables
from pxt_lab.testbed.network import OPENFLOW
from pxt_lab.testbed.priority import DEVICE, promote

TARGET, BLOCKS, CUTS = 1.1, 3, 16


def encode(bench):
    """For each endnode, the bytes that switch all the demands, and those that switch them back."""
    fabric, circuits = Fabric(), [Circuit(demand) for demand in bench.demands]
    for circuit in circuits:
        fabric.add(circuit)
    spans = [span for circuit in circuits for span in circuit.spans]
    rules = EndnodeRules(bench.testbed.wiring, fabric, secret=bytes(6))  # no failover rule has it
    inlets = [inlet for span in spans for inlet in fabric.switched_by(span)]
    writes = {}
    for node in {node for node, _ in inlets}:
        idle, switched = (
            rules.by_slot((inlet for inlet in inlets if inlet[0] == node), selection)
            for selection in (Selection(), Selection().after_switching(spans))
        )
        switch, both = Switch(node), []
        for switch.table, wanted in (idle, switched), (switched, idle):
            both.append(switch.prepare(wanted).data)
        writes[bench.testbed.wiring.dpid[node]] = both
    return writes


def product_block(bench, turns):
    for turn in turns:
        yield from bench.cut(MIDDLE, turn, BLOCKS * CUTS)
        bench.repair()
        bench.settle()


def floor_block(bench, turns, writes):
    testbed, tables = bench.testbed, read_tables(bench.testbed.switches)
    bench.controller.kill()
    script = Path(__file__).with_name("floor.py")
    command = [sys.executable, script, writes, *OPENFLOW, len(testbed.switches)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with testbed.workspace.spawn("floor", command, inside=testbed.control.pid, **pipes) as floor:
        assert floor.stdout.readline()
        promote(floor.pid, DEVICE)
        for turn in turns:
            yield from bench.cut(MIDDLE, turn, BLOCKS * CUTS)
            bench.repair()
            time.sleep(0.05)
            floor.stdin.write(b"\n")
            floor.stdin.flush()
            time.sleep(bench.watch)
        floor.kill()
    assert read_tables(testbed.switches) == tables
    bench.controller.start()
    bench.settle()


def main(counts, flow_cache):
    print("demands  product ms  floor ms        ratio  noise ms  cuts each  stalled  stolen %")
    ratios = []
    for count in counts:
        product, floor, stolen = [], [], StolenTime()
        with Bench(row_plan(count), flow_cache=flow_cache) as bench:
            writes = bench.testbed.workspace.folder / "writes"
            writes.write_bytes(pickle.dumps(encode(bench)))
            for block in range(BLOCKS):
                turns = range(block, BLOCKS * CUTS, BLOCKS)
                product += product_block(bench, turns)
                floor += floor_block(bench, turns, writes)
        ratios.append(median(product) / median(floor))
        both = median(product), median(floor)
        print(
            f"{count:7} {both[0]:11.2f} {both[1]:9.2f} {ratio(*both):>12}"
            f" {median(bench.noise):9.1f} {len(product):10} {bench.stalled:8} {stolen.percent():9}",
            flush=True,
        )
    return max(ratios) > TARGET


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("counts", nargs="*", type=int, default=[1, 60, 600])
    parser.add_argument("--flow-cache", action="store_true")
    sys.exit(main(**vars(parser.parse_args())))
