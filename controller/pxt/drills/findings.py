"""What the frames show of a step, whoever controls the switches and wherever they stand."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pxt.drills.expectations import Expectations
from pxt.drills.observation import Observation, Timing
from pxt.drills.outage import Estimate, Reading
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Step
from pxt.drills.scene import Scene
from pxt.drills.snapshot import Snapshot, exposed_to, links_hit
from pxt.drills.step_result import Frames, Split, StepResult, against_mark
from pxt.drills.tables import changed, without_hosts
from pxt.model import LinkId, RoutedDemand
from pxt.model.words import some


@dataclass
class Findings:
    """One step, judged by frames alone. A demand is owed traffic wherever a path is left.

    ``events`` are our controller's. A subclass may know of other promises.
    """

    step: Step
    settings: Settings
    before: Snapshot
    after: Snapshot
    seen: Observation
    timing: Timing
    events: list[dict[str, Any]]
    mishaps: Sequence[str] = ()
    """Failures that were found in carrying the step out."""

    def result(self, number: int, at: float) -> StepResult:
        writes = self._writes
        restored = [d.id for d in self.affected if d.id in self.after.carrying]
        missed = self._expected.missed(self._longest, self.seen.readings, self.switches_changed)
        links = self.before.world.links_of(self.step)
        broken = links if self.step.fault else []
        return StepResult(
            step=number,
            action=self.step.words(links),
            at_s=round(at, 3),
            link=broken[0] if len(broken) == 1 else None,
            links=broken if len(broken) > 1 else None,
            node=self.step.fail_node or self.step.stop,
            risk=self.step.fail_risk,
            flaps=self.step.times if self.step.flap else None,
            affected=[demand.id for demand in self.affected],
            restored=restored,
            unrestorable=[
                d.id for d in self.affected if d.id not in restored and not self._owed(d)
            ],
            temporary={
                name: route
                for name in restored
                if (route := self.after.status[name].get("temporary"))
            },
            switches_changed=self.switches_changed,
            switched_ms=self._switched(writes) if self.step.strikes_once else {},
            rules_sent=self._rules_sent,
            timed=[demand.id for demand in self.timing.fine if demand.id in self.outages],
            outage_ms={name: outage.ms for name, outage in self.outages.items()},
            outage_bounds_ms={name: (one.least, one.most) for name, one in self.outages.items()},
            mark={name: against_mark(one.least, one.most) for name, one in self.outages.items()},
            reversion_ms={} if self.step.fault else self._reversions(),
            frames={demand.id: self._frames(demand, writes) for demand in self._timed},
            misdelivered=self._misdelivered,
            duplicates=self.seen.duplicates,
            congested=sorted(self.seen.congested),
            failures=[*self._broken_promises(), *missed, *self.mishaps],
            scene=Scene.of(self.after),
        )

    @cached_property
    def hit(self) -> set[LinkId]:
        return links_hit(self.step, self.before, self.after)

    @cached_property
    def _expected(self) -> Expectations:
        return Expectations(self.step.expect, self.before, self.after)

    @cached_property
    def _exposed(self) -> list[RoutedDemand]:
        return exposed_to(self.hit, self.before)

    @cached_property
    def affected(self) -> list[RoutedDemand]:
        """The demands that were on a link that broke, or that lost frames or changed state."""
        before, after = self.before, self.after
        exposed = {demand.id for demand in self._exposed if before.on_working(demand)}
        return [
            demand
            for demand in before.plan.demands
            if demand.id in after.status
            and (demand.id in before.carrying or not self.step.fault)
            and (
                demand.id in exposed
                or before.state(demand) != after.state(demand)
                or (not before.on_working(demand) and self._was_interrupted(demand))
            )
        ]

    @cached_property
    def _timed(self) -> list[RoutedDemand]:
        """The probed demands to report: for a fault, only those that it hit or the step names."""
        asked = {lane for name in self.step.time or () for lane in self.before.world.lanes(name)}
        wanted = asked.union(demand.id for demand in self.affected)
        return [d for d in self.timing.demands if d.id in wanted or not self.step.fault]

    @cached_property
    def outages(self) -> dict[str, Estimate]:
        """The outage of each of those demands. In a step that is no fault, it may be 0."""
        both = self.before.carrying & self.after.carrying
        return {d.id: self._reading(d).outage for d in self._timed if d.id in both}

    @property
    def _longest(self) -> dict[str, float]:
        """What an expectation is held against: the upper bound, if there was any outage at all."""
        hit = {demand.id for demand in self.affected if self.step.fault}
        return {
            name: outage.most if name in hit or self.seen.readings[name].impaired else 0
            for name, outage in self.outages.items()
        }

    @cached_property
    def switches_changed(self) -> list[str]:
        before, after = self.before.tables, self.after.tables
        if self.before.hosts != self.after.hosts:  # then every switch with hosts rightly changes
            before, after = without_hosts(before), without_hosts(after)
        return changed(before, after)

    @cached_property
    def _writes(self) -> list[dict[str, Any]]:
        return [event for event in self.events if event["kind"] == "write"]

    @property
    def _rules_sent(self) -> int:
        return sum(event["rules"] for event in self._writes)

    @property
    def _misdelivered(self) -> int:
        return self.seen.misdelivered

    def _switched(self, writes: list[dict[str, Any]]) -> dict[str, float]:
        first: dict[str, float] = {}
        for write in writes:
            if write["node"] in self.switches_changed and write["time"] >= self.seen.began:
                first.setdefault(write["node"], round((write["time"] - self.seen.began) * 1000, 2))
        return first

    def _reversions(self) -> dict[str, float]:
        timed = (demand for demand in self._timed if demand.id in self.outages)
        back = (d for d in timed if self.after.on_working(d) and not self.before.on_working(d))
        return {demand.id: self.outages[demand.id].ms for demand in back}

    def _reading(self, demand: RoutedDemand) -> Reading:
        return self.seen.readings[demand.id]

    def _was_interrupted(self, demand: RoutedDemand) -> bool:
        return demand.id in self.before.carrying and self._reading(demand).lost > 0

    def _frames(self, demand: RoutedDemand, writes: list[dict[str, Any]]) -> Frames:
        reading = self._reading(demand)
        return Frames(
            interval_ms=self.seen.intervals[demand.id],
            sent=reading.sent,
            lost=reading.lost,
            reordered=reading.reordered,
            duplicates=reading.duplicates,
            longest_gap_ms=reading.longest_gap,
            noise_ms=reading.noise,
            split_ms=self._split(demand, writes)
            if self.step.strikes_once and demand in self.timing.fine
            else None,
        )

    def _split(self, demand: RoutedDemand, writes: list[dict[str, Any]]) -> Split | None:
        """None if the traffic came back before the controller had written to the demand's nodes."""
        recovered = self._reading(demand).recovered
        nodes = {node for span in demand.spans for node in (span.protection or span.working).nodes}

        def times(events: Iterable[dict[str, Any]]) -> list[float]:
            since = ((event["time"] - self.seen.began) * 1000 for event in events)
            return [ms for ms in since if 0 <= ms <= (recovered or 0)]

        alarms = times(e for e in self.events if e["kind"] == "link" and e["state"] == "down")
        sent = times(event for event in writes if event["node"] in nodes)
        if not (recovered and alarms and sent and demand.id in self.after.carrying):
            return None
        if self.settings.failover == "switch":
            return None
        parts = min(alarms), max(sent) - min(alarms), recovered - max(sent)
        return Split(**{name: round(ms, 2) for name, ms in zip(Split.model_fields, parts)})

    def _owed(self, demand: RoutedDemand) -> bool:
        return demand.id in self.after.joined

    def _broken_promises(self) -> Iterator[str]:
        before, after, readings = self.before, self.after, self.seen.readings
        # Under 1+1 an end that turns to the slower route gets again what it has just had.
        if self.seen.duplicates and not after.scheme.sends_on_both:
            yield f"{self.seen.duplicates} frames were delivered twice"
        if self.seen.looping:
            yield "frames were still circling after the probes had stopped"
        congested = {d.id for d in before.plan.demands if self.seen.may_lose(d)}
        if idle := [
            name for name in before.carrying - congested if not readings[name].carried_before
        ]:
            yield f"no traffic even before the step: {some(sorted(idle))}"
        excused = after.carrying | self._expected.down | after.unprobed
        stranded = [demand for demand in after.plan.demands if demand.id not in excused]
        if names := [demand.id for demand in stranded if self._owed(demand)]:
            yield f"not restored: {some(names)}{self._likely_cause()}"

    def _likely_cause(self) -> str:
        return ""
