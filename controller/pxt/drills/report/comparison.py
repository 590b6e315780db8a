"""Several drills of one network, side by side."""

from __future__ import annotations

import statistics
from collections import Counter
from collections.abc import Iterator, Sequence

from pxt.drills.report.text import intervals, predictions, unlike_machines, verdict, warnings
from pxt.drills.results import Result, Spread, outages
from pxt.drills.scenario.damage import Damage
from pxt.formats import plan_from_json
from pxt.model import LinkId, Plan, scheme_of
from pxt.model.schemes import SCHEMES, SHARED_PATH
from pxt.planning.baselines.ring import LEAVES_OUT
from pxt.protection.reroute import Rerouter

COLUMNS = (
    *("scheme", "modelled", "spare", "median", "p99", "max", "mean", "95% of mean", "predicted"),
    *("samples", "probe", "noise", "switches", "rules", "passed"),
)
_MOST_FAILURES = 20


def legend(results: Sequence[Result]) -> str:
    text = (
        "Times are in ms. Outages are measured, and include the modelled delays. Predicted is the "
        "mean that those delays alone would give the same demands. Probe is the median interval, "
        "and noise the median of the most that a frame was held up before a fault. Switches "
        "changed and rules sent are means per fault. Rerouting reserves no spare channels: its "
        "figure (*) is computed, as the most that any one of these faults needs on each link."
    )
    if any(label(result) == SHARED_PATH.name for result in results):
        text += f" {SHARED_PATH.name} is {SHARED_PATH.about}."
    if rivals := [f"{label(run)} is {run.controller}" for run in results if run.controller]:
        text += " Of another controller, the rules are those that differ afterwards."
        text += f" {'; '.join(dict.fromkeys(rivals))}."
    if any(result.method == "gap" for result in results):
        text += " Runs without a mean were timed by whole gaps, and read long by a probe interval."
    if rings := [
        plan for r in results if scheme_of((plan := plan_from_json(r.plan)).options).needs_ring
    ]:
        network = rings[0].network
        km = f", {sum(k.km or 0 for k in network.links):,.0f} km" * all(k.km for k in network.links)
        text += f" The ring has {len(network.links)} links{km}. {LEAVES_OUT}"
    return text


def label(result: Result) -> str:
    name = result.plan.get("label") or result.plan["options"]["scheme"]
    failover = result.settings["failover"]
    return str(name) if failover == "controller" else f"{name}, failover {failover}"


def title(result: Result) -> str:
    return ", modelled ".join([label(result), *result.modelled])


def remarks(results: Sequence[Result]) -> Iterator[str]:
    """What is wrong with any of the runs."""
    for result in results:
        unfinished = [] if result.complete or result.failures else [verdict(result)]
        more = [f"and {len(result.failures) - _MOST_FAILURES} more"] * (
            len(result.failures) > _MOST_FAILURES
        )
        for remark in *result.failures[:_MOST_FAILURES], *more, *unfinished, *warnings(result):
            yield f"{title(result)}: {remark}"
    if differing := unlike_machines(results):
        yield f"The machines differ in {differing}, so the times of the runs may not compare."


def spare_for_rerouting(plan: Plan, faults: Sequence[set[LinkId]]) -> int:
    needed: Counter[LinkId] = Counter()
    for down in faults:
        router = Rerouter(plan.network, plan.options)
        hit = (demand for demand in plan.demands if not down.isdisjoint(demand.working.links))
        routes = (router.instead_of(d.working, down, d.max_restoration) for d in hit)
        needed |= Counter(link for route in routes if route for link in route.links)
    return sum(needed.values())


def spare(result: Result) -> int:
    plan = plan_from_json(result.plan)
    if scheme_of(plan.options).reserves:
        return plan.bandwidth.protection
    faults = []
    for fault in result.faults:
        cut = set(fault.broken_links)
        cut |= {link.id for link in plan.network.links if fault.risk in link.risks}
        faults.append(cut | Damage(dead=frozenset(filter(None, [fault.node]))).dark(plan.network))
    return spare_for_rerouting(plan, faults)


def mean_outage(result: Result) -> float:
    """The unrounded mean. Rounding the summary's mean again could change the last digit."""
    return statistics.fmean(outages(result.faults))


def mean_predicted(result: Result) -> float | None:
    """The mean predicted outage, which is 0 if no delay is modelled."""
    if pairs := predictions(result):
        return statistics.fmean(predicted for _, predicted in pairs)
    return None if result.modelled or result.method == "gap" else 0


def rows(results: Sequence[Result]) -> list[list[str]]:
    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:.1f}"

    table = []
    for result in results:
        summary = result.unrounded_summary()
        outage, sure, mean = summary.outage_ms, summary.confidence_ms, summary.mean_outage_ms
        times = [*map(figure, (outage.median, outage.p99, outage.max, mean))]
        times += [
            "{:.1f}-{:.1f}".format(*sure.mean) if sure else "-",
            figure(mean_predicted(result)),
        ]
        others = Spread.of(intervals(result)).median, summary.noise_ms.median
        means = map(figure, (*others, summary.switches_changed, summary.rules_sent))
        delay = ", ".join(text.removesuffix(" delay") for text in result.modelled) or "none"
        reserves = SCHEMES[result.plan["options"]["scheme"]].reserves
        channels = "-" if result.controller else f"{spare(result)}{'*' * (not reserves)}"
        cells = [label(result), delay, channels, *times]
        table.append([*cells, str(outage.samples), *means, "yes" if result.passed else "NO"])
    return table
