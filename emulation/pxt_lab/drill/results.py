"""What a drill found. These models are the stored format, so keys are only ever added."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Optional, get_args

from pydantic import BaseModel, ConfigDict, Field

from pxt.formats import Document
from pxt.formats.plan_file import read_plan
from pxt.model import LinkId, link_id
from pxt.model.distance import MARK_MS
from pxt_lab.drill.resampling import Values, interval, resampled

FORMAT = 2
"""The latest. A result has format 2 only if it has a named link or a temporary route."""
_REPORTED = "failover", "control_delay", "cross_connect_delay"

Mark = Literal["met", "missed", "undecided"]
Range = tuple[float, float]


def against_mark(least: float, most: float) -> Mark:
    return "met" if most <= MARK_MS else "missed" if least > MARK_MS else "undecided"


def _rank(count: int, percent: int) -> int:
    return math.ceil(count * percent / 100) - 1


class _Stored(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Spread(_Stored):
    """Milliseconds. Percentiles are by nearest rank, so each is a value that was measured."""

    samples: int = 0
    median: Optional[float] = None
    p99: Optional[float] = None
    max: Optional[float] = None

    @classmethod
    def of(cls, values: Iterable[float | None]) -> Spread:
        ranked = sorted(value for value in values if value is not None)
        if not ranked:
            return cls()
        median, p99 = (ranked[_rank(len(ranked), share)] for share in (50, 99))
        return cls(samples=len(ranked), median=median, p99=p99, max=ranked[-1])

    def __str__(self) -> str:
        if None in (self.median, self.p99, self.max):
            return "no samples"
        times = f"median {self.median:.1f} ms, 99th percentile {self.p99:.1f}, max {self.max:.1f}"
        return f"{times} ({self.samples:,} sample{'s' * (self.samples != 1)})"


class Split(_Stored):
    """The time from a fault to a demand's first frame after it, in three parts, in ms."""

    detection: float
    controller: float
    switch: float


class Frames(_Stored):
    """One demand's probes around a step: counts for both directions, times for the worse."""

    interval_ms: float
    sent: int
    lost: int
    reordered: int
    duplicates: int
    longest_gap_ms: float
    noise_ms: float
    split_ms: Optional[Split] = None


class Stalled(_Stored):
    """The times of a round that was made again, as the machine had stalled."""

    stall_ms: float
    outage_ms: dict[str, float]
    outage_bounds_ms: dict[str, Range]


class Changes(_Stored):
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


class StepResult(_Stored):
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
            "temporary",
        ):
            getattr(self, name).update(getattr(again, name))
        self.repeats += again.repeats
        self.switched_ms = again.switched_ms or self.switched_ms
        self.stall_ms = max(self.stall_ms, again.stall_ms)
        self.probe_load = max(self.probe_load, again.probe_load)
        self.disturbed |= again.disturbed
        self.rules_sent = max(self.rules_sent, again.rules_sent)
        self.misdelivered += again.misdelivered
        self.duplicates += again.duplicates
        self.rounds += again.rounds


def outages(faults: Iterable[StepResult]) -> list[float]:
    """The outages that each came of one fault, and so can be pooled."""
    return [ms for fault in faults for ms in fault.samples.values()]


class Confidence(_Stored):
    """95% intervals, by resampling whole faults."""

    faults: int
    mean: Range
    median: Range
    p99: Range

    @classmethod
    def of(cls, faults: Iterable[StepResult], digits: int = 2) -> Confidence | None:
        def statistics_of(drawn: Values) -> list[float]:
            drawn.sort()
            return [drawn.mean(), *(drawn[_rank(len(drawn), percent)] for percent in (50, 99))]

        groups = [samples.values() for fault in faults if (samples := fault.samples)]
        if (found := resampled(groups, statistics_of)) is None:
            return None
        mean, median, p99 = interval(found).round(digits).tolist()
        return cls(faults=len(groups), mean=mean, median=median, p99=p99)


def difference(ours: Sequence[StepResult], theirs: Sequence[StepResult]) -> Range | None:
    """The 95% interval of our mean outage less theirs. The same faults are resampled as pairs."""
    paired = [fault.action for fault in ours] == [fault.action for fault in theirs]
    our_means, their_means = (
        resampled([f.samples.values() for f in faults], lambda ms: ms.sum() / max(len(ms), 1), seed)
        for faults, seed in ((ours, 0), (theirs, 0 if paired else 1))
    )
    if our_means is None or their_means is None:
        return None
    low, high = interval(our_means - their_means)
    return float(low), float(high)


class Summary(_Stored):
    outage_ms: Spread
    reversion_ms: Spread
    noise_ms: Spread
    switches_changed: Optional[float]
    """The mean over the lasting faults that affected any demand, as is ``rules_sent``."""
    rules_sent: Optional[float]
    mean_outage_ms: Optional[float] = None
    confidence_ms: Optional[Confidence] = None
    mark: dict[Mark, int] = Field(default_factory=dict)
    """Over all demands that lasting faults hit and that have bounds, however they were timed."""
    repeats: int = 0
    with_stalled_ms: Optional[Spread] = None
    """``outage_ms`` with the rounds that were made again, if any were."""
    disturbed: int = 0
    temporary_ms: Optional[Spread] = None
    """The outages that ended on temporary routes, if any did. All the rest leaves those out."""

    @classmethod
    def of(
        cls, faults: list[StepResult], steps: Sequence[StepResult] = (), digits: int = 2
    ) -> Summary:
        # A flap ends with the tables as they were, which would read as no switch changed.
        lasting = [f for f in faults if f.affected and f.is_lasting_fault]
        hits = [fault for fault in lasting if not fault.temporary]

        def mean(values: Iterable[int]) -> float | None:
            return round(sum(values) / len(hits), digits) if hits else None

        times, repeats = outages(faults), [again for fault in faults for again in fault.repeats]
        stalled = [ms for again in repeats for ms in again.outage_ms.values()]
        returns = ((s.reversion_ms.get(k) for k in s.timed or ()) for s in steps if not s.is_fault)
        marked = ((f, name) for f in lasting for name in f.affected if name not in f.temporary)
        marks = Counter(fault.mark[name] for fault, name in marked if name in fault.mark)
        temporary = [ms for fault in faults for ms in fault.temporary_samples.values()]
        return cls(
            outage_ms=Spread.of(times),
            reversion_ms=Spread.of(ms for step in returns for ms in step),
            noise_ms=Spread.of(f.frames[name].noise_ms for f in faults for name in f.timed or ()),
            mean_outage_ms=round(statistics.fmean(times), digits) if times else None,
            confidence_ms=Confidence.of(faults, digits),
            mark={word: marks[word] for word in get_args(Mark)},
            temporary_ms=Spread.of(temporary) if any(f.temporary for f in lasting) else None,
            repeats=len(repeats),
            with_stalled_ms=Spread.of(times + stalled) if repeats else None,
            disturbed=sum(fault.disturbed for fault in faults),
            switches_changed=mean(len(fault.switches_changed) for fault in hits),
            rules_sent=mean(fault.rules_sent for fault in hits),
        )


class Distance(_Stored):
    lengths: str
    control_round_ms: dict[str, float]
    """Modelled, for each site, best first: the mean time from a cut to an endnode by way of it."""


class Result(_Stored):
    """A whole drill. ``plan`` is the plan that it started with."""

    format: Literal[1, 2] = 1
    method: Literal["gap", "estimate"] = "gap"
    """How outages were taken. A whole ``gap`` between frames reads long by one probe interval."""
    passed: bool
    complete: bool
    misdelivered: int
    duplicates: int = 0
    failures: list[str]
    summary: Summary
    faults: list[StepResult]
    other_steps: list[StepResult]
    tables_restored: Optional[bool]
    """Whether the switches ended as they began; None if the drill left them otherwise by design."""
    settings: dict[str, Any]
    modelled: list[str]
    distance: Optional[Distance] = None
    environment: dict[str, Any]
    machines: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """In a sweep that was shared out, each one's environment. The above is what they share."""
    plan: dict[str, Any]

    @property
    def steps(self) -> list[StepResult]:
        return sorted(self.faults + self.other_steps, key=lambda step: step.step)

    def unrounded_summary(self) -> Summary:
        """For showing. The stored means are rounded, and a second rounding could be one off."""
        exact = Summary.of(self.faults, digits=12)
        means = "switches_changed", "rules_sent", "mean_outage_ms", "confidence_ms"
        stored = (name for name in means if getattr(self.summary, name) is not None)
        return self.summary.model_copy(update={name: getattr(exact, name) for name in stored})

    def to_json(self) -> dict[str, Any]:
        # A result that was stored without some key was not checked for it.
        content = self.model_dump(mode="json", exclude_unset=self.method == "gap")
        for step in content["faults"] + content["other_steps"]:
            for key in "link", "links", "node", "risk", "flaps", "machine", "number":
                if step.get(key) is None:
                    step.pop(key, None)
            step["changes"] = {k: part for k, part in (step.get("changes") or {}).items() if part}
            for key in "switched_ms", "temporary", "changes":
                if not step.get(key):
                    step.pop(key, None)
        if not self.summary.temporary_ms:
            content["summary"].pop("temporary_ms", None)
        if not self.machines:
            content.pop("machines", None)
        return content


class _Comparison(_Stored):
    runs: list[dict[str, Any]] = Field(min_length=1)


def _read(document: Document) -> Result:
    result = document.validate(Result)
    read_plan(document.child("plan"))
    for part, keys in ("settings", _REPORTED), ("plan", ["options"]):
        for key in set(keys) - set(getattr(result, part)):
            raise document.error((part,), f'"{key}" is missing')
    return result


def load_results(path: str) -> list[Result]:
    """Read what ``pxt-lab drill --json`` or ``pxt-lab compare --json`` printed."""
    document = Document.read(path)
    data = document.data if isinstance(document.data, dict) else {}
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise document.error(("format",), f"format {data['format']} needs a later pxt-sdn")
    if "runs" in data:
        count = len(document.validate(_Comparison).runs)
        return [_read(document.child("runs", number)) for number in range(count)]
    if "faults" not in data:
        raise document.error(
            (), 'not a drill result. Make one with "pxt-lab drill NETWORK --json".'
        )
    return [_read(document)]
