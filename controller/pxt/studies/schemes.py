"""The bandwidth of the schemes, side by side."""

from __future__ import annotations

import sys
from dataclasses import replace
from itertools import product
from typing import Any

from pxt.model import Network, Options, Plan, PxtError
from pxt.model.checker import check_plan
from pxt.model.distance import require_lengths
from pxt.model.errors import CheckFailed
from pxt.model.plan import highest_channel, restoration, spare_cost
from pxt.model.progress import stage
from pxt.model.schemes import DEDICATED, ONLINE_SCHEMES, P_CYCLE, SCHEMES, SchemeName
from pxt.model.trails import CrossConnects
from pxt.planning.batch import plan_cycles, plan_network

LIMITS = 8
"""Time limits in a sweep."""


def verified(plan: Plan) -> Plan:
    """Figures from here get published, so none is given for a plan that the checker rejects."""
    if found := check_plan(plan):
        raise CheckFailed(
            f"{plan.network.name}: the {plan.options.scheme} plan is not valid: {found[0]}"
        )
    return plan


def baseline_rows(trails: Plan, cycle_seconds: float) -> list[dict[str, Any]]:
    """The same demands, in the same order and under the same options, without trails."""
    network, options, seed = trails.network, trails.options, trails.seed
    rows = [
        row(name, plan_network(network, replace(options, scheme=name), seed=seed))
        for name in sorted(ONLINE_SCHEMES)
        if SCHEMES[name].reserves and name != options.scheme
    ]
    cycles = plan_cycles(network, options, seed=seed, seconds=cycle_seconds)
    whole = {"protection": cycles.channels, "cost": cycles.cost, "optimal": cycles.optimal}
    return [*rows, row(P_CYCLE.name, cycles.plan) | whole]


def row(name: str, plan: Plan) -> dict[str, Any]:
    nodes_too = plan.options.disjoint == "node" and plan.options.scope == "path"
    times = restoration(plan)
    return {
        "scheme": name,
        "survives": "link, node" if nodes_too else "link",
        **verified(plan).bandwidth._asdict(),
        "cost": spare_cost(plan),
        "branch_points": len(CrossConnects(plan.protection_routes()).branch_points()),
        "unprotected": len({d.bundle or d.id for d in plan.demands if not d.protected}),
        "blocked": len(plan.blocked),
        **({"restoration_ms": times.worst_ms, "over_50_ms": times.over_mark} if times else {}),
        **({"over_limit": times.over_limit} if times and _has_time_limit(plan) else {}),
        **({"highest_channel": highest_channel(plan)} if plan.options.continuity else {}),
    }


def _has_time_limit(plan: Plan) -> bool:
    return bool(plan.options.max_restoration or any(d.max_restoration for d in plan.demands))


def limit_sweep(network: Network, options: Options, seed: int | None) -> list[dict[str, Any]]:
    """A row for each online scheme under each of a range of time limits, tightest first.

    They run from the least limit that every demand can meet to one that binds none.
    """
    require_lengths(network, "a chart of channels against the time limit")
    names = [name for name in ONLINE_SCHEMES if SCHEMES[name].reserves]

    def under(name: SchemeName, limit: float | None) -> dict[str, Any]:
        changed = replace(options, scheme=name, max_restoration=limit)
        return {"limit_ms": limit, **row(name, plan_network(network, changed, seed=seed))}

    with stage("Planning under each limit", len(names) * (LIMITS + 1) + 1) as advance:
        # A limit that none can meet gives every demand its fastest routes.
        fastest = under(DEDICATED.name, sys.float_info.min)
        if "restoration_ms" not in fastest:
            raise PxtError(f"{network.name}: no demand is protected, so there is nothing to chart.")
        least = fastest["restoration_ms"] + 0.001
        most = max(least, *(under(name, None).get("restoration_ms", 0) for name in names))
        limits = sorted(
            {round(least + (most - least) * n / (LIMITS - 1), 3) for n in range(LIMITS)}
        )
        rows: list[dict[str, Any]] = []
        for name, limit in product(names, limits):
            advance(len(names) + 1 + len(rows))
            rows.append(under(name, limit))
    return rows
