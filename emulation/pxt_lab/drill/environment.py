"""The machine, the versions and the distances that a result was measured on."""

from __future__ import annotations

import os
import platform
import re
from datetime import datetime, timezone
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pxt.drills.results import Distance
from pxt.drills.scenario.delays import ControlChannels
from pxt.drills.scenario.other import Other
from pxt.drills.scenario.settings import Settings
from pxt.model import Plan
from pxt.model.distance import require_lengths
from pxt_lab.testbed.network import Testbed
from pxt_lab.testbed.priority import DEVICE, promoted
from pxt_lab.testbed.workspace import TestbedError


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


def describe_environment(
    testbed: Testbed, ryu_manager: str | None, other: Other | None
) -> dict[str, Any]:
    framework = _version(testbed, ryu_manager) if ryu_manager else f"os-ken {version('os-ken')}"
    run = testbed.workspace.run
    processor = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    with promoted(DEVICE) as realtime:
        pass
    return {
        "date": datetime.now(timezone.utc).isoformat(timespec="seconds"),
        "pxt_sdn": version("pxt-sdn"),
        "controller": other.name if other and other.kind != "app" else framework,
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


def _version(testbed: Testbed, program: str) -> str:
    try:
        return testbed.workspace.run("timeout", "--signal=KILL", 20, program, "--version").strip()
    except TestbedError:
        return f"{Path(program).name}, which gave no version"


def describe_distance(plan: Plan, settings: Settings) -> Distance | None:
    """Where the lengths come from and where a controller is best put, if distance is modelled."""
    if not (settings.propagation or settings.controller_at):
        return None
    rounds = ControlChannels(plan.network).rounds(plan)
    return Distance(
        lengths=require_lengths(plan.network, "--propagation").source,
        control_round_ms={
            site: round(rounds[site], 2) for site in sorted(rounds, key=rounds.__getitem__)
        },
    )
