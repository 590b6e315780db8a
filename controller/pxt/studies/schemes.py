"""The bandwidth of the schemes, side by side."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

from pxt.formats import plan_from_json, plan_to_json
from pxt.model import Network, Options, Plan, PxtError
from pxt.model.checker import check_plan
from pxt.model.distance import require_lengths
from pxt.model.errors import CheckFailed
from pxt.model.plan import highest_channel, restoration, spare_cost
from pxt.model.schemes import DEDICATED, ONLINE_SCHEMES, P_CYCLE, SCHEMES, SchemeName
from pxt.model.trails import CrossConnects
from pxt.planning.batch import plan_cycles, plan_network
from pxt.workers.job import Job

LIMITS = 8
"""Time limits in a sweep."""

RunJobs = Callable[[Sequence[Job]], list[Any]]
"""Gives the results of jobs, in their order."""


def verified(plan: Plan) -> Plan:
    """Figures from here get published, so none is given for a plan that the checker rejects."""
    if found := check_plan(plan):
        raise CheckFailed(
            f"{plan.network.name}: the {plan.options.scheme} plan is not valid: {found[0]}"
        )
    return plan


def all_schemes(
    run: RunJobs,
    network: Network,
    options: Options,
    seed: int | None,
    cycle_seconds: float,
    trails: Plan | None = None,
) -> tuple[Plan, list[dict[str, Any]]]:
    """The plan with trails, unless it is given, and the rows of the schemes without.

    All have the same demands, in the same order and under the same options.
    """
    names = [n for n in sorted(ONLINE_SCHEMES) if SCHEMES[n].reserves and n != options.scheme]
    jobs = [] if trails else [Job(options.scheme, _plan, (network, options, seed))]
    jobs.append(Job(P_CYCLE.name, _cycle_row, (network, options, seed, cycle_seconds), timed=True))
    jobs += [Job(name, _row, (network, replace(options, scheme=name), seed)) for name in names]
    results = run(jobs)
    trails = trails or replace(plan_from_json(results.pop(0)), network=network)
    return trails, [*results[1:], results[0]]


def _plan(network: Network, options: Options, seed: int | None) -> dict[str, Any]:
    return plan_to_json(plan_network(network, options, seed=seed))


def _row(network: Network, options: Options, seed: int | None) -> dict[str, Any]:
    return row(options.scheme, plan_network(network, options, seed=seed))


def _cycle_row(
    network: Network, options: Options, seed: int | None, seconds: float
) -> dict[str, Any]:
    cycles = plan_cycles(network, options, seed=seed, seconds=seconds)
    whole = {"protection": cycles.channels, "cost": cycles.cost, "optimal": cycles.optimal}
    return row(P_CYCLE.name, cycles.plan) | whole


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


def limit_sweep(
    run: RunJobs, network: Network, options: Options, seed: int | None
) -> list[dict[str, Any]]:
    """A row for each online scheme under each of a range of time limits, tightest first.

    They run from the least limit that every demand can meet to one that binds none.
    """
    require_lengths(network, "a chart of channels against the time limit")
    names = [name for name in ONLINE_SCHEMES if SCHEMES[name].reserves]

    def under(cases: Sequence[tuple[SchemeName, float | None]]) -> list[dict[str, Any]]:
        jobs = [
            Job(
                f"{name} within {limit} ms" if limit else f"{name} with no limit",
                _row,
                (network, replace(options, scheme=name, max_restoration=limit), seed),
            )
            for name, limit in cases
        ]
        return [{"limit_ms": limit, **found} for (_, limit), found in zip(cases, run(jobs))]

    # A limit that none can meet gives every demand its fastest routes.
    fastest, *free = under([(DEDICATED.name, sys.float_info.min), *product(names, [None])])
    if "restoration_ms" not in fastest:
        raise PxtError(f"{network.name}: no demand is protected, so there is nothing to chart.")
    least = fastest["restoration_ms"] + 0.001
    most = max(least, *(found.get("restoration_ms", 0) for found in free))
    limits = sorted({round(least + (most - least) * n / (LIMITS - 1), 3) for n in range(LIMITS)})
    return under(list(product(names, limits)))
