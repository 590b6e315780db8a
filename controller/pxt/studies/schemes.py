"""The schemes side by side: their bandwidth, and their outage by the formula."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product
from statistics import fmean
from typing import Any

from pxt.formats import plan_from_json, plan_to_json
from pxt.model import Network, Options, Plan, PxtError
from pxt.model.checker import check_plan
from pxt.model.distance import lengths_of, require_lengths, travel_ms
from pxt.model.errors import CheckFailed
from pxt.model.failures import Assumptions
from pxt.model.plan import highest_channel, restoration, spare_cost
from pxt.model.schemes import DEDICATED, ONLINE_SCHEMES, P_CYCLE, SCHEMES, SchemeName
from pxt.planning.batch import plan_cycles, plan_network
from pxt.protection.outage import Delays, modelled_outages
from pxt.protection.signalling import Signalling
from pxt.studies.analysis.report import in_brief
from pxt.studies.intervals import standard_error, student
from pxt.workers.job import Job

LIMITS = 8
"""Time limits in a sweep."""

COMPARED: tuple[SchemeName, ...] = "pxt", "dedicated", "shared-path", "p-cycle", "shared-mesh"
"""In the order of the table. Programs read it by position, so new ones go last."""

Row = dict[str, Any]
RunJobs = Callable[[Sequence[Job]], list[Any]]
"""Gives the results of jobs, in their order."""


def verified(plan: Plan) -> Plan:
    """Figures from here get published, so none is given for a plan that the checker rejects."""
    if found := check_plan(plan):
        raise CheckFailed(f"{plan.network.name}: the {plan.name} plan is not valid: {found[0]}")
    return plan


@dataclass(frozen=True)
class Study:
    """What all the schemes are given. With ``signalling``, rows also have modelled outages."""

    network: Network
    options: Options
    cycle_seconds: float
    signalling: Signalling | None
    assumed: Assumptions

    def job(self, scheme: SchemeName, seed: int | None, name: str, *, keep_plan: bool) -> Job:
        """Its result is a row, or with ``keep_plan`` what ``plan`` reads."""
        options = replace(self.options, scheme=scheme)
        if scheme == P_CYCLE.name:
            arguments = self.network, options, seed, self.cycle_seconds, *self._models
            return Job(name, _cycle_row, arguments, timed=True)
        if keep_plan:
            return Job(name, _plan, (self.network, options, seed))
        return Job(name, _row, (self.network, options, seed, *self._models))

    def row(self, plan: Plan) -> Row:
        return row(plan, *self._models)

    @property
    def _models(self) -> tuple[Signalling | None, Assumptions]:
        return self.signalling, self.assumed

    def plan(self, result: object) -> Plan:
        return replace(plan_from_json(result), network=self.network)


def _plan(network: Network, options: Options, seed: int | None) -> dict[str, Any]:
    return plan_to_json(plan_network(network, options, seed=seed))


def _row(network: Network, options: Options, seed: int | None, *models: Any) -> Row:
    return row(plan_network(network, options, seed=seed), *models)


def _cycle_row(
    network: Network, options: Options, seed: int | None, seconds: float, *models: Any
) -> Row:
    cycles = plan_cycles(network, options, seed=seed, seconds=seconds)
    whole = {"protection": cycles.channels, "cost": cycles.cost, "optimal": cycles.optimal}
    return row(cycles.plan, *models) | whole


def row(
    plan: Plan, signalling: Signalling | None = None, assumed: Assumptions | None = None
) -> Row:
    nodes_too = plan.options.disjoint == "node" and plan.options.scope == "path"
    times = restoration(plan, in_turn=not signalling or signalling.handshake == "in-turn")
    return {
        "scheme": plan.name,
        "survives": "link, node" if nodes_too else "link",
        **verified(plan).bandwidth._asdict(),
        "cost": spare_cost(plan),
        "branch_points": len(plan.cross_connects.branch_points()),
        "unprotected": len({d.bundle or d.id for d in plan.demands if not d.protected}),
        "blocked": len(plan.blocked),
        **({"restoration_ms": times.worst_ms, "over_50_ms": times.over_mark} if times else {}),
        **({"over_limit": times.over_limit} if times and _has_time_limit(plan) else {}),
        **({"highest_channel": highest_channel(plan)} if plan.options.continuity else {}),
        **(_outages(plan, signalling) if signalling else {}),
        **(in_brief(plan, assumed) if assumed else {}),
    }


def _outages(plan: Plan, signalling: Signalling) -> Row:
    """Means over each cut of a link and each demand that it moves to protection."""
    cuts = [{link.id} for link in plan.network.links]
    waits = [found.values() for found in modelled_outages(plan, cuts, Delays(signalling)) if found]
    if not waits:
        return {}
    figures = {
        "cross_connects": fmean(sum(one.cross_connects for one in cut) for cut in waits),
        "wait_ms": fmean(one.ms for cut in waits for one in cut),
    }
    if lengths_of(plan.network):
        travel = travel_ms(plan.network)
        outages = modelled_outages(plan, cuts, Delays(replace(signalling, travel=travel), travel))
        figures["outage_ms"] = fmean(one.ms for found in outages for one in found.values())
    return figures


def pooled(rows: Sequence[Row]) -> Row:
    """One scheme's rows for several orders as one: means, and under ``ci95`` their intervals."""
    first, count = rows[0], len(rows)
    found, intervals = dict(first), {}
    for key in dict.fromkeys(key for one in rows for key in one):
        values = [one[key] for one in rows if key in one]
        if isinstance(values[0], bool):
            found[key] = all(values)
        elif not isinstance(values[0], str):
            found[key] = mean = fmean(values)
            if values[1:]:
                half = student(len(values) - 1) * standard_error(values)
                intervals[key] = [mean - half, mean + half]
    return {**found, "orders": count, "ci95": intervals}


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
