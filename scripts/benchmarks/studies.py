#!/usr/bin/env python3
"""How much faster a study is with two jobs than with one. The target is 1.6 times.

    scripts/benchmarks/studies.py [--rounds N] [--cluster ADDRESS] [STUDY ...]

Each time is that of the whole command, start-up included, by the wall clock. One job and two take
turns, and the ratio is of their median times. With --cluster, that takes the place of two jobs.
It needs two idle cores, and exits with 1 if a ratio misses the target or any output differs.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time

TARGET = 1.6
STUDIES = {
    "dynamic": "dynamic nobel-us --channels 16 --load 40 --runs 4",
    "table1": "table1 --orders 2 --json",
}


def timed(study, where):
    command = [sys.executable, "-m", "pxt.cli", *study.split(), *where]
    with tempfile.TemporaryDirectory() as state:  # so that there is nothing to resume
        began = time.monotonic()
        done = subprocess.run(
            command, capture_output=True, text=True, env={**os.environ, "XDG_STATE_HOME": state}
        )
        seconds = time.monotonic() - began
    if done.returncode:
        sys.exit(done.stderr)
    return seconds, done.stdout


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=" or ".join(STUDIES))
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--cluster", metavar="ADDRESS")
    given = parser.parse_args()
    if given.rounds < 1 or not set(given.studies) <= set(STUDIES):
        parser.error(f"give at least one round, and studies from: {', '.join(STUDIES)}")
    many = ["--cluster", given.cluster] if given.cluster else ["--jobs", "2"]
    met = True
    for study in map(STUDIES.get, given.studies or STUDIES):
        runs = [timed(study, to) for _ in range(given.rounds) for to in (["--jobs", "1"], many)]
        one, two = (statistics.median(seconds for seconds, _ in runs[n::2]) for n in (0, 1))
        same = len({output for _, output in runs}) == 1
        print(f"pxt {study}\n  --jobs 1: {one:.1f} s, {' '.join(many)}: {two:.1f} s", end=", ")
        print(f"ratio {one / two:.2f}, output {'the same' if same else 'DIFFERS'}", flush=True)
        met &= same and one / two >= TARGET
    sys.exit(not met)


if __name__ == "__main__":
    main()
