"""Several drills of one network, side by side."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

from pxt.formats import plan_from_json
from pxt.model import LinkId, Plan, link_id, scheme_of
from pxt.protection.reroute import Rerouter
from pxt_lab.drill.results import Result, Spread
from pxt_lab.report.text import verdict, warnings
from pxt_lab.scenario.damage import Damage

COLUMNS = (
    *("scheme", "modelled delay", "spare channels", "median ms", "p99 ms", "max ms", "samples"),
    *("probe ms", "noise ms", "switches", "rules", "passed"),
)
LEGEND = (
    "Times are outages, and read long by about the median probe interval, which differs by scheme. "
    "Noise is the median longest gap before a fault. Switches changed and rules sent are means per "
    "fault. Rerouting reserves nothing: its figure (*) is computed, as the most that any one of "
    "these faults needs on each link."
)


def label(result: Result) -> str:
    scheme, failover = result.plan["options"]["scheme"], result.settings["failover"]
    return str(scheme) if failover == "controller" else f"{scheme}, failover {failover}"


def title(result: Result) -> str:
    return ", modelled ".join([label(result), *result.modelled])


def remarks(results: Sequence[Result]) -> Iterator[str]:
    """What is wrong with any of the runs."""
    for result in results:
        unfinished = [] if result.complete or result.failures else [verdict(result)]
        for remark in *result.failures, *unfinished, *warnings(result):
            yield f"{title(result)}: {remark}"


def spare_for_rerouting(plan: Plan, faults: Sequence[set[LinkId]]) -> int:
    needed: Counter[LinkId] = Counter()
    for down in faults:
        router = Rerouter(plan.network)
        hit = (demand for demand in plan.demands if not down.isdisjoint(demand.working.links))
        routes = (router.route(*demand.ends, down) for demand in hit)
        needed |= Counter(link for route in routes if route for link in route.links)
    return sum(needed.values())


def _spare(result: Result) -> str:
    plan = plan_from_json(result.plan)
    if scheme_of(plan.options).reserves:
        return str(plan.bandwidth.protection)
    faults = []
    for fault in result.faults:
        cut = {link_id(*ends) for ends in fault.links or filter(None, [fault.link])}
        cut |= {link.id for link in plan.network.links if fault.risk in link.risks}
        faults.append(cut | Damage(dead=frozenset(filter(None, [fault.node]))).dark(plan.network))
    return f"{spare_for_rerouting(plan, faults)}*"


def rows(results: Sequence[Result]) -> list[list[str]]:
    def figure(value: float | None) -> str:
        return "-" if value is None else f"{value:.1f}"

    table = []
    for result in results:
        summary, outage = result.summary, result.summary.outage_ms
        times = map(figure, (outage.median, outage.p99, outage.max))
        probes = Spread.of(f.interval_ms for fault in result.faults for f in fault.frames.values())
        others = probes.median, summary.noise_ms.median, summary.switches_changed
        means = map(figure, (*others, summary.rules_sent))
        delay = ", ".join(text.removesuffix(" delay") for text in result.modelled) or "none"
        passed = "yes" if result.passed else "NO"
        table.append(
            [label(result), delay, _spare(result), *times, str(outage.samples), *means, passed]
        )
    return table
