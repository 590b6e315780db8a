"""A drill on the switches of a running controller, whose network may be in use."""

from __future__ import annotations

import platform
import time
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timezone
from functools import cached_property
from importlib.metadata import version
from typing import Any

from pxt.drills.findings import Findings
from pxt.drills.journal import Journal
from pxt.drills.live.cutters import Cutter
from pxt.drills.live.probes import observe
from pxt.drills.live.site import Site
from pxt.drills.observation import FINEST, Timing
from pxt.drills.results import Live, Result, Skipped
from pxt.drills.scenario.settings import Settings
from pxt.drills.scenario.steps import Scenario, Step
from pxt.drills.scenario.world import Repertoire, World
from pxt.drills.snapshot import Snapshot, exposed_to
from pxt.drills.step_result import Split, StepResult
from pxt.formats.given_links import as_given
from pxt.model import LinkId, PxtError, RoutedDemand, link_label
from pxt.model.words import some
from pxt.service.drilling import MOST_A_SECOND

REPERTOIRE = Repertoire(
    ("cut", "fail_node", "fail_risk", "repair", "repair_node", "repair_risk", "wait"),
    "on a lab's own switches",
)
USUAL_SAMPLE = 2
_QUIET = 0.15
"""Seconds for which the controller is asked nothing after a cut, so that it is not held up."""


def require_within(limit: float, scenario: Scenario, world: World) -> None:
    """Refuse a scenario whose waits alone would keep a link cut past the limit."""
    held: dict[LinkId, float] = {}
    for number, step in enumerate(scenario.steps):
        world, seconds = world.after(step), step.watch or step.wait or 0
        held = {link: held.get(link, 0) + seconds for link in world.damage.broken(world.network)}
        if (longest := max(held.values(), default=0)) >= limit:
            cause = f"a link would be cut for over {longest:g} s, and --limit is {limit:g}"
            raise scenario.document.error(("steps", number), cause)


class _Verdict(Findings):
    """Judges a live step. No demand may go down, and changed switches come from the events."""

    @cached_property
    def switches_changed(self) -> list[str]:
        return sorted({write["node"] for write in self._writes})

    def _owed(self, demand: RoutedDemand) -> bool:
        return demand.id in self.before.carrying

    def _split(self, demand: RoutedDemand, writes: list[dict[str, Any]]) -> Split | None:
        is_ordered = any(event["kind"] == "drill" for event in self.events)
        return super()._split(demand, writes) if is_ordered else None


class LiveDrill:
    def __init__(self, site: Site, cutter: Cutter, settings: Settings) -> None:
        self._site, self._cutter, self._settings = site, cutter, settings
        self._world = World.at_start(site.plan, settings, REPERTOIRE)
        """The state that the steps describe, skipped steps included."""
        self._held: set[LinkId] = set()
        self._skipped: list[Skipped] = []
        self._unrepaired: list[str] = []
        self._timed: Counter[str] = Counter()
        self._date = datetime.now(timezone.utc).isoformat(timespec="seconds")
        self._began: float | None = None
        self.now: Snapshot = site.look(self._world)
        self._journal = Journal(self.now, settings)

    @property
    def breakdown(self) -> str | None:
        return self._site.fault and f"stopped, as a real fault came: {self._site.fault}"

    def cycle(self, steps: Sequence[Step]) -> list[StepResult]:
        return [result for step in steps if (result := self.carry_out(step))]

    def carry_out(self, step: Step) -> StepResult | None:
        """None if it was skipped, had nothing to do, or was spoilt by a real fault."""
        site, network = self._site, self._world.network
        was, self._world = self._world, self._world.after(step)
        broken = self._world.damage.broken(network)
        new, kept = broken - was.damage.broken(network), self._held & broken
        if step.fault:
            site.wait(self._settings.patience, self._held, site.is_at_rest)
        site.watch(self._held)
        if site.fault or (kept == self._held and not new and step.wait is None):
            return None
        self.now = site.look(was)
        if self._held - site.down:
            early = some(sorted(map(link_label, self._held - site.down)))
            raise PxtError(f"{early} came up before its repair. A longer --limit may be needed.")
        if new and (reason := self._objection(new)):
            if self._held:
                reason = f"with {some(sorted(map(link_label, self._held)))} cut, {reason}"
            self._skipped.append(Skipped(action=step.words(was.links_of(step)), reason=reason))
            return None
        result = self._measure(step, kept | new)
        return None if site.fault else self._journal.record(result)

    def result(self, *, complete: bool = True) -> Result:
        api, kind = str(self._site.api.address), self._cutter.kind
        result = self._journal.result(
            self.now,
            complete=complete and not self.breakdown,
            modelled=self._settings.modelled,
            environment={
                "date": self._date,
                "pxt_sdn": version("pxt-sdn"),
                "controller": f"pxt-sdn {self._site.controller['version']}",
                "python": platform.python_version(),
            },
            live=Live(api=api, cut_by=kind, skipped=self._skipped),
        )
        result.settings["flow_cache"] = None  # a lab's switches do not tell us
        if self.breakdown:
            result.failures.append(self.breakdown)
        elif complete and self._skipped and not any(fault.affected for fault in result.faults):
            result.failures.append("nothing was tested: each fault was skipped, or hit no demand")
        result.failures += self._unrepaired
        result.passed &= not result.failures
        return result

    def close(self) -> None:
        """Repair whatever is still cut."""
        if self._held:
            self._held = set()
            try:
                self._cutter.hold(self._world.network, self._held)
            except PxtError as error:
                self._unrepaired.append(f"the last repair has failed: {error}")

    def _objection(self, links: set[LinkId]) -> str | None:
        known = self._site.plan.network.links_by_id.keys()
        if absent := sorted(links & self._site.down | links - known):
            return f"link {link_label(absent[0])} is not up"
        return self._site.objection(links)

    def _measure(self, step: Step, wanted: set[LinkId]) -> StepResult:
        before, timing = self.now, self._timing(step, wanted)
        own, mishaps = self._held | wanted, list[str]()
        seen, events = observe(
            self._site.api,
            timing,
            [as_given(self._world.network, link) for link in sorted(own)],
            lambda: mishaps.extend(self._perform(step, wanted)),
            is_fault=step.fault,
            seconds=3 * self._settings.patience + (step.watch or step.wait or 0) + 1,
        )
        self._site.watch(own)
        self.now = self._site.look(self._world, seen.carrying)
        self._began = self._began or seen.began
        before, after = _in_common(before, self.now, seen.readings)
        verdict = _Verdict(step, self._settings, before, after, seen, timing, events, mishaps)
        return verdict.result(0, seen.began - self._began)

    def _timing(self, step: Step, wanted: set[LinkId]) -> Timing:
        """Time the demands that the step names, or else the least timed of those that move."""
        now, repaired = self.now, self._held - wanted
        moving = exposed_to(wanted - self._held, now)
        moving += [d for d in now.plan.demands if not repaired.isdisjoint(d.working.links)]
        moving.sort(key=lambda demand: self._timed[demand.id])
        fine = moving[: self._settings.sample or USUAL_SAMPLE]
        if step.time:
            asked = {lane for name in step.time for lane in now.world.lanes(name)}
            fine = [demand for demand in now.plan.demands if demand.id in asked]
        self._timed.update(demand.id for demand in fine if step.fault)
        fine = fine[: MOST_A_SECOND // 2]
        least = max(FINEST, 2000 * len(fine) / MOST_A_SECOND)
        return Timing(fine, max(self._settings.probe_interval or 0, least))

    def _perform(self, step: Step, wanted: set[LinkId]) -> Iterator[str]:
        """Yields what went wrong."""
        site, patience, own = self._site, self._settings.patience, self._held | wanted
        changes = {link: "down" if link in wanted else "up" for link in self._held ^ wanted}
        if changes:
            self._held = own
            self._cutter.hold(self._world.network, wanted)
            self._held = wanted
            time.sleep(_QUIET)
        if not site.wait(patience, own, lambda: changes.items() <= site.link_states().items()):
            states = site.link_states()
            for link, state in changes.items():
                if states.get(link) != state and not site.fault:
                    raise PxtError(f"link {link_label(link)} is not {state} after {patience:g} s")
        if (seconds := step.wait if step.watch is None else step.watch) is not None:
            site.wait(seconds, own)
        elif not site.wait(patience, own, site.is_at_rest) and step.fault and not site.fault:
            yield f"the controller had not come to rest after {patience:g} s"
        if site.fault:
            self.close()


def _in_common(before: Snapshot, after: Snapshot, probed: Iterable[str]) -> Iterator[Snapshot]:
    """Without the demands that someone else added or released meanwhile."""
    names = before.status.keys() & after.status.keys() & {*probed}
    for one in before, after:
        demands = tuple(demand for demand in one.plan.demands if demand.id in names)
        yield replace(one, plan=replace(one.plan, demands=demands), carrying=one.carrying & names)
