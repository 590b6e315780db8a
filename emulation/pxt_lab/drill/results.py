"""What a drill found. These models are the stored format, so keys are only ever added."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, Literal, Optional

from pydantic import BaseModel, ConfigDict, Field

from pxt.formats import Document
from pxt.formats.plan_file import read_plan

FORMAT = 1
MARK_MS = 50
"""The restoration time of a SONET ring, which the paper sets out to match."""
_REPORTED = "failover", "control_delay", "cross_connect_delay"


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
        median, p99 = (ranked[math.ceil(len(ranked) * share / 100) - 1] for share in (50, 99))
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


class StepResult(_Stored):
    """One step. A fault has one of ``link``, ``links``, ``node`` and ``risk``."""

    step: int
    action: str
    at_s: float
    link: Optional[tuple[str, str]] = None
    links: Optional[list[tuple[str, str]]] = None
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

    @property
    def is_fault(self) -> bool:
        return bool(self.link or self.links or self.node or self.risk)

    @property
    def is_lasting_fault(self) -> bool:
        return self.is_fault and not self.flaps

    @property
    def passed(self) -> bool:
        return not self.failures

    def merge(self, again: StepResult) -> None:
        """Take in a repeat of this step in which other demands were timed."""
        for name in "affected", "unrestorable", "switches_changed", "congested", "failures":
            setattr(self, name, list(dict.fromkeys(getattr(self, name) + getattr(again, name))))
        missed = {*self.affected} - {*self.restored} | {*again.affected} - {*again.restored}
        self.restored = [name for name in self.affected if name not in missed]
        self.outage_ms.update(again.outage_ms)
        self.reversion_ms.update(again.reversion_ms)
        self.frames.update(again.frames)
        self.rules_sent = max(self.rules_sent, again.rules_sent)
        self.misdelivered += again.misdelivered
        self.duplicates += again.duplicates
        self.rounds += again.rounds


def outages(faults: Iterable[StepResult]) -> list[float]:
    """The outages that each came of one fault, and so can be pooled."""
    return [ms for fault in faults if fault.is_lasting_fault for ms in fault.outage_ms.values()]


class Summary(_Stored):
    outage_ms: Spread
    reversion_ms: Spread
    noise_ms: Spread
    switches_changed: Optional[float]
    """The mean over the lasting faults that affected any demand, as is ``rules_sent``."""
    rules_sent: Optional[float]

    @classmethod
    def of(cls, faults: list[StepResult]) -> Summary:
        # A flap ends with the tables as they were, which would read as no switch changed.
        hits = [f for f in faults if f.affected and f.is_lasting_fault]

        def mean(values: Iterable[int]) -> float | None:
            return round(sum(values) / len(hits), 2) if hits else None

        return cls(
            outage_ms=Spread.of(outages(faults)),
            reversion_ms=Spread.of(ms for fault in faults for ms in fault.reversion_ms.values()),
            noise_ms=Spread.of(f.noise_ms for fault in faults for f in fault.frames.values()),
            switches_changed=mean(len(fault.switches_changed) for fault in hits),
            rules_sent=mean(fault.rules_sent for fault in hits),
        )


class Result(_Stored):
    """A whole drill. ``plan`` is the plan that it started with."""

    format: Literal[1] = 1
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
    environment: dict[str, Any]
    plan: dict[str, Any]

    @property
    def steps(self) -> list[StepResult]:
        return sorted(self.faults + self.other_steps, key=lambda step: step.step)

    def to_json(self) -> dict[str, Any]:
        content = self.model_dump(mode="json")
        for step in content["faults"] + content["other_steps"]:
            for key in "link", "links", "node", "risk", "flaps":
                if step[key] is None:
                    del step[key]
        # A result that was stored without these was not checked for them.
        steps = zip(self.faults + self.other_steps, content["faults"] + content["other_steps"])
        for part, written in (self, content), *steps:
            for key in {"duplicates", "congested"} - part.model_fields_set:
                written.pop(key, None)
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
