"""Holds what the probes and the tables showed against what the plan promises.

The controller's word is used to know where a demand was and who won a contest. Whether a demand
carries traffic comes from frames alone, and the controller must agree with them.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import networkx as nx

from pxt.model import LinkId, Route, RoutedDemand
from pxt.model.words import some
from pxt_lab.drill.expectations import Expectations
from pxt_lab.drill.results import Frames, Split, StepResult, against_mark
from pxt_lab.drill.scene import Scene
from pxt_lab.drill.snapshot import Snapshot, exposed_to, links_hit, nodes_that_may_change
from pxt_lab.measure.outage import Estimate, Reading
from pxt_lab.measure.probes import Observation, Timing
from pxt_lab.measure.tables import changed, without_hosts
from pxt_lab.scenario.settings import Settings
from pxt_lab.scenario.steps import DRAINING, Step


@dataclass
class Verdict:
    """One step, judged."""

    step: Step
    settings: Settings
    before: Snapshot
    after: Snapshot
    seen: Observation
    timing: Timing
    events: list[dict[str, Any]]

    def result(self, number: int, at: float) -> StepResult:
        writes = [event for event in self.events if event["kind"] == "write"]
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
            rules_sent=sum(event["rules"] for event in writes),
            timed=[demand.id for demand in self.timing.fine if demand.id in self.outages],
            outage_ms={name: outage.ms for name, outage in self.outages.items()},
            outage_bounds_ms={name: (one.least, one.most) for name, one in self.outages.items()},
            mark={name: against_mark(one.least, one.most) for name, one in self.outages.items()},
            reversion_ms={} if self.step.fault else self._reversions(),
            frames={demand.id: self._frames(demand, writes) for demand in self._timed},
            misdelivered=self._misdelivered,
            duplicates=self.seen.duplicates,
            congested=sorted(self.seen.congested),
            failures=[*self._broken_promises(), *missed],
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
        """Of a fault, those that it hit or that were asked for."""
        asked = {lane for name in self.step.time or () for lane in self.before.world.lanes(name)}
        wanted = asked.union(demand.id for demand in self.affected)
        return [d for d in self.timing.demands if d.id in wanted or not self.step.fault]

    @cached_property
    def outages(self) -> dict[str, Estimate]:
        """For a fault, the outage of each demand hit. For other steps, the hit, which may be 0."""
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
        if self.before.hosts != self.after.hosts:  # which concerns every switch that has hosts
            before, after = without_hosts(before), without_hosts(after)
        return changed(before, after)

    @cached_property
    def may_change(self) -> frozenset[str]:
        return frozenset(nodes_that_may_change(self.step, self.before, self.after))

    @cached_property
    def _misdelivered(self) -> int:
        """A frame for a host goes to all hosts only while some switch cannot know where it is."""
        before, after = self.before, self.after
        known = before.hosts & after.hosts
        refilled = {self.step.reboot, *before.world.damage.dead} - after.world.damage.dead
        return self.seen.misdelivered + sum(
            count
            for (source, target, _), count in self.seen.flooded.items()
            if target and target.entry in known and refilled.isdisjoint((source.node, target.node))
        )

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

    @cached_property
    def _component(self) -> dict[str, int]:
        """Which nodes are joined by links that are whole, and have room for one more route."""
        after = self.after
        routes = [route for d in after.plan.demands for span in d.spans for route in span]
        routes += map(after.temporary, after.plan.demands)
        used = Counter(link for link, _ in {hop for route in routes if route for hop in route.hops})
        links = (link for link in after.world.network.links if link.id not in after.broken)
        graph = nx.Graph([link.ends for link in links if used[link.id] < link.channels])
        return {node: i for i, part in enumerate(nx.connected_components(graph)) for node in part}

    def _owed(self, demand: RoutedDemand) -> bool:
        """Whether the plan promises this demand a route, given what is broken and who else asks."""
        after = self.after
        command = after.status[demand.id]["command"]
        if not after.world.frozen.isdisjoint(demand.working.nodes):
            return False
        a, b = demand.ends
        is_joined = self._component.get(a, -1) == self._component.get(b, -2)
        if not after.scheme.reserves:
            return is_joined
        can_act = self.settings.restore and after.settled and self.settings.failover != "off"
        if can_act and is_joined and command not in ("lockout", "force"):
            return True
        for working, protection in demand.spans:
            if after.intact(working) and not (command == "force" and protection):
                continue
            if command == "lockout" or not protection or not after.intact(protection):
                return False
            if self._outranked(demand, protection):
                return False
        return True

    def _outranked(self, demand: RoutedDemand, protection: Route) -> bool:
        after = self.after
        return any(
            span.protection
            and not set(span.protection.hops).isdisjoint(protection.hops)
            and (not after.intact(span.working) or after.status[other.id]["command"] == "force")
            for other in after.plan.demands
            if other.priority >= demand.priority and not after.on_working(other)
            for span in other.spans
            if span.protection is not protection
            and (after.status[other.id]["state"] == "protection" or other.detours)
        )

    def _broken_promises(self) -> Iterator[str]:
        before, after, readings = self.before, self.after, self.seen.readings
        if self._misdelivered:
            yield f"{self._misdelivered} frames reached the wrong client"
        # Under 1+1 an end that turns to the slower route gets again what it has just had.
        if self.seen.duplicates and not after.scheme.sends_on_both:
            yield f"{self.seen.duplicates} frames were delivered twice"
        congested = {d.id for d in before.plan.demands if self.seen.may_lose(d)}
        if self.seen.looping:
            yield "frames were still circling after the probes had stopped"
        if idle := [
            name for name in before.carrying - congested if not readings[name].carried_before
        ]:
            yield f"no traffic even before the step: {some(sorted(idle))}"
        if ghosts := after.carrying - set(after.status):
            yield f"released, but still carrying traffic: {some(sorted(ghosts))}"
        excused = after.carrying | self._expected.down | after.unprobed
        stranded = [demand for demand in after.plan.demands if demand.id not in excused]
        if names := [demand.id for demand in stranded if self._owed(demand)]:
            yield f"not restored: {some(names)}{self._likely_cause()}"
        bystanders = (demand for demand in self._bystanders() if demand.id not in congested)
        if names := [demand.id for demand in bystanders if self._reading(demand).lost]:
            yield f"not affected, yet lost frames: {some(names)}"
        if names := [
            demand.id for demand in before.plan.demands if self._left_working_for_nothing(demand)
        ]:
            yield f"left a working route that the fault did not touch: {some(names)}"
        if after.settled and not (after.world.frozen or self._is_unnoticed):
            up = {name for name, status in after.status.items() if status["state"] != "down"}
            if wrong := (up ^ after.carrying) & set(after.status) - after.unprobed:
                yield f"the controller's status is not what the frames show: {some(sorted(wrong))}"
        if self.step.leader and before.settled and self.switches_changed:
            yield f"the change of leader changed rules at: {some(self.switches_changed)}"
        if (self.step.leader or self.step.etcd) and before.plan.demands != after.plan.demands:
            yield "the demands or their routes are not those from before the step"
        if extra := sorted(set(self.switches_changed) - self.may_change):
            yield f"not an endnode of an affected demand, yet changed its rules: {some(extra)}"

    def _bystanders(self) -> Iterator[RoutedDemand]:
        """The demands that stayed on one route, which the step gave no cause to lose a frame."""
        before, after = self.before, self.after
        touched = self.hit | (before.broken - after.broken)
        if self._is_maintenance(touched):
            both = before.carrying & after.carrying
            yield from (demand for demand in before.plan.demands if demand.id in both)
            return
        for demand in before.plan.demands:
            routes = [demand.working, *filter(None, [before.temporary(demand)])]
            if not (before.on_working(demand) and after.on_working(demand)):
                if not self._kept_protection(demand):
                    continue
                routes += [span.protection for span in demand.spans if span.protection]
            if all(touched.isdisjoint(r.links) and self.step.reboot not in r.nodes for r in routes):
                yield demand

    def _is_maintenance(self, touched: set[LinkId]) -> bool:
        """Whether it is a drain, or work on drained links that carry nothing. Those cost no frame.

        Not so under 1+1, whose ends change from one copy of the traffic to a later or earlier one.
        """
        before = self.before
        if before.scheme.sends_on_both or not before.settled:
            return False
        left_behind = any(before.on_working(d) for d in exposed_to(touched, before))
        is_work = touched and touched <= before.drained and not left_behind
        return self.step.action in DRAINING or bool(is_work)

    @property
    def _is_unnoticed(self) -> bool:
        return self.after.world.damage.is_silent and not self.settings.finds_silence

    def _kept_protection(self, demand: RoutedDemand) -> bool:
        """Whether it needed its protection route throughout, and nothing could pre-empt it."""
        before, after = self.before, self.after
        return (
            before.settled
            and before.state(demand) == after.state(demand) == "protection"
            and after.scheme.reserves  # or else the plan does not hold its routes
            and not before.intact(demand.working)
            and all(rival.priority <= demand.priority for rival in self._exposed)
        )

    def _left_working_for_nothing(self, demand: RoutedDemand) -> bool:
        return (
            self.step.fault
            and self.before.on_working(demand)
            and self.hit.isdisjoint(demand.working.links)
            and not self.before.status[demand.id]["command"]
            and self.after.state(demand) in ("protection", "down")
        )

    def _likely_cause(self) -> str:
        if self.settings.failover == "off":
            return ". Failover is off."
        if self._is_unnoticed:
            advice = "Turn on BFD with --bfd, or use --restore."
            return f". The link kept its carrier, so no switch noticed. {advice}"
        if not self.after.world.controller and self.settings.failover == "controller":
            return ". The controller is not running, and only --failover switch does without it."
        return ""
