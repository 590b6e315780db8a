#!/usr/bin/env python3
"""Times ``pxt analyze`` on germany50, and on ten times its demands. Linux only.

Memory is the most that the command and its workers held together, with shared pages counted once.
"""

import json
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import pxt


def megabytes(pid: int) -> float:
    try:
        lines = Path(f"/proc/{pid}/smaps_rollup").read_text().splitlines()
        tasks = Path(f"/proc/{pid}/task").glob("*/children")
        children = [int(child) for task in tasks for child in task.read_text().split()]
    except OSError:
        return 0
    own = sum(int(line.split()[1]) for line in lines if line.startswith("Pss:")) / 1024
    return own + sum(map(megabytes, children))


def analyze(network: str) -> float:
    with tempfile.TemporaryFile() as output:
        command = [sys.executable, "-m", "pxt.cli", "analyze", network, "--json"]
        began, most = time.monotonic(), 0.0
        with subprocess.Popen(command, stdout=output, stderr=subprocess.DEVNULL) as process:
            while process.poll() is None:
                most = max(most, megabytes(process.pid))
                time.sleep(0.05)
        seconds = time.monotonic() - began
        output.seek(0)
        found = json.load(output)
    demands, cases = len(found["demands"]), found["method"]["enumerated"]
    print(f"{demands:6,} demands, {cases:,} sequences: {seconds:5.1f} s, {most:.0f} MB")
    return seconds


def main() -> None:
    network = pxt.load_network("germany50")
    copies = (replace(one, id=f"{one.id}.{n}") for n in range(10) for one in network.demands)
    with tempfile.TemporaryDirectory() as folder:
        pxt.save_plan(pxt.plan(replace(network, demands=tuple(copies))), f"{folder}/ten.json")
        once, tenfold = analyze("germany50"), analyze(f"{folder}/ten.json")
    print(f"Ten times the demands take {tenfold / once:.1f} times as long.")


if __name__ == "__main__":
    main()
