"""The service under load, on real switches with its state on disk.

service.py outage   outage while the API is busy, beside idle; exits 1 above 1.5
service.py asking   the same while what-if and the metrics are asked without a pause
service.py memory   provisioning rate, and memory over 4,000 add and release cycles
service.py request  one request for 400 demands and one for 4,000, and cuts during those;
                          exits 1 above 12 times as long, twice the idle outage, or 300 MB
service.py hosts    memory while 20,000 host addresses come and go
"""

import contextlib
import random
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from rig import Bench, median

from pxt.drills.results import Spread
from pxt.drills.scenario.layout import laid_out
from pxt.formats import load_network, network_from_json
from pxt.planning import plan_network
from pxt.service.http.client import Client
from pxt.service.settings import Address
from pxt_lab.drill.environment import StolenTime
from pxt_lab.testbed.workspace import wait_for

NETWORK, BLOCKS, CUTS, CYCLES = "nobel-us", 3, 12, 4_000
TRIANGLE = {"links": [["A", "B"], ["B", "C"], ["C", "A"]]}
ROUNDS, MOMENTS, ADDRESSES, WAVE = 3, 16, 20_000, 1_000
LEAD_IN = 0.12
"""Seconds for which the probes run before a cut."""


@contextlib.contextmanager
def bench_of(network):
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:  # noqa: SIM117
        with Bench(laid_out(plan_network(network)), f"{folder}/state.db", interval=2) as bench:
            yield bench


def churn(api, cycles, keep=20):
    """Add random demands as fast as the controller answers, and release each a little later."""
    nodes, rng, held = list(load_network(NETWORK).nodes), random.Random(0), []
    for _ in range(cycles):
        held.append(api.add(rng.sample(nodes, 2))[0]["id"])
        if len(held) > keep:
            api.release(held.pop(0))
        yield


def ask(api):
    links = [link.ends for link in load_network(NETWORK).links]
    for number in range(CYCLES):
        api.request("POST", "what-if", {"cut": links[number % len(links)]})
        if not number % 10:
            urllib.request.urlopen(f"http://{api.address}/metrics").read()
        yield


def outage(bench, work="adder"):
    testbed, api = bench.testbed, bench.controller.api
    ((link, _),) = Counter(x for d in bench.demands for x in d.working.links).most_common(1)
    found, added, stolen = {"idle": [], "busy": []}, 0, StolenTime()
    for block in range(BLOCKS):
        for load, outages in found.items():
            if load == "busy":
                command = [sys.executable, __file__, work]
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
    print(f"{len(found['busy'])} samples each; {added} requests were made during the busy cuts")
    print(f"the hypervisor took {stolen.percent():g}% of the processor")
    return busy > 1.5 * idle


def resident_mb(pid, field="VmRSS"):
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1000


def processes(bench):
    pid = bench.controller.process.pid
    return pid, *Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def memory(bench):
    pid, planner = processes(bench)
    print("cycles  controller MB  planner MB  cycles a second")
    began, sizes = time.monotonic(), []
    for cycle, _ in enumerate(churn(bench.controller.api, CYCLES), start=1):
        if cycle % 1000 == 0:
            sizes.append((resident_mb(pid), resident_mb(planner)))
            rate = cycle / (time.monotonic() - began)
            print(f"{cycle:6} {sizes[-1][0]:14.1f} {sizes[-1][1]:11.1f} {rate:16.0f}", flush=True)
    return sum(sizes[-1]) > 1.05 * sum(sizes[0])


def request():
    network = network_from_json({**TRIANGLE, "demands": [["A", "B"]]})
    seconds, idle, busy, peaks, alarms = {400: [], 4000: []}, [], [], [], set()
    stolen = StolenTime()

    for _ in range(ROUNDS):
        for count, taken in seconds.items():
            with bench_of(network) as bench:
                began = time.monotonic()
                assert len(bench.controller.api.add({"ends": ["A", "B"], "count": count})) == count
                taken.append(time.monotonic() - began)
                bench.settle()
                peaks.append([resident_mb(pid, "VmHWM") for pid in processes(bench)])
    (short, long), peak = map(median, seconds.values()), max(peaks, key=sum)
    print(f"400 demands {short:.2f} s, 4,000 demands {long:.2f} s, ratio {long / short:.1f}")
    print(f"peak memory: controller {peak[0]:.0f} MB, planner {peak[1]:.0f} MB", flush=True)
    # One cut for each request, at moments spread evenly over the time that it takes.
    for turn in range(MOMENTS):
        with bench_of(network) as bench, ThreadPoolExecutor() as pool:
            api, bench.watch = bench.controller.api, 1
            idle += bench.cut(("A", "B"), 0, 1)
            bench.repair()
            bench.settle()
            answer = pool.submit(api.add, {"ends": ["A", "B"], "count": 4000})
            time.sleep(max(0, median(seconds[4000]) * (turn + 0.5) / MOMENTS - LEAD_IN))
            busy += bench.cut(("A", "B"), 0, 1)
            answer.result()
            bench.settle()
            assert {demand["state"] for demand in api.get("demands")["demands"]} == {"protection"}
            alarms.update(e["reason"] for e in api.events() if "broken" in str(e.get("reason")))
    print(f"outage, idle:               {Spread.of(idle)}")
    print(f"outage, during the request: {Spread.of(busy)}")
    print(f"in order: {[round(ms, 1) for ms in busy]}")
    print(f"ratio of the medians {median(busy) / median(idle):.2f}; false alarms: {sorted(alarms)}")
    print(f"the hypervisor took {stolen.percent():g}% of the processor")
    return long > 12 * short or median(busy) > 2 * median(idle) or sum(peak) > 300


def hosts(bench):
    """Each wave of addresses is learnt on ten ports, and forgotten when those go down."""
    testbed, api, sizes = bench.testbed, bench.controller.api, []
    ports = testbed.hosts.probe_stations()

    def known():
        return {bytes.fromhex(h["address"].replace(":", "")) for h in api.get("hosts")["hosts"]}

    print("addresses  controller MB  planner MB")
    for first in range(0, ADDRESSES, WAVE):
        unknown = [
            ports[n % len(ports)]._replace(address=(0x0A << 40 | n).to_bytes(6, "big"))
            for n in range(first, first + WAVE)
        ]
        for _ in range(600):
            testbed.hosts.announce(unknown[:100])
            time.sleep(0.1)
            found = known()
            if not (unknown := [one for one in unknown if one.address not in found]):
                break
        assert not unknown
        for up in False, True:
            for end in testbed.hosts.ports.values():
                testbed.clients.space.set_up(end.name, up)
            assert wait_for(lambda: not known(), 30, 0.1)
        bench.settle()
        if (first + WAVE) % 4000 == 0:
            sizes.append(list(map(resident_mb, processes(bench))))
            print(f"{first + WAVE:9} {sizes[-1][0]:14.1f} {sizes[-1][1]:11.1f}", flush=True)
    return sum(sizes[-1]) > 1.05 * sum(sizes[0])


def main(part):
    if part in ("adder", "asker"):
        api = Client(Address("127.0.0.1", 8080))
        for _ in churn(api, CYCLES) if part == "adder" else ask(api):
            print(flush=True)
        return 0
    if part == "request":
        return request()
    if part == "hosts":
        nodes = {node: {"host_ports": [*range(11, 16)] * (node != "C")} for node in "ABC"}
        demands = [{"ends": ["A", "B"], "hosts": True}]
        network = network_from_json({**TRIANGLE, "nodes": nodes, "demands": demands})
    else:
        network = load_network(NETWORK)
    with bench_of(network) as bench:
        if part == "asking":
            return outage(bench, "asker")
        return {"outage": outage, "memory": memory, "hosts": hosts}[part](bench)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if len(sys.argv) == 2 else __doc__)
