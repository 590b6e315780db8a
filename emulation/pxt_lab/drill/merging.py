"""The shares of a sweep as one result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from pxt.drills.results import Result, Summary
from pxt.drills.step_result import StepResult
from pxt_lab.drill.shares import Share


def merged(shares: Sequence[Share], cycles: int) -> Result:
    """The steps are in the sweep's order, and on one clock, as if one testbed had made them all.

    Args:
        shares: at least one.
        cycles: how many the whole sweep has.
    """
    names = _machine_names(shares)
    made: dict[int, list[tuple[StepResult, float]]] = {}
    others, environments = [], dict[str, list[dict[str, Any]]]()
    for share in shares:
        machine, steps = names[share.machine_id], share.result.steps
        environments.setdefault(machine, []).append(share.result.environment)
        own = sum(len(step.failures) for step in steps)
        others += [f"on {machine}: {failure}" for failure in share.result.failures[own:]]
        for position, (step, last) in enumerate(zip(steps, [0, *(s.at_s for s in steps)])):
            cycle = share.cycles[position * len(share.cycles) // len(steps)]
            placed = step.model_copy(update={"machine": machine, "number": cycle + 1})
            made.setdefault(cycle, []).append((placed, step.at_s - last))
    steps, clock = [], 0.0
    for cycle in sorted(made):
        for step, since_last in made[cycle]:
            clock += since_last
            step.step, step.at_s = len(steps) + 1, round(clock, 3)
            steps.append(step)

    faults = [step for step in steps if step.is_fault]
    failures = [f"step {s.step} ({s.action}): {why}" for s in steps for why in s.failures] + others
    complete = len(made) == cycles and all(share.result.complete for share in shares)
    restored = {share.result.tables_restored for share in shares}
    changes = {
        "passed": complete and not failures,
        "complete": complete,
        "misdelivered": sum(step.misdelivered for step in steps),
        "duplicates": sum(step.duplicates for step in steps),
        "failures": failures,
        "summary": Summary.of(faults, steps),
        "faults": faults,
        "other_steps": [step for step in steps if not step.is_fault],
        "tables_restored": False if False in restored else None if None in restored else True,
        "environment": _common([share.result.environment for share in shares]),
        "machines": {name: _common(found) for name, found in sorted(environments.items())},
    }
    return shares[0].result.model_copy(update=changes)


def _machine_names(shares: Sequence[Share]) -> dict[str, str]:
    """Machines made from one image may share a host name."""
    names = {share.machine_id: share.machine for share in shares}
    hosts = list(names.values())
    return {k: host if hosts.count(host) == 1 else f"{host} ({k[:8]})" for k, host in names.items()}


def _common(environments: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """What all have in common, the first date, and the worst of what bears on the times."""
    worst: dict[str, Any] = dict.fromkeys(("stolen_cpu_percent", "startup_s", "memory_mb"), max)
    worst |= {"date": min, "realtime_scheduling": all}
    common = {}
    for key in dict.fromkeys(key for one in environments for key in one):
        values = [one[key] for one in environments if key in one]
        if key in worst:
            common[key] = worst[key](values)
        elif all(value == values[0] for value in values):
            common[key] = values[0]
    return common
