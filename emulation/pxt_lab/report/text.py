"""Drill results in words."""

from __future__ import annotations

from collections.abc import Iterator

from pxt.formats import plan_from_json
from pxt.model.words import counted, some
from pxt.views.summary import describe_options, headline
from pxt_lab.drill.results import MARK_MS, Result, Spread, StepResult

_MUCH_STOLEN = 3


def step_line(step: StepResult) -> str:
    parts = []
    if step.is_fault:
        parts.append(f"{len(step.restored)} of {len(step.affected)} restored")
        if step.unrestorable:
            parts.append(f"{len(step.unrestorable)} with no route whole or free")
    parts.append(
        f"{len(step.switches_changed)} switch{'es' * (len(step.switches_changed) != 1)} changed"
    )
    if step.outage_ms:
        worst = max(step.outage_ms.values())
        parts.append(f"outage up to {worst:.1f} ms" if worst else "no timed frame lost")
    if step.congested:
        parts.append(f"congestion at {some(step.congested)}")
    return f"{step.action}: {', '.join(parts)}" + "".join(f"; FAILED: {x}" for x in step.failures)


def verdict(*results: Result) -> str:
    if any(result.failures for result in results):
        return "FAILED"
    complete = all(result.complete for result in results)
    return "passed" if complete else "INCOMPLETE: stopped early, with no failure so far"


def warnings(result: Result) -> Iterator[str]:
    """What makes the times less than trustworthy."""
    if (stolen := result.environment.get("stolen_cpu_percent", 0)) >= _MUCH_STOLEN:
        yield f"the hypervisor took {stolen:g}% of the processor, which inflates the times"
    if result.environment.get("realtime_scheduling") is False:
        yield "real-time priority was not allowed, which inflates the times"
    if result.environment.get("captured"):
        yield "frames were being captured, which inflates the times"
    if congested := sum(bool(step.congested) for step in result.steps):
        steps = counted(congested, "step")
        yield f"the hosts' traffic congested switches in {steps}, which inflates the times"


def flow_cache(result: Result) -> str:
    return f"flow cache {'on' if result.settings.get('flow_cache') else 'off'}"


def _outage(spread: Spread) -> str:
    if spread.p99 is None or spread.max is None:
        return "none to time: no demand was restored during a lasting fault"
    if spread.max < MARK_MS:
        return f"{spread}; all under the {MARK_MS} ms mark"
    side = "under" if spread.p99 < MARK_MS else "OVER"
    return f"{spread}; the 99th percentile is {side} the {MARK_MS} ms mark"


def facts(result: Result) -> Iterator[tuple[str, str]]:
    """The main findings, each with its caption."""
    plan, faults, summary = plan_from_json(result.plan), result.faults, result.summary
    network = plan.network
    size = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    yield "Network", f"{network.name}: {size}"
    yield "Scheme", f"{describe_options(plan)}; failover: {result.settings['failover']}"
    yield "Switches", f"Open vSwitch, {flow_cache(result)}"
    yield from headline(plan)
    if result.modelled:
        yield "Modelled", f"{' and '.join(result.modelled)}, included in the times below"
    if len(faults) == 1:
        yield "Fault", faults[0].action
        yield "Hit", f"{counted(len(faults[0].affected), 'demand')}: {some(faults[0].affected, 15)}"
        yield "Switched", some(faults[0].switches_changed, 15)
    elif faults:
        yield (
            "Faults",
            f"{len(faults):,}, which hit {sum(len(f.affected) for f in faults):,} demands",
        )
        if summary.switches_changed is not None:
            yield "Switched", f"{summary.switches_changed:.1f} switches a fault, on average"
    if faults:
        restored, hit, hopeless = (
            sum(len(getattr(fault, name)) for fault in faults)
            for name in ("restored", "affected", "unrestorable")
        )
        rest = f" ({hopeless:,} had no route whole or free)" if hopeless else ""
        yield "Restored", f"{restored:,} of {hit:,}{rest}"
        yield "Outage", _outage(summary.outage_ms)
        if totals := [ms for fault in faults if fault.flaps for ms in fault.outage_ms.values()]:
            yield "Flaps", f"in total over a flap's cuts, {Spread.of(totals)}"
        if (timed := sum(len(fault.outage_ms) for fault in faults)) < restored:
            yield "Sampled", f"{timed:,} of those restored were timed; all were checked"
    if intervals := {frames.interval_ms for fault in faults for frames in fault.frames.values()}:
        every = " to ".join(f"{ms:g}" for ms in sorted({min(intervals), max(intervals)}))
        yield "Noise floor", f"{summary.noise_ms}, with a probe every {every} ms"
    if summary.reversion_ms.samples:
        yield "Reversion", str(summary.reversion_ms)
    yield from (("Warning", warning) for warning in warnings(result))
    yield "Misdelivered", counted(result.misdelivered, "frame")
    if result.duplicates:
        yield "Duplicated", counted(result.duplicates, "frame")
    yield "Result", verdict(result)


def summary_lines(result: Result) -> Iterator[str]:
    yield from (f"{caption:<13} {text}" for caption, text in facts(result))
    yield from (f"  {failure}" for failure in result.failures[:20])
    if len(result.failures) > 20:
        yield f"  and {len(result.failures) - 20} more"
