"""A lower bound on the cost of protection, by linear programming."""

from __future__ import annotations

from collections import defaultdict
from math import ceil, inf
from typing import NamedTuple

from pxt.model import Plan
from pxt.model.plan import spare_cost
from pxt.model.progress import stage
from pxt.planning.cliques import cliques, usable_links
from pxt.planning.offline.problem import Problem

SOLVED, APPROACHED = 20_000, 3_000_000
"""Working paths times links up to which the program is solved, and is approached from below."""

LARGE_PLAN = 1000
"""Protected spans."""


class Bound(NamedTuple):
    """No plan's protection costs less than ``value``; this plan's costs ``cost``.

    Both count channels if every link costs 1.
    """

    value: float
    cost: float

    @property
    def gap(self) -> float:
        """How far the plan may be above the best possible, as a part of the bound."""
        return self.cost / self.value - 1 if self.value else 0.0


def lower_bound(plan: Plan, *, protection_only: bool = False, seconds: float = 60) -> Bound | None:
    """Bound what protecting the plan's protected demands must cost, under the plan's options.

    The bound holds for every choice of working routes that :func:`pxt.optimize` has: a demand's
    present route, any shortest path, and the longer ones that slack or a limit allow. A plan that
    differs from this one in working capacity is charged the difference. It takes the present route
    alone with ``protection_only``, for a demand of several channels, and under link-based
    protection. It allows fractions and ignores full links, so no plan need reach it.

    If the linear program is large, or is not solved within ``seconds``, a fixed amount of work
    on its dual gives a bound. Returns None if it is too large even for that.
    """
    # A bound must cover every shortest path, not just those that a search has time for.
    problem = Problem(plan, protection_only=protection_only, workings=1000)
    graph = problem.graph
    paths = [path for paths in problem.workings for path in paths]
    size = len(paths) * len(graph.ends)
    if problem.truncated or size > APPROACHED:
        return None
    if not paths:
        return Bound(0, 0)
    with stage("Computing the lower bound"):
        value = _solve(problem, seconds) if size <= SOLVED else None
        # The dual also knows that trails do not branch, which is worth its seconds in a large plan.
        if value is None or (graph.scheme.preconnects and len(problem.start) > LARGE_PLAN):
            from pxt.planning.bounds.dual import dual_bound

            value = max(value or 0, dual_bound(problem))
    value *= 1 - 1e-6  # more than the solver's tolerance, so that it stays a bound
    value = max(0, value - problem.extra_cost(problem.start))
    whole = all(cost == int(cost) for cost in graph.cost)
    return Bound(ceil(value) if whole else value, spare_cost(plan))


def _solve(problem: Problem, seconds: float) -> float | None:
    """One protection flow for each working path; each link has spare for its fullest clique."""
    from pxt.planning.highs import Program

    graph = problem.graph
    program = Program(solver="ipm", run_crossover="off")
    spare = [program.add_column(cost) for cost in graph.cost]
    # For each link, and each clique: the flows of the clique's paths over the link.
    claims: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for kind, count in enumerate(problem.counts):
        demand = program.add_row(count, count)
        for path, extra in problem.extra[kind].items():
            request = problem.request(kind, path)
            balance = [program.add_row(0, 0) for _ in range(graph.size)]
            share = program.add_column(
                extra, {demand: 1, balance[request.source]: -1, balance[request.target]: 1}
            )
            own, km = cliques(graph, path), {share: request.km}
            for link in usable_links(graph, request):
                for tail, head in graph.ends[link], graph.ends[link][::-1]:
                    if head != request.source and tail != request.target:
                        flow = program.add_column(0, {balance[tail]: 1, balance[head]: -1})
                        km[flow] = -graph.km[link]
                        for clique in own:
                            claims[link, clique][flow] = -1
            if request.km < inf:  # which the flow keeps on average
                program.add_row(0, entries=km)
    for (link, _), flows in claims.items():
        program.add_row(0, entries={spare[link]: 1, **flows})

    solution = program.solve(seconds)
    return solution.objective if solution and solution.optimal else None
