"""Holds what the probes and the tables showed against what the plan promises.

The controller's word is used to know where a demand was and who won a contest. Whether a demand
carries traffic comes from frames alone, and the controller must agree with them.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

from pxt.drills.findings import Findings
from pxt.drills.scenario.steps import DRAINING
from pxt.drills.snapshot import exposed_to, nodes_that_may_change
from pxt.model import LinkId, Route, RoutedDemand
from pxt.model.route import channel_counts
from pxt.model.words import some


class Verdict(Findings):
    """One step of our own controller on the testbed, judged."""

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

    @cached_property
    def _joined(self) -> set[str]:
        """The demands with a path of links that are whole, and have room for one more route."""
        after = self.after
        routes = [route for d in after.plan.demands for span in d.spans for route in span]
        routes += map(after.temporary, after.plan.demands)
        used = channel_counts(filter(None, routes))
        return after.joined_by(k for k in after.world.network.links if used[k.id] < k.channels)

    def _owed(self, demand: RoutedDemand) -> bool:
        """Whether the plan promises this demand a route, given what is broken and who else asks."""
        after = self.after
        command = after.status[demand.id]["command"]
        if not after.world.frozen.isdisjoint(demand.working.nodes):
            return False
        is_joined = demand.id in self._joined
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
        if self._misdelivered:
            yield f"{self._misdelivered} frames reached the wrong client"
        yield from super()._broken_promises()
        before, after = self.before, self.after
        if ghosts := after.carrying - set(after.status):
            yield f"released, but still carrying traffic: {some(sorted(ghosts))}"
        congested = {d.id for d in before.plan.demands if self.seen.may_lose(d)}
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
