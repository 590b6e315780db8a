"""A plan as text for people."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from pxt.model import Network, Plan, Route, scheme_of, trails
from pxt.model.distance import MARK_MS, lengths_of
from pxt.model.limits import link_costs
from pxt.model.plan import Restoration, highest_channel, restoration, why_late
from pxt.model.words import counted, some
from pxt.planning import Bound
from pxt.views.routes import steps

_SHOWN = 20
"""Rows in a list before the rest is only counted."""
_WIDTH = 70


def describe_options(plan: Plan) -> str:
    options = plan.options
    scheme = scheme_of(options)
    words = [f"{plan.label} (given routes, {scheme.name} channels)" if plan.label else scheme.title]
    if scheme.grows_trails and options.algorithm == "paper":
        words.append("the paper's algorithm")
    if scheme.reserves:
        words.append("link-based" if options.scope == "link" else f"{options.disjoint}-disjoint")
    if options.revisit:
        words.append("protection may revisit nodes")
    if any(link.risks for link in plan.network.links):
        words.append("risk groups kept apart" if options.risks else "risk groups ignored")
    limits = {
        "routed by km": options.cost == "km",
        f"slack of {counted(options.slack, 'hop')}": options.slack,
        f"restoration within {options.max_restoration or 0:g} ms": options.max_restoration,
        f"reach of {options.max_km or 0:,g} km": options.max_km,
        "no wavelength conversion": options.continuity,
    }
    words += filter(limits.__getitem__, limits)
    if plan.seed is not None:
        words.append(f"seed {plan.seed}")
    return ", ".join(words)


def demand_counts(plan: Plan) -> str:
    """A demand of several channels counts once, and is protected only if all of them are."""
    carried = {demand.bundle or demand.id for demand in plan.demands}
    exposed = {demand.bundle or demand.id for demand in plan.demands if not demand.protected}
    return (
        f"{len(carried) - len(exposed):,} protected, {len(exposed):,} unprotected, "
        f"{len(plan.blocked):,} blocked"
    )


def headline(plan: Plan, lower_bound: Bound | None = None) -> list[tuple[str, str]]:
    """The plan's main figures, each with its caption."""
    working, protection = plan.bandwidth
    bandwidth = f"{working:,} working + {protection:,} protection channels"
    if working:
        bandwidth += f" (protection is {protection / working:.0%} of working)"
    facts = [("Demands", demand_counts(plan)), ("Bandwidth", bandwidth)]
    if plan.options.continuity:
        facts.append(("Channels", f"the highest number used is {highest_channel(plan):,}"))
    if times := restoration(plan):
        facts.append(("Restores", _restoration_line(plan, times)))
    if lower_bound and lower_bound.value:
        bound = f"{lower_bound.value:,} protection channels"
        if any(cost != 1 for cost in link_costs(plan.network, plan.options)):
            bound = f"{lower_bound.value:,.7g} in protection cost, against {lower_bound.cost:,.7g}"
        facts.append(("Bound", f"{bound}; the gap is {lower_bound.gap:.1%}"))
    return facts


def _restoration_line(plan: Plan, times: Restoration) -> str:
    line = (
        f"in {times.worst_ms:,.1f} ms at worst; "
        f"{times.over_mark:,} of {times.demands:,} over {MARK_MS} ms"
    )
    if times.over_limit:
        line += f"; {times.over_limit:,} over their limit"
    switching, lengths = plan.options.switching_time, lengths_of(plan.network)
    model = f"light and {switching:g} ms of switching" if switching else "light alone"
    if switching and not scheme_of(plan.options).preconnects:
        model += f", and {switching / 2:g} ms more at each branch point"
    estimated = f", {lengths.source}" if lengths and lengths.estimated else ""
    return f"{line} (modelled: {model}{estimated})"


def summary(plan: Plan, lower_bound: Bound | None = None) -> Iterator[str]:
    """The lines that ``pxt plan`` prints."""
    network = plan.network
    size = f"{counted(len(network.nodes), 'node')}, {counted(len(network.links), 'link')}"
    facts = [("Network", f"{network.name}: {size}"), ("Scheme", describe_options(plan))]
    facts += headline(plan, lower_bound)
    found = trails(plan)
    if found:
        closed = sum(trail.closed for trail in found)
        branches = len(plan.cross_connects.branch_points())
        branching = f"; {counted(branches, 'branch point')}" if branches else ""
        facts.append(("Trails", f"{len(found) - closed:,} open, {closed:,} closed{branching}"))
    yield from (f"{caption:11}{text}" for caption, text in facts)
    yield from _section(
        "Trails, longest first",
        [
            f"T{number:<3} {counted(len(trail.route.channels), 'channel'):>12}  "
            f"{'closed' if trail.closed else 'open':6}  {_walk(trail.route, network)}"
            for number, trail in enumerate(found, 1)
        ],
    )
    if scheme_of(plan.options).reserves:
        exposed = ((d.bundle or d.id, d.cause or "") for d in plan.demands if not d.protected)
        yield from _section("Unprotected", _by_cause(exposed))
    causes = ((d, why_late(d, plan.restoration_ms.get(d.id), plan.options)) for d in plan.demands)
    late = ((demand.bundle or demand.id, cause) for demand, cause in causes if cause)
    yield from _section("Over their limit", _by_cause(late))
    yield from _section("Blocked", _by_cause((b.demand.id, b.cause) for b in plan.blocked))


def _walk(route: Route, network: Network) -> str:
    """The nodes, less as many before the last as it takes to fit a line.

    A link's name is shown only where its two nodes have another link.
    """
    hops = zip(route.via, route.nodes, route.nodes[1:])
    parts = steps(
        route.nodes, [name if network.links_between(a, b)[1:] else None for name, a, b in hops]
    )
    for kept in range(min(len(parts) - 3, _WIDTH // 4), 0, -1):
        if len("".join(parts)) > _WIDTH:
            parts[kept:-1] = [" - ..."]
    return "".join(parts)


def _by_cause(demands: Iterable[tuple[str, str]]) -> list[str]:
    groups: dict[str, list[str]] = {}
    for name, cause in dict.fromkeys(demands):
        groups.setdefault(cause, []).append(name)
    return [
        f"{some(ids, 5)}: {cause}"
        for cause, ids in sorted(groups.items(), key=lambda group: -len(group[1]))
    ]


def _section(title: str, rows: list[str]) -> Iterator[str]:
    if rows:
        yield from ("", title)
        yield from (f"  {row}" for row in rows[:_SHOWN])
    if rows[_SHOWN:]:
        yield f"  and {len(rows) - _SHOWN:,} more; --html FILE shows them all"
