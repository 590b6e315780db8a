"""What a drill on the testbed works with, whoever controls the switches."""

from __future__ import annotations

import contextlib
from typing import NamedTuple, Protocol

from pxt.drills.findings import Findings
from pxt.drills.observation import Observation, Timing
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scenario.world import World
from pxt.drills.snapshot import Snapshot
from pxt_lab.measure.capture import Capture
from pxt_lab.measure.probes import Probes
from pxt_lab.testbed.network import Testbed


class Parts(NamedTuple):
    testbed: Testbed
    probes: Probes
    settings: Settings
    capture: Capture | None

    def pause(self, seconds: float) -> None:
        """Let time pass under the probes."""
        self.probes.pause(seconds)
        if self.capture and seconds > 0.2:
            self.capture.save()


class Subject(Protocol):
    """The controller that is drilled: how to wait for it, and what it is judged by."""

    now: Snapshot

    @property
    def breakdown(self) -> str | None:
        """Why no further fault can be made, if that is so."""

    def start(self) -> None:
        """Start the controller and the switches, and see that every demand carries traffic."""

    def catch_up(self) -> None:
        """Take in what was done outside any step, such as a cut at a switch's own shell."""

    def prepare(self, step: Step) -> None:
        """Bring ``now`` up to date, and let a fault meet a network that is ready for it."""

    def perform(
        self,
        step: Step,
        world: World,
        around: contextlib.AbstractContextManager[None] | None,
        wait: float,
    ) -> bool:
        """Under the probes, as ``Actions.perform``."""

    def judge(
        self, step: Step, world: World, settled: bool, seen: Observation, timed: Timing
    ) -> Findings:
        """Take the next snapshot, and hold it against the last."""
