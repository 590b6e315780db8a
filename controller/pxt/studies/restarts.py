"""Several searches of the optimiser, each a job with a team of its own. The best plan is kept."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from pxt.formats import plan_from_json, plan_to_json
from pxt.model import Plan
from pxt.studies.optimize import WORKERS, check_search, search
from pxt.workers.job import Job, report, tidy_if_stopped
from pxt.workers.runner import Runner


class Best(NamedTuple):
    """``costs`` has what each search reached, of those that ran to their end."""

    plan: Plan
    costs: list[float]


def best_of(
    runner: Runner,
    plans: Mapping[str, Plan],
    seconds: float,
    restarts: int,
    *,
    protection_only: bool = False,
    seed: int = 0,
    progress: Callable[[float, str, float], object],
) -> tuple[dict[str, Best], bool]:
    """Search from each plan with the seeds from ``seed`` on. Also tells whether Ctrl-C ended it.

    ``progress`` is given the seconds searched in all, and a plan's name and best cost so far.
    """
    for plan in plans.values():
        check_search(plan, seconds)
    cases = [(name, seed + number) for name in plans for number in range(restarts)]
    jobs = [
        Job(
            f"{name}, search with seed {seed}",
            _search,
            (plans[name], seconds, protection_only, seed),
            cores=WORKERS,
            timed=True,
        )
        for name, seed in cases
    ]
    used: dict[int, float] = {}
    found: dict[str, tuple[float, int, Any]] = {}
    costs: dict[str, list[float]] = {name: [] for name in plans}

    def hear(number: int, news: dict[str, Any]) -> None:
        name = cases[number][0]
        used[number] = max(used.get(number, 0), news["used"])
        if "plan" in news and (name not in found or (news["cost"], number) < found[name][:2]):
            found[name] = news["cost"], number, news["plan"]
        progress(sum(used.values()), name, min(news["cost"], found.get(name, [math.inf])[0]))

    interrupted = False
    try:
        for number, result in runner.as_finished(jobs, hear):
            hear(number, result)
            costs[cases[number][0]].append(result["cost"])
    except KeyboardInterrupt:
        interrupted = True
    best = {
        name: replace(plan_from_json(content), network=plans[name].network)
        for name, (_, _, content) in found.items()
    }
    return {name: Best(best.get(name, plans[name]), costs[name]) for name in plans}, interrupted


def _search(plan: Plan, seconds: float, protection_only: bool, seed: int) -> dict[str, Any]:
    reporter = _Reporter()
    with tidy_if_stopped():
        best, _ = search(plan, seconds, protection_only, seed, reporter.progress, reporter.found)
    return {"used": seconds, "cost": reporter.cost, "plan": plan_to_json(best)}


class _Reporter:
    """Sends on the best plan so far, for Ctrl-C, but so seldom that the team keeps its cores."""

    def __init__(self) -> None:
        self.cost = math.inf
        self._unsent: Callable[[], Plan] | None = None
        self._due = 0.0

    def found(self, plan: Callable[[], Plan]) -> None:
        self._unsent = plan

    def progress(self, used: float, cost: float) -> None:
        self.cost = cost
        if (began := time.monotonic()) >= self._due:
            plan = {"plan": plan_to_json(self._unsent())} if self._unsent else {}
            report({"used": used, "cost": cost, **plan})
            self._unsent, self._due = None, began + max(0.5, 50 * (time.monotonic() - began))
