"""The service under load, on real switches with its state on disk.

bench_service.py outage   outage while the API is busy, beside idle; exits 1 above 1.5
bench_service.py memory   provisioning rate, and memory over 4,000 add and release cycles
"""

import random
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from bench_rig import Bench, median

from pxt.formats import load_network
from pxt.planning import plan_network
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt_lab.drill.environment import StolenTime

NETWORK, BLOCKS, CUTS, CYCLES = "nobel-us", 3, 12, 4_000


def churn(api, cycles, keep=20):
    """Add random demands as fast as the controller answers, and release each a little later."""
    nodes, rng, held = list(load_network(NETWORK).nodes), random.Random(0), []
    for _ in range(cycles):
        held.append(api.add(rng.sample(nodes, 2))[0]["id"])
        if len(held) > keep:
            api.release(held.pop(0))
        yield


def outage(bench):
    testbed, api = bench.testbed, bench.controller.api
    ((link, _),) = Counter(x for d in bench.demands for x in d.working.links).most_common(1)
    found, added, stolen = {"idle": [], "busy": []}, 0, StolenTime()
    for block in range(BLOCKS):
        for load, outages in found.items():
            if load == "busy":
                command = [sys.executable, __file__, "client"]
                client = testbed.workspace.spawn(
                    "client", command, inside=testbed.control.pid, stdout=subprocess.PIPE
                )
                assert client.stdout.readline()
            for turn in range(block, BLOCKS * CUTS, BLOCKS):
                outages += bench.cut(link, turn, BLOCKS * CUTS)
                bench.repair()
                time.sleep(0.4)
            if load == "busy":
                assert client.poll() is None, testbed.workspace.last_log_line("client")
                client.kill()
                added += client.communicate()[0].count(b"\n")
                time.sleep(0.2)
                for demand in api.get("demands")["demands"][len(bench.demands) :]:
                    api.release(demand["id"])
                bench.settle()
    idle, busy = median(found["idle"]), median(found["busy"])
    print(f"median outage: idle {idle:.1f} ms, busy {busy:.1f} ms, ratio {busy / idle:.2f}")
    print(f"{len(found['busy'])} samples each; {added} demands were added during the busy cuts")
    print(f"the hypervisor took {stolen.percent():g}% of the processor")
    return busy > 1.5 * idle


def resident_mb(pid):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith("VmRSS")) / 1000


def memory(bench):
    pid = bench.controller.process.pid
    (planner,) = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    print("cycles  controller MB  planner MB  cycles a second")
    began, sizes = time.monotonic(), []
    for cycle, _ in enumerate(churn(bench.controller.api, CYCLES), start=1):
        if cycle % 1000 == 0:
            sizes.append((resident_mb(pid), resident_mb(planner)))
            rate = cycle / (time.monotonic() - began)
            print(f"{cycle:6} {sizes[-1][0]:14.1f} {sizes[-1][1]:11.1f} {rate:16.0f}", flush=True)
    return sum(sizes[-1]) > 1.05 * sum(sizes[0])


def main(part):
    if part == "client":
        for _ in churn(Client(Address("127.0.0.1", 8080)), CYCLES):
            print(flush=True)
        return 0
    run = {"outage": outage, "memory": memory}[part]
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:  # noqa: SIM117
        with Bench(
            plan_network(load_network(NETWORK)), f"{folder}/state.db", timed=1, interval=2
        ) as bench:
            return run(bench)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
