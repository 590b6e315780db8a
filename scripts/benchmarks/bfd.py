"""Silent cuts and BFD on nobel-us.

bfd.py outage   the outage against the BFD interval, in both failover modes
bfd.py quiet    false alarms in two minutes at the default, with every core kept busy
"""

import os
import sys
import time

from pxt.drills import sweeps
from pxt.drills.scenario.choices import Silent
from pxt.drills.scenario.settings import DEFAULT_BFD, Settings
from pxt.formats import load_network
from pxt.planning import plan_network
from pxt_lab.drill.rig import Rig
from pxt_lab.testbed.priority import PROBE, promoted

CUTS, QUIET = 2, 120
PLAN = plan_network(load_network("nobel-us"))


def outage():
    print("interval  mode        direction  median ms  max ms  samples")
    passed = True
    for interval in 10, DEFAULT_BFD, 100:
        for mode in "controller", "switch":
            rig = Rig(PLAN, Settings(bfd=interval, failover=mode, sample=4))
            try:
                for silent in Silent:
                    steps = sweeps.cycle(*sweeps.faults_of(PLAN, None, silent))
                    faults = [rig.cycle(steps)[0] for _ in range(CUTS)]
                    spread = rig.result().summary.of(faults).outage_ms
                    print(
                        f"{interval:5} ms  {mode:11} {silent.value:9} {spread.median:10.1f}"
                        f" {spread.max:7.1f} {spread.samples:8}",
                        flush=True,
                    )
            finally:
                rig.close()
            print(*rig.result().failures, sep="\n", end="")
            passed &= rig.result().passed
    return not passed


def quiet():
    rig = Rig(PLAN, Settings(bfd=DEFAULT_BFD))
    try:
        spin = f"import time\nend = time.time() + {QUIET}\nwhile time.time() < end: pass"
        for _ in os.sched_getaffinity(0):
            rig.testbed.workspace.spawn("load", [sys.executable, "-c", spin])
        start = len(rig.controller.api.events())
        stalls = []
        with promoted(PROBE):  # nothing outranks this, so a long nap means the whole machine stood
            for _ in range(QUIET * 20):
                began = time.monotonic()
                time.sleep(0.05)
                stalls.append(time.monotonic() - began - 0.05)
        alarms = [event for event in rig.controller.api.events(start) if event["kind"] == "link"]
    finally:
        rig.close()
    count = sum(event["state"] == "down" for event in alarms)
    print(
        f"{count} false alarms in {QUIET} s on {len(PLAN.network.links)} links at {DEFAULT_BFD} ms"
    )
    print(f"longest stall of the machine itself: {max(stalls) * 1000:.0f} ms")
    return count > 0


if __name__ == "__main__":
    sys.exit({"outage": outage, "quiet": quiet}[sys.argv[1]]() if len(sys.argv) == 2 else __doc__)
