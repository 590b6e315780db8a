"""The instrument against what is known by other means. Each part exits 1 if it misses its target.

instrument.py blackouts   30 blackouts of known length, from 5 to 200 ms
instrument.py stream      a UDP stream between two hosts, at a 10 ms control delay
instrument.py probe_cost  one cut, timed at three intervals
instrument.py pings       round trips under propagation, on working and on protection
instrument.py busy        a sweep of nobel-us, quiet and beside a busy process
"""

import contextlib
import random
import statistics
import sys
from pathlib import Path

import numpy as np
from rig import Bench

import pxt
from pxt.drills import sweeps
from pxt.drills.report.text import summary_lines
from pxt.drills.scenario.choices import Each
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.model.distance import lengths_of
from pxt_lab.drill.environment import StolenTime
from pxt_lab.drill.rig import Rig

sys.path.append(str(Path(__file__).parents[2] / "tests"))
from lab.measure.references import UdpStream, blackout, one_link, round_trip

PLAN = pxt.plan(pxt.load_network("nobel-us"))
REPAIR = Step.model_validate({"repair": "all"})


def started(plan=PLAN, **settings):
    return contextlib.closing(Rig(plan, Settings(**settings)))


def blackouts():
    with started(one_link()) as rig:
        found = [blackout(rig, ms + random.random()) for ms in np.geomspace(5, 199, 30)]
    errors = [outage.ms - true for true, outage in found]
    within = sum(outage.least <= true <= outage.most for true, outage in found)
    size = statistics.fmean(map(abs, errors))
    print(f"error in ms: mean {statistics.fmean(errors):+.2f}, mean size {size:.2f}")
    print(f"the true length was within the bounds in {within} of {len(found)}")
    return size >= 0.5 or within < 29


def stream():
    missed = False
    for hops in 1, 3:
        demand = next(demand for demand in PLAN.demands if len(demand.working.links) == hops)
        with (
            started(control_delay=10) as rig,
            contextlib.closing(UdpStream(rig, demand.ends)) as udp,
        ):
            ours, theirs = [], []
            for _ in range(15):
                udp.longest_gap()
                step = rig.carry_out(Step(cut=[demand.working.links[0]]))
                assert demand.id in step.timed and step.frames[demand.id].interval_ms <= 1
                ours.append(step.outage_ms[demand.id])
                theirs.append(udp.longest_gap())
                rig.carry_out(REPAIR)
        medians = statistics.median(ours), statistics.median(theirs)
        print("{} hops: median outage {:.1f} ms; the stream saw {:.1f}".format(hops, *medians))
        missed |= abs(medians[0] - medians[1]) > 3
    return missed


def probe_cost():
    """Not a target: what finer probes add to the outage that they measure."""
    link, found = ("Boulder", "Lincoln"), {1: [], 3: [], 8: []}
    with Bench(PLAN) as bench:
        for turn in range(18):
            for bench.interval, outages in found.items():
                outages += bench.cut(link, turn, 18)
                bench.repair()
                bench.settle()
    for interval, outages in found.items():
        print(f"a probe every {interval} ms: mean outage {statistics.fmean(outages):.1f} ms")


def pings():
    light, missed = lengths_of(PLAN.network).light_ms, False
    by_length = sorted(PLAN.demands, key=lambda demand: light(demand.working.links))
    with started(propagation=True) as rig:
        for demand in by_length[::18]:
            cut = Step(cut=[demand.working.links[0]])
            for route, step in (demand.working, cut), (demand.protection, REPAIR):
                ms, due = round_trip(rig, demand.ends), 2 * light(route.links)
                print(f"{len(route.links)} hops: {ms:6.1f} ms, and light takes {due:6.1f}")
                missed |= abs(ms - due) > 0.05 * due + 2
                rig.carry_out(step)
    return missed


def busy():
    results = []
    for load in False, True:
        with started(sample=2) as rig:
            if load:
                spin = "import time\nend = time.time() + 300\nwhile time.time() < end: pass"
                rig.testbed.workspace.spawn("load", [sys.executable, "-c", spin])
            for fault in sweeps.faults_of(PLAN, Each.link):
                rig.cycle(sweeps.cycle(fault))
        results.append(rig.result())
        print("busy:" if load else "quiet:", *[*summary_lines(results[-1])][8:], sep="\n")
    quiet, loaded = (result.summary for result in results)
    ratio = loaded.outage_ms.median / quiet.outage_ms.median
    print(f"busy to quiet, by median: {ratio:.2f}")
    return not (results[1].passed and (abs(ratio - 1) <= 0.25 or loaded.disturbed))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (blackouts, stream, probe_cost, pings, busy)}
    if not (chosen := sys.argv[1:]) or not set(chosen) <= set(parts):
        sys.exit(__doc__)
    stolen = StolenTime()
    misses = [parts[name]() for name in chosen]
    print(f"the hypervisor took {stolen.percent():g}% of the processor")
    sys.exit(any(misses))
