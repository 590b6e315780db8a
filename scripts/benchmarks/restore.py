"""Temporary routes beside protection, and a first cut with and without --restore, on nobel-us.

Each link is cut, and then the first link of the protection route of a demand that it has moved.
Exits 1 if a temporary route takes over twice as long as protection, or a first cut over 1.1 times
as long as without the flag.
"""

import random
import sys
from statistics import median

from pxt_lab import Lab

BLOCKS = 4


def measure(restore, block, times):
    with Lab("nobel-us", restore=restore) as lab:
        links, rng = lab.plan.network.links, random.Random(block)
        for link in links[block % 2 :: 2]:
            timed = rng.choice([d for d in lab.plan.demands if link.id in d.working.links])
            first = lab.do(cut=link.ends, time=timed.id)
            ends = {end for d in lab.plan.demands if d.id in first.affected for end in d.ends}
            assert {*first.switches_changed} <= ends and not first.temporary
            name = f"protection, {'with' if restore else 'without'} --restore"
            times.setdefault(name, []).append(first.samples[timed.id])
            if restore:
                second = lab.do(cut=timed.protection.nodes[:2], time=timed.id)
                times.setdefault("temporary", []).extend(second.temporary_samples.values())
            lab.do(repair="all")
        assert lab.result().passed, lab.result().failures


def main():
    times = {}
    for block in range(BLOCKS):
        for restore in (True, False)[:: -1 if block % 2 else 1]:
            measure(restore, block, times)
    for name, ms in sorted(times.items()):
        print(f"{name}: median {median(ms):.1f} ms, max {max(ms):.1f} ({len(ms)} samples)")
    with_flag, without = (
        median(times[f"protection, {word} --restore"]) for word in ("with", "without")
    )
    slower = median(times["temporary"]) / with_flag
    print(f"temporary / protection {slower:.2f}; with / without {with_flag / without:.2f}")
    return slower > 2 or with_flag > 1.1 * without


if __name__ == "__main__":
    sys.exit(main())
