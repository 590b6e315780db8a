"""Holds a step against what its scenario expects of it."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

from pxt.drills.outage import Reading
from pxt.drills.scenario.steps import Expect
from pxt.drills.snapshot import Snapshot
from pxt.model.words import some


class Expectations:
    def __init__(self, expect: Expect, before: Snapshot, after: Snapshot) -> None:
        self._expect, self._before, self._after = expect, before, after
        named = expect.state.items()
        self._states = {lane: state for name, state in named for lane in after.world.lanes(name)}
        self.down = {name for name, state in self._states.items() if state == "down"}
        """The demands that are meant to be left without traffic."""

    def missed(
        self, outages: Mapping[str, float], readings: Mapping[str, Reading], changed: Sequence[str]
    ) -> Iterator[str]:
        limit, switches = self._expect.outage_ms, self._expect.switches
        if limit is not None:
            for finding in self._longer_than(limit, outages, readings):
                yield f"expected an outage of at most {limit:g} ms, {finding}"
        for name, wanted in self._states.items():
            if (state := self._state(name)) != wanted:
                yield f"expected {name} to be in state {wanted}, found {state}"
        if switches is not None and set(switches) != set(changed):
            wanted_nodes, found = (", ".join(nodes) or "none" for nodes in (switches, changed))
            yield f"expected these switches to change: {wanted_nodes}; found: {found}"

    def _longer_than(
        self, limit: float, outages: Mapping[str, float], readings: Mapping[str, Reading]
    ) -> Iterator[str]:
        before, after = self._before, self._after
        if late := {name: ms for name, ms in outages.items() if ms > limit}:
            yield f"measured up to {max(late.values()):g} ms for {some(list(late))}"
        unmeasured = [
            demand.id
            for demand in after.plan.demands
            if demand.id in before.carrying and demand.id not in outages
            if demand.id not in self.down and after.world.damage.dead.isdisjoint(demand.ends)
        ]
        if names := [name for name in unmeasured if name not in after.carrying]:
            yield f"but traffic did not come back: {some(names)}"
        if names := [name for name in unmeasured if name in after.carrying and readings[name].lost]:
            yield f"but demands that were not being timed lost frames: {some(names)}"

    def _state(self, name: str) -> str | None:
        after = self._after
        demand = next(demand for demand in after.plan.demands if demand.id == name)
        if name not in after.carrying:
            return "down"
        if after.temporary(demand):
            return "temporary"
        if not after.world.controller and not after.intact(demand.working):
            return "protection"
        return after.state(demand)
