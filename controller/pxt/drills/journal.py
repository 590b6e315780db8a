"""Collects the results of a drill's steps into the result of the drill."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pxt.drills.results import Result, Summary
from pxt.drills.scenario.settings import Settings
from pxt.drills.scene import Scene
from pxt.drills.snapshot import Snapshot
from pxt.drills.step_result import StepResult
from pxt.drills.tables import without_hosts
from pxt.formats import plan_to_json
from pxt.model.network import given_name
from pxt.model.wiring import Wiring


class Journal:
    def __init__(self, first: Snapshot, settings: Settings) -> None:
        self._first, self._settings, self._scene = first, settings, Scene.of(first)
        self._displaced_by: dict[str, StepResult] = {}
        self.steps: list[StepResult] = []

    def record(self, result: StepResult) -> StepResult:
        """Number a step, store what it changed, and note its reversions in their faults."""
        self.steps.append(result)
        result.step = len(self.steps)
        result.changes = result.scene.since(self._scene)
        self._scene, result.scene = result.scene, None
        for name, ms in result.reversion_ms.items():
            if fault := self._displaced_by.pop(name, None):
                fault.reversion_ms[name] = ms
        if result.is_lasting_fault:
            self._displaced_by.update(dict.fromkeys(result.restored, result))
        return result

    def result(self, now: Snapshot, *, complete: bool, **conditions: Any) -> Result:
        """``conditions`` are the fields of the result that say what it was measured on."""
        plan, is_ours = self._first.plan, not conditions.get("controller")
        faults = [step for step in self.steps if step.is_fault]
        failures = [f"step {s.step} ({s.action}): {why}" for s in self.steps for why in s.failures]
        if (restored := self._tables_restored(now) if is_ours and now.tables else None) is False:
            failures.append("with all repaired, the switches' tables are not those they began with")
        links = [*plan.network.links_by_id, *(k for f in faults for k in f.broken_links)]
        is_later = any(map(given_name, links)) or any(fault.temporary for fault in faults)
        # Two hosts on one switch have no route to store.
        routed = tuple(demand for demand in plan.demands if demand.working.links)
        return Result(
            format=2 if is_later or not is_ours or conditions.get("live") else 1,
            passed=complete and not failures,
            complete=complete,
            misdelivered=sum(step.misdelivered for step in self.steps),
            duplicates=sum(step.duplicates for step in self.steps),
            failures=failures,
            method="estimate",
            summary=Summary.of(faults, self.steps),
            faults=faults,
            other_steps=[step for step in self.steps if not step.is_fault],
            tables_restored=restored,
            settings={**self._settings.model_dump(), "seed": plan.seed},
            plan=plan_to_json(replace(plan, demands=routed)),
            **conditions,
        )

    def _tables_restored(self, now: Snapshot) -> bool | None:
        commanded = any(status["command"] for status in now.status.values())
        is_impaired = now.broken or now.drained or now.world.damage.degraded
        if is_impaired or commanded or not (now.settled and self._settings.revertive):
            return None
        rewired = vars(Wiring(now.world.network)) != vars(Wiring(self._first.world.network))
        if rewired or now.plan.demands != self._first.plan.demands:
            return None
        # A host that was forgotten and learnt again may have another number.
        return without_hosts(now.tables) == without_hosts(self._first.tables)
