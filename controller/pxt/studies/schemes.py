"""The bandwidth of the schemes, side by side."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pxt.model import Plan
from pxt.model.checker import check_plan
from pxt.model.errors import CheckFailed
from pxt.model.plan import spare_cost
from pxt.model.schemes import ONLINE_SCHEMES, P_CYCLE, SCHEMES
from pxt.model.trails import CrossConnects
from pxt.planning.batch import plan_cycles, plan_network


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
    return {
        "scheme": name,
        "survives": "link, node" if nodes_too else "link",
        **verified(plan).bandwidth._asdict(),
        "cost": spare_cost(plan),
        "branch_points": len(CrossConnects(plan.protection_routes()).branch_points()),
        "unprotected": len({d.bundle or d.id for d in plan.demands if not d.protected}),
        "blocked": len(plan.blocked),
    }
