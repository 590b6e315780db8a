"""A sweep as jobs. Each starts a testbed of its own, and makes a share of the faults on it."""

from __future__ import annotations

import contextlib
import fcntl
import math
import os
import shutil
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel

from pxt.drills.results import Result
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.step_result import StepResult
from pxt.model import Plan, PxtError
from pxt.model.words import counted
from pxt.workers.job import WHOLE_MACHINE, Job, report, tidy_if_stopped
from pxt.workers.machine import this_machine
from pxt_lab.drill.rig import Rig
from pxt_lab.testbed.etcd import require_etcd
from pxt_lab.testbed.prerequisites import check_machine
from pxt_lab.testbed.workspace import any_running

MOST_FAULTS = 12
"""In one share. More would lose more to a kill, and fewer would start more testbeds."""

LOCK = Path("/run/pxt-lab.lock")


class Sweep(NamedTuple):
    """Each of its ``cycles`` is a fault, and the steps that leave all repaired."""

    title: str
    plan: Plan
    settings: Settings
    cycles: Sequence[Sequence[Step]]
    ryu_manager: str | None = None


class Share(BaseModel):
    """What one job found. ``cycles`` are positions in the sweep, in the order of the steps."""

    sweep: int
    cycles: list[int]
    machine_id: str
    machine: str
    result: Result


class News(BaseModel):
    """From a job at work: a remark, or the steps of a cycle that it has made."""

    machine: str
    remark: str = ""
    sweep: int = 0
    cycle: int = 0
    steps: list[StepResult] = []


class ShareStopped(PxtError):
    """A testbed broke down. ``share`` has what was measured on it until then."""

    share: Share | None = None


def check_worker(settings: Settings, ryu_manager: str | None) -> None:
    """Raise PxtError unless this machine can take a share."""
    check_machine()
    if settings.controllers > 1:
        require_etcd()
    if ryu_manager and not shutil.which(ryu_manager):
        raise PxtError(f"--ryu-manager: {ryu_manager} is not a program")


def share_jobs(sweeps: Sequence[Sweep], done: Sequence[Share], machines: int) -> list[Job]:
    """Deal out the cycles that are not done, so that every machine has as much to do."""
    jobs = []
    for number, sweep in enumerate(sweeps):
        made = {cycle for share in done if share.sweep == number for cycle in share.cycles}
        left = [cycle for cycle in range(len(sweep.cycles)) if cycle not in made]
        abreast = math.ceil(machines / len(sweeps))
        count = min(len(left), abreast * math.ceil(len(left) / MOST_FAULTS / abreast))
        for part in range(count):
            own = left[part * len(left) // count : (part + 1) * len(left) // count]
            name = f"{sweep.title} (run {number + 1})" if len(sweeps) > 1 else sweep.title
            name += f", {counted(len(own), 'fault')} from number {own[0] + 1}"
            cycles = {cycle: sweep.cycles[cycle] for cycle in own}
            arguments = number, sweep._replace(cycles=()), cycles
            jobs.append(Job(name, _make, arguments, cores=WHOLE_MACHINE, timed=True))
    return jobs


def _make(number: int, sweep: Sweep, cycles: dict[int, Sequence[Step]]) -> dict[str, Any]:
    machine, made = this_machine(), list[int]()

    def tell(**news: Any) -> None:
        report(News(machine=machine.name, sweep=number, **news).model_dump(mode="json"))

    def share(result: Result) -> Share:
        where = {"machine_id": machine.id, "machine": machine.name}
        return Share(sweep=number, cycles=made, result=result, **where)

    program = sweep.ryu_manager and os.path.abspath(shutil.which(sweep.ryu_manager) or "")
    rig = None
    try:
        with tidy_if_stopped(), contextlib.ExitStack() as stack:
            stack.enter_context(_alone(lambda: tell(remark="waiting for another testbed to end")))
            tell(remark=f"starting the switches for {sweep.title}")
            rig = Rig(sweep.plan, sweep.settings, ryu_manager=program)
            stack.callback(rig.close)
            for cycle, steps in cycles.items():
                tell(cycle=cycle, steps=rig.cycle(steps, turn=cycle))
                made.append(cycle)
    except (PxtError, OSError) as error:
        stopped = ShareStopped(f"on {machine.name}: {error}")
        stopped.share = share(rig.result(complete=False)) if rig else None
        raise stopped from error
    return share(rig.result()).model_dump(mode="json")


@contextlib.contextmanager
def _alone(waiting: Callable[[], object]) -> Iterator[None]:
    """Wait until no share of any worker or client runs here, nor a testbed started by hand.

    The kernel frees the lock when its holder ends, however that happens.
    """
    with LOCK.open("a") as lock:

        def is_free() -> bool:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                return False
            return not any_running()

        if not is_free():
            waiting()
            fcntl.flock(lock, fcntl.LOCK_EX)
            while not is_free():
                time.sleep(0.5)
        yield
