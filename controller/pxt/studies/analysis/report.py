"""A whole analysis, as ``pxt analyze --json`` prints it."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

from pxt.model import Network, Plan
from pxt.model.failures import MINUTES_A_YEAR, Assumptions, failures_of
from pxt.planning import plan_network
from pxt.studies.analysis.counts import COUNTS, single_failures, two_failures
from pxt.studies.analysis.downtime import downtime
from pxt.studies.analysis.subject import RunJobs, Subject, run_here

PAIRS_LISTED = 100


def analyze(
    plan: Plan | Network,
    *,
    restore: bool = False,
    cut_rate: float = Assumptions.cut_rate,
    mttr: float = Assumptions.mttr,
    node_rate: float = Assumptions.node_rate,
    node_mttr: float | None = None,
    risk_share: float = Assumptions.risk_share,
    seed: int = 0,
) -> dict[str, Any]:
    """What ``pxt analyze --json`` prints with these flags, worked out in this process.

    A network is planned first, with the default options.

    Raises:
        PxtError: A rate or a time is out of range.

    >>> import pxt
    >>> analyze(pxt.load_network("nobel-us"))["two_cuts"]["no_path"]
    52
    """
    assumed = Assumptions(cut_rate, mttr, node_rate, node_mttr, risk_share)
    return report(plan if isinstance(plan, Plan) else plan_network(plan), assumed, restore, seed)


def report(
    plan: Plan,
    assumed: Assumptions,
    restore: bool = False,
    seed: int = 0,
    *,
    run: RunJobs = run_here,
    pairs: int = PAIRS_LISTED,
    most_cases: int | None = None,
) -> dict[str, Any]:
    missing, failures = assumed.missing(plan.network), failures_of(plan.network, assumed)
    if missing:
        failures = [failure._replace(share=0) for failure in failures]
    subject = Subject(plan, failures, restore, seed, most_cases)
    singles = single_failures(subject, run)
    paired = subject.among(lambda failure: failure.kind == "link" or failure.share)
    alone = {failure: len(entry["down"]) for failure, entry in zip(failures, singles)}
    totals, sampled, worst = two_failures(paired, run, [alone[f] for f in paired.failures], pairs)

    size = max(1, len(plan.demands))
    for pair in worst:
        cost = pair.pop("cost") * MINUTES_A_YEAR / size
        pair["minutes_a_year"] = None if missing else cost
    demands = [
        {"id": d.id, "ends": list(d.ends), "protected": d.protected, **_shares(None)}
        for d in plan.demands
    ]
    mean, method, costs = None, None, {}
    if not missing:
        failing = subject.among(lambda failure: failure.share)
        found = downtime(failing, run)
        for entry, *shares in zip(demands, found.estimate, found.least, found.most):
            entry.update(_shares(*shares))
        mean = _shares(*(shares.mean() for shares in found[:3])) if demands else None
        method = found.method
        costs = dict(zip(failing.failures, (found.costs * MINUTES_A_YEAR).tolist()))
    for failure, entry in zip(failures, singles):
        entry["unavailability"] = None if missing else failure.share
        entry["minutes_a_year"] = None if missing else costs.get(failure, 0.0)
    assumptions = {**asdict(assumed), "words": assumed.words(plan.network)}
    return {
        "format": 1,
        "network": plan.network.name,
        "scheme": plan.name,
        "restore": restore,
        "blocked": [blocked.demand.id for blocked in plan.blocked],
        "single_failures": singles,
        "two_cuts": {key: totals[key] for key in COUNTS},
        "two_cuts_with_restore": {k: totals[k] for k in ("temporary", "down")} if restore else None,
        "two_cuts_sampled": sampled,
        "pairs": worst,
        "missing": missing,
        "assumptions": None if missing else assumptions,
        "method": method,
        "mean": mean,
        "demands": demands,
    }


def _shares(estimate: float | None, *bounds: float) -> dict[str, Any]:
    if estimate is None:
        return dict.fromkeys(("unavailability", "unavailability_bounds", "minutes_a_year"))
    return {
        "unavailability": float(estimate),
        "unavailability_bounds": list(map(float, bounds)),
        "minutes_a_year": float(estimate) * MINUTES_A_YEAR,
    }


def in_brief(plan: Plan, assumed: Assumptions) -> dict[str, float]:
    """For a row of a comparison, which has many plans to get through."""
    subject = Subject(plan, failures_of(plan.network, assumed), False, 0, effort=0.1)
    links = subject.among(lambda failure: failure.kind == "link")
    totals, _, _ = two_failures(links, run_here, [0] * len(links.failures), 0)
    found = {"two_cut_survival": 100 * totals["restored"] / totals["hit"]} if totals["hit"] else {}
    if plan.demands and not assumed.missing(plan.network):
        shares = downtime(subject.among(lambda failure: failure.share), run_here).estimate
        found["minutes_down"] = float(shares.mean()) * MINUTES_A_YEAR
    return found
