"""What one step of a drill found. These models are stored, so keys are only ever added."""

from __future__ import annotations

from typing import Any, Literal, Optional

from pydantic import BaseModel, ConfigDict, Field

from pxt.model import LinkId, link_id
from pxt.model.distance import MARK_MS

Mark = Literal["met", "missed", "undecided"]
Range = tuple[float, float]


def against_mark(least: float, most: float) -> Mark:
    return "met" if most <= MARK_MS else "missed" if least > MARK_MS else "undecided"


class Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Split(Stored):
    """The time from a fault to a demand's first frame after it, in three parts, in ms."""

    detection: float
    controller: float
    switch: float


class Frames(Stored):
    """One demand's probes around a step: counts for both directions, times for the worse."""

    interval_ms: float
    sent: int
    lost: int
    reordered: int
    duplicates: int
    longest_gap_ms: float
    noise_ms: float
    split_ms: Optional[Split] = None


class Stalled(Stored):
    """The times of a round that was made again, as the machine had stalled."""

    stall_ms: float
    outage_ms: dict[str, float]
    outage_bounds_ms: dict[str, Range]


class Throughput(Stored):
    """What one TCP stream delivered in order around a fault. Times are in ms from the fault."""

    start_ms: float
    bin_ms: float
    mbit_s: list[float]
    before_mbit_s: float
    longest_pause_ms: float
    """The longest that the receiver got no new byte, from the fault on."""


class Changes(Stored):
    """How the lab differs from what it was after the step before. None means that it is gone."""

    links: list[tuple[LinkId, Optional[str]]] = Field(default_factory=list)
    """Each is up, down, degraded or drained."""
    nodes: dict[str, str] = Field(default_factory=dict)
    """Each is up, failed, frozen or drained."""
    demands: dict[str, Optional[str]] = Field(default_factory=dict)
    """Each is working, on protection or down. A temporary route counts as protection."""
    routes: dict[str, Optional[dict[str, Any]]] = Field(default_factory=dict)
    """The demands that were added, rerouted or released, as a plan has them."""
    temporary: dict[str, Optional[dict[str, list[Any]]]] = Field(default_factory=dict)
    hosts: dict[str, Optional[dict[str, Any]]] = Field(default_factory=dict)
    host_ports: dict[str, list[int]] = Field(default_factory=dict)


class StepResult(Stored):
    """One step. A fault has one of ``link``, ``links``, ``node`` and ``risk``.

    A link is its two ends, and then its name if it has one.
    """

    step: int
    action: str
    at_s: float
    link: Optional[LinkId] = None
    links: Optional[list[LinkId]] = None
    node: Optional[str] = None
    risk: Optional[str] = None
    flaps: Optional[int] = None
    """How often a flapping link was cut. Its outages are totals over all those cuts."""
    affected: list[str]
    restored: list[str]
    unrestorable: list[str]
    switches_changed: list[str]
    rules_sent: int
    outage_ms: dict[str, float]
    reversion_ms: dict[str, float] = Field(default_factory=dict)
    frames: dict[str, Frames]
    rounds: int = 1
    misdelivered: int
    duplicates: int = 0
    congested: list[str] = Field(default_factory=list)
    """The nodes that dropped frames under the hosts' own traffic."""
    failures: list[str]
    timed: Optional[list[str]] = None
    """The demands that were timed finely. Under the method ``gap``, all were timed alike."""
    outage_bounds_ms: dict[str, Range] = Field(default_factory=dict)
    mark: dict[str, Mark] = Field(default_factory=dict)
    predicted_ms: dict[str, float] = Field(default_factory=dict)
    """Modelled: the outage that the modelled delays alone would give."""
    probe_load: float = 0
    """The share of the processors that the probes took just before the step, as calibrated."""
    stall_ms: float = 0
    disturbed: bool = False
    """Whether the machine stalled for long enough to inflate ``outage_ms``."""
    repeats: list[Stalled] = Field(default_factory=list)
    machine: Optional[str] = None
    """Where the step was made, in a sweep that was shared out."""
    switched_ms: dict[str, float] = Field(default_factory=dict)
    """For a fault: when the controller first wrote to each switch that changed, earliest first."""
    temporary: dict[str, dict[str, list[Any]]] = Field(default_factory=dict)
    """Those of ``restored`` that are on temporary routes and not on protection, with the routes."""
    number: Optional[int] = None
    """What the terminal counted: the cycle in a sweep, and otherwise the step."""
    changes: Optional[Changes] = None
    throughput: dict[str, Throughput] = Field(default_factory=dict)
    """For a fault, by the names of the two hosts of each iperf stream."""
    scene: Any = Field(default=None, exclude=True, repr=False)
    """The ``Scene`` after the step, until the journal has turned it into ``changes``."""

    @property
    def samples(self) -> dict[str, float]:
        """The outages of protection switches that a summary may pool."""
        return {k: ms for k, ms in self._poolable.items() if k not in self.temporary}

    @property
    def temporary_samples(self) -> dict[str, float]:
        return {k: ms for k, ms in self._poolable.items() if k in self.temporary}

    @property
    def _poolable(self) -> dict[str, float]:
        """Finely timed, and of one fault that hit them."""
        fine = {*self.affected} & {*(self.outage_ms if self.timed is None else self.timed)}
        return {k: ms for k, ms in self.outage_ms.items() if k in fine and self.is_lasting_fault}

    @property
    def broken_links(self) -> list[LinkId]:
        """Those of ``link`` or ``links``, as ids."""
        return [link_id(*link) for link in self.links or filter(None, [self.link])]

    @property
    def is_fault(self) -> bool:
        return bool(self.link or self.links or self.node or self.risk)

    @property
    def is_lasting_fault(self) -> bool:
        return self.is_fault and not self.flaps

    @property
    def passed(self) -> bool:
        return not self.failures

    def set_aside(self) -> None:
        """Make room for a repeat. Only times are replaced: whatever failed has still failed."""
        self.rounds = 0
        if self.disturbed:
            times = {"outage_ms": self.outage_ms, "outage_bounds_ms": self.outage_bounds_ms}
            self.repeats.append(Stalled.model_validate({"stall_ms": self.stall_ms, **times}))
            self.outage_ms, self.outage_bounds_ms, self.mark, self.predicted_ms = {}, {}, {}, {}
            self.timed, self.frames, self.stall_ms, self.disturbed = [], {}, 0, False

    def merge(self, again: StepResult) -> None:
        """Take in a repeat of this step in which other demands were timed."""
        kept = {*(self.timed or ())} - {*(again.timed or ())}  # over coarse times of the repeat
        for name, stream in again.throughput.items():
            both = self.throughput.get(name, stream), stream
            self.throughput[name] = max(both, key=lambda one: one.longest_pause_ms)
        for name in (
            "affected",
            "unrestorable",
            "switches_changed",
            "congested",
            "failures",
            "timed",
        ):
            setattr(self, name, list(dict.fromkeys(getattr(self, name) + getattr(again, name))))
        missed = {*self.affected} - {*self.restored} | {*again.affected} - {*again.restored}
        self.restored = [name for name in self.affected if name not in missed]
        for name in (
            "outage_ms",
            "outage_bounds_ms",
            "mark",
            "predicted_ms",
            "reversion_ms",
            "frames",
        ):
            getattr(self, name).update(
                pair for pair in getattr(again, name).items() if pair[0] not in kept
            )
        self.temporary.update(again.temporary)
        self.repeats += again.repeats
        self.switched_ms = again.switched_ms or self.switched_ms
        self.stall_ms = max(self.stall_ms, again.stall_ms)
        self.probe_load = max(self.probe_load, again.probe_load)
        self.disturbed |= again.disturbed
        self.rules_sent = max(self.rules_sent, again.rules_sent)
        self.misdelivered += again.misdelivered
        self.duplicates += again.duplicates
        self.rounds += again.rounds
