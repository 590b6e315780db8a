"""The machine and the versions that a result was measured on."""

from __future__ import annotations

import os
import platform
import re
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.priority import DEVICE, promoted


class StolenTime:
    """Watches how much of the time that this machine wanted to run a hypervisor gave to others."""

    def __init__(self) -> None:
        self._start = self._ticks()

    def percent(self) -> float:
        busy, stolen = (now - then for now, then in zip(self._ticks(), self._start))
        return round(100 * stolen / max(1, busy + stolen), 1)

    @staticmethod
    def _ticks() -> tuple[int, int]:
        counts = list(map(int, Path("/proc/stat").read_text().split()[1:9]))
        user, nice, system, _idle, _waiting, interrupts, soft_interrupts, stolen = counts
        return user + nice + system + interrupts + soft_interrupts, stolen


def describe_environment(testbed: Testbed, ryu_manager: str | None) -> dict[str, Any]:
    run = testbed.workspace.run
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    with promoted(DEVICE) as realtime:
        pass
    return {
        "date": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "pxt_sdn": version("pxt-sdn"),
        "controller": run(ryu_manager, "--version").strip()
        if ryu_manager
        else f"os-ken {version('os-ken')}",
        "open_vswitch": run("ovs-vsctl", "--version").splitlines()[0].split()[-1],
        "datapath": "userspace",
        "mininet": version("mininet"),
        "python": platform.python_version(),
        "kernel": platform.release(),
        "processor": processor[1] if processor else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "realtime_scheduling": realtime,
        "memory_mb": round(testbed.workspace.memory() / 1e6),
    }
