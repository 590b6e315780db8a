"""What a drill found. These models are the stored format, so keys are only ever added."""

from __future__ import annotations

import math
import statistics
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, Literal, Optional, get_args

from pydantic import Field

from pxt.drills.resampling import Values, interval, resampled
from pxt.drills.step_result import Mark, Range, StepResult, Stored
from pxt.formats import Document
from pxt.formats.plan_file import read_plan

FORMAT = 2
"""The latest. A result has format 1 unless it has a named link or a temporary route, or is of
another controller or of a lab's own switches."""
_REPORTED = "failover", "control_delay", "cross_connect_delay"


def _rank(count: int, percent: int) -> int:
    return math.ceil(count * percent / 100) - 1


class Spread(Stored):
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


def outages(faults: Iterable[StepResult]) -> list[float]:
    """The outages that each came of one fault, and so can be pooled."""
    return [ms for fault in faults for ms in fault.samples.values()]


class Confidence(Stored):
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


class Summary(Stored):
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


class Distance(Stored):
    lengths: str
    control_round_ms: dict[str, float]
    """Modelled, for each site, best first: the mean time from a cut to an endnode by way of it."""


class Skipped(Stored):
    action: str
    reason: str


class Live(Stored):
    """Of a drill on the switches of a running controller."""

    api: str
    cut_by: Literal["openflow", "command"]
    skipped: list[Skipped] = Field(default_factory=list)


class Result(Stored):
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
    controller: Optional[str] = None
    """What ran in place of ours. ``plan`` then has the routes that frames were seen to take."""
    live: Optional[Live] = None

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
            for key in "switched_ms", "temporary", "changes", "throughput":
                if not step.get(key):
                    step.pop(key, None)
        if not self.summary.temporary_ms:
            content["summary"].pop("temporary_ms", None)
        for key in "machines", "controller", "live":
            if not getattr(self, key):
                content.pop(key, None)
        return content


class _Comparison(Stored):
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
