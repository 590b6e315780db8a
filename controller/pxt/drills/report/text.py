"""Drill results in words."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import get_args

from pxt.drills.results import Result, Spread, Summary
from pxt.drills.step_result import Mark, StepResult
from pxt.formats import plan_from_json
from pxt.model import Plan, scheme_of
from pxt.model.distance import MARK_MS, lengths_of
from pxt.model.words import counted, some
from pxt.planning.baselines.ring import LEAVES_OUT
from pxt.views.summary import describe_options, headline

_MUCH_STOLEN = 3
LIVE_LEAVES_OUT = (
    "the clients' own cables and queues; and, where a port is ordered down, the time that a "
    "switch takes to notice a real cut"
)


def _outage(step: StepResult) -> str:
    """The outage's upper bound in words. Coarse timing inflates it, so that is given apart."""
    hit = [name for name, ms in step.outage_ms.items() if ms or step.is_fault]
    if not hit:
        return "no timed frame lost"
    fine = [name for name in hit if step.timed is None or name in step.timed]
    coarse = [name for name in hit if name not in fine]

    def up_to(names: list[str]) -> str:
        most = max(step.outage_bounds_ms.get(k, (0, step.outage_ms[k]))[1] for k in names)
        return f"up to {math.ceil(round(most * 10, 6)) / 10:.1f} ms"

    if not (fine and coarse):
        return f"outage {up_to(hit)}" + " (timed coarsely)" * bool(coarse)
    rest = f"{up_to(coarse)} for {len(coarse):,} timed coarsely"
    return f"outage {up_to(fine)} ({some(fine, 3)} timed finely; {rest})"


def step_line(step: StepResult) -> str:
    parts = []
    if step.is_fault:
        parts.append(f"{len(step.restored)} of {len(step.affected)} restored")
        if step.temporary:
            parts.append(f"{len(step.temporary)} of them on temporary routes")
        if step.unrestorable:
            parts.append(f"{len(step.unrestorable)} with no route whole or free")
    parts.append(
        f"{len(step.switches_changed)} switch{'es' * (len(step.switches_changed) != 1)} changed"
    )
    if step.outage_ms:
        parts.append(_outage(step))
    for name, stream in step.throughput.items():
        parts.append(f"TCP from {name} paused for {stream.longest_pause_ms:.0f} ms")
    if step.repeats:
        parts.append(f"{counted(len(step.repeats), 'round')} made again after a stall")
    if step.disturbed:
        parts.append(f"DISTURBED: the machine stalled for {step.stall_ms:g} ms")
    if step.congested:
        parts.append(f"congestion at {some(step.congested)}")
    return f"{step.action}: {', '.join(parts)}" + "".join(f"; FAILED: {x}" for x in step.failures)


def verdict(*results: Result) -> str:
    if any(result.failures for result in results):
        return "FAILED"
    complete = all(result.complete for result in results)
    return "passed" if complete else "INCOMPLETE: stopped early, with no failure so far"


def unlike_machines(results: Sequence[Result]) -> str:
    """What bears on the times and is not the same on all the machines that took a share."""
    machines = [machine for result in results for machine in result.machines.values()]
    keys = "processor", "cores", "kernel", "open_vswitch", "controller"
    return ", ".join(key for key in keys if len({str(one.get(key)) for one in machines}) > 1)


def warnings(result: Result) -> Iterator[str]:
    """What makes the times less than trustworthy."""
    is_outside = result.controller or result.live
    if is_outside and result.faults and not any(f.affected for f in result.faults):
        yield "no fault hit any traffic, so the controller was not put to the test"
    if (result.controller or "").startswith("--controller "):
        yield "the controller ran behind a relay and at its own priority, which inflates the times"
    if disturbed := result.summary.disturbed:
        faults = counted(disturbed, "fault")
        yield f"disturbed: the machine stalled during {faults}, which inflates the times"
    if (stolen := result.environment.get("stolen_cpu_percent", 0)) >= _MUCH_STOLEN:
        yield f"the hypervisor took {stolen:g}% of the processor, which inflates the times"
    if result.environment.get("realtime_scheduling") is False:
        yield "real-time priority was not allowed, which inflates the times"
    if differing := unlike_machines([result]):
        yield f"the machines differ in {differing}, and their times are pooled"
    if result.environment.get("captured"):
        yield "frames were being captured, which inflates the times"
    if congested := sum(bool(step.congested) for step in result.steps):
        steps = counted(congested, "step")
        yield f"the hosts' traffic congested switches in {steps}, which inflates the times"


def flow_cache(result: Result) -> str:
    if result.live:
        return "own settings"
    return f"flow cache {'on' if result.settings.get('flow_cache') else 'off'}"


def intervals(result: Result) -> list[float]:
    """The ms between probes, for each outage in the summary."""
    frames = (fault.frames.get(name) for fault in result.faults for name in fault.samples)
    return [one.interval_ms for one in frames if one]


def predictions(result: Result) -> list[tuple[float, float]]:
    """Each outage in the summary that has a prediction, with that."""
    both = ((ms, f.predicted_ms.get(name)) for f in result.faults for name, ms in f.samples.items())
    return [(measured, predicted) for measured, predicted in both if predicted is not None]


def _distance(result: Result, plan: Plan) -> Iterator[tuple[str, str]]:
    site, distance = result.settings.get("controller_at"), result.distance
    if (distance or result.controller) and result.settings.get("propagation"):
        yield (
            "Distance",
            "modelled at 5 us per km" + (f", with {distance.lengths}" if distance else ""),
        )
    else:
        advice = " --propagation puts it in." * bool(lengths_of(plan.network))
        yield "Distance", f"left out: frames cross a link in no time for its length.{advice}"
    if distance and (rounds := distance.control_round_ms):
        best = min(rounds, key=rounds.__getitem__)
        cost = f"{rounds[site or best]:.1f} ms from a cut to an endnode, on average (modelled)"
        if not site:
            yield (
                "Controller",
                f"its distance is left out. At {best}, the best site, it adds {cost}",
            )
        else:
            other = f"; the best site is {best}, with {rounds[best]:.1f}"
            rank = other if rounds[best] < rounds[site] else "; that is the best site"
            yield "Controller", f"at {site} it adds {cost}{rank}"


def _times(result: Result, summary: Summary) -> Iterator[tuple[str, str]]:
    if not summary.outage_ms.samples:
        how = "by protection" if summary.temporary_ms else "during a lasting fault"
        yield "Outage", f"none to time: no demand was restored {how}"
        return
    yield "Outage", str(summary.outage_ms)
    every = " to ".join(dict.fromkeys(f"{f(intervals(result) or [0]):.2g}" for f in (min, max)))
    if result.method == "gap":
        yield "Method", f"whole gaps between probes {every} ms apart, so long by about that much"
        late = sum(ms > MARK_MS for fault in result.faults for ms in fault.samples.values())
        yield (
            f"{MARK_MS} ms mark",
            f"met by {summary.outage_ms.samples - late:,}, read over by {late:,}",
        )
        return
    load = Spread.of(fault.probe_load for fault in result.faults if fault.samples).median
    cost = f"They took about {load:.0%} of the processors."
    if result.live:
        yield "Method", f"estimated from frames that the controller sent {every} ms apart"
        yield "Left out", LIVE_LEAVES_OUT
    else:
        yield "Method", f"estimated from probes {every} ms apart, to within that. {cost}"
    if sure := summary.confidence_ms:
        ranges = "median {:.1f} to {:.1f} ms, 99th percentile {:.1f} to {:.1f}"
        yield (
            "Confidence",
            f"95%, over {sure.faults:,} faults: {ranges.format(*sure.median, *sure.p99)}",
        )
    counts = "met by {met:,}, missed by {missed:,}, undecided for {undecided:,}"
    yield (
        f"{MARK_MS} ms mark",
        counts.format(**{**dict.fromkeys(get_args(Mark), 0), **summary.mark}),
    )
    if pairs := predictions(result):
        predicted, own = Spread.of(p for _, p in pairs), Spread.of(m - p for m, p in pairs)
        close = sum(abs(m - p) <= 0.1 * p + 5 for m, p in pairs)
        own_time = result.plan["options"].get("switching_time")
        terms = f"and a --switching-time of {own_time:g} ms" if own_time else "alone"
        yield "Predicted", f"by the modelled delays {terms}, {predicted}"
        yield "Beyond that", f"{own}; {close:,} within 10% plus 5 ms of the prediction"
    if summary.with_stalled_ms:
        again = f"{counted(summary.repeats, 'round')} made again, as the machine stalled"
        yield "Repeated", f"{again}. With those too: {summary.with_stalled_ms}"


def _conditions(result: Result, plan: Plan) -> Iterator[tuple[str, str]]:
    if result.controller:
        yield "Controller", f"{result.controller}; judged by frames alone"
    elif result.live:
        yield "Scheme", describe_options(plan)
    else:
        yield "Scheme", f"{describe_options(plan)}; failover: {result.settings['failover']}"
    if result.settings.get("restore"):
        yield "Restore", "on: temporary routes, and lost check frames move traffic"
    if scheme_of(plan.options).needs_ring:
        yield "Ring", LEAVES_OUT
    if live := result.live:
        how = "over OpenFlow" if live.cut_by == "openflow" else "by the user's commands"
        yield "Switches", f"those of the controller at {live.api}; links were cut {how}"
        yield from (("Skipped", f"{one.action}: {one.reason}") for one in live.skipped)
        return
    yield "Switches", f"Open vSwitch, {flow_cache(result)}"
    if (controllers := result.settings.get("controllers", 1)) != 1:
        yield "Controllers", f"{controllers}, which share their state in etcd"
    if made := Counter(fault.machine for fault in result.faults if fault.machine):
        yield "Machines", ", ".join(f"{k} ({counted(made[k], 'fault')})" for k in sorted(made))
    if result.controller:
        yield "Traffic", f"between every two of {len(plan.network.hosts):,} hosts"
    else:
        yield from headline(plan)
    if result.modelled:
        yield "Modelled", f"{', '.join(result.modelled)}; included in the times below"
    yield from _distance(result, plan)


def _throughput(faults: Sequence[StepResult]) -> Iterator[tuple[str, str]]:
    for name in dict.fromkeys(name for fault in faults for name in fault.throughput):
        runs = ((f.throughput[name], f.action) for f in faults if name in f.throughput)
        worst, action = max(runs, key=lambda run: run[0].longest_pause_ms)
        pause = f"longest pause {worst.longest_pause_ms:.0f} ms, at {action}"
        yield "TCP", f"from {name} at {worst.before_mbit_s:.1f} Mbit/s; {pause}"


def facts(result: Result) -> Iterator[tuple[str, str]]:
    """The main findings, each with its caption."""
    plan, faults, summary = plan_from_json(result.plan), result.faults, result.unrounded_summary()
    network = plan.network
    size = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    yield "Network", f"{network.name}: {size}"
    yield from _conditions(result, plan)
    noun = "pair" if result.controller else "demand"
    if len(faults) == 1:
        yield "Fault", faults[0].action
        yield "Hit", f"{counted(len(faults[0].affected), noun)}: {some(faults[0].affected, 15)}"
        order = dict.fromkeys([*faults[0].switched_ms, *faults[0].switches_changed])
        yield "Switched", some(list(order), 15)
    elif faults:
        yield (
            "Faults",
            f"{len(faults):,}, which hit {sum(len(f.affected) for f in faults):,} {noun}s",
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
        yield from _times(result, summary)
        if summary.temporary_ms:
            count = sum(len(fault.temporary) for fault in faults)
            yield "Temporary", f"{count:,} of those restored, timed apart: {summary.temporary_ms}"
        if totals := [ms for fault in faults if fault.flaps for ms in fault.outage_ms.values()]:
            yield "Flaps", f"in total over a flap's cuts, {Spread.of(totals)}"
        timed = summary.outage_ms.samples + (summary.temporary_ms or Spread()).samples
        if timed < sum(len(f.restored) for f in faults if not f.flaps):
            yield "Sampled", f"{timed:,} of those restored were timed finely; all were checked"
    yield from _throughput(faults)
    if summary.noise_ms.samples:
        yield "Noise floor", str(summary.noise_ms)
    if summary.reversion_ms.samples:
        yield "Reversion", str(summary.reversion_ms)
    yield from (("Warning", warning) for warning in warnings(result))
    if not result.live:  # the controller's frames never reach a client
        yield "Misdelivered", counted(result.misdelivered, "frame")
    if result.duplicates:
        yield "Duplicated", counted(result.duplicates, "frame")
    yield "Result", verdict(result)


def summary_lines(result: Result) -> Iterator[str]:
    yield from (f"{caption:<13} {text}" for caption, text in facts(result))
    yield from (f"  {failure}" for failure in result.failures[:20])
    if len(result.failures) > 20:
        yield f"  and {len(result.failures) - 20} more"
