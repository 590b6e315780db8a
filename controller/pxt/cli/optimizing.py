"""``--optimize``, for the commands that have it."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.flags.jobs import progress_bar
from pxt.cli.runner import note
from pxt.model import Plan, PxtError

if TYPE_CHECKING:
    from pxt.planning import Bound
    from pxt.studies.restarts import Best
    from pxt.workers.runner import Runner

OptimizeFlag = Annotated[
    Optional[float],
    typer.Option(metavar="SECONDS", help="Search this long for cheaper protection."),
]
ProtectionOnlyFlag = Annotated[
    bool, typer.Option("--protection-only", help="With --optimize, move no working route.")
]


def need_optimize(optimize: float | None, **flags: object) -> None:
    """Refuse those of ``flags`` that were given without ``--optimize``."""
    for name, value in flags.items():
        if optimize is None and value not in (None, False):
            raise PxtError(f"--{name.replace('_', '-')} needs --optimize")


@cache
def suggest_numba() -> None:
    """Say it once, however many searches a command makes."""
    if not find_spec("numba"):
        note("The search runs in plain Python. To make it faster, run: pip install numba")


def optimized(
    runner: Runner,
    plan: Plan,
    seconds: float,
    restarts: int | None,
    *,
    protection_only: bool = False,
    seed: int | None = None,
    name: str | None = None,
) -> tuple[Plan, bool]:
    """The best plan found, and whether Ctrl-C cut the search short.

    By default there are as many searches as can run at once, so all take ``seconds`` together.
    ``name`` tells the searches from others of the same study.
    """
    from pxt.studies.optimize import WORKERS

    name, restarts = name or plan.network.name, restarts or runner.at_once(WORKERS)
    found, interrupted = searched(runner, {name: plan}, seconds, restarts, protection_only, seed)
    best, costs = found[name]
    if interrupted:
        note("Interrupted: this is the best plan so far.")
    elif restarts > 1:
        note(f"{restarts} searches reached costs from {min(costs):,.10g} to {max(costs):,.10g}.")
    return best, interrupted


def searched(
    runner: Runner,
    plans: Mapping[str, Plan],
    seconds: float,
    restarts: int,
    protection_only: bool = False,
    seed: int | None = None,
) -> tuple[dict[str, Best], bool]:
    """``best_of``, with progress."""
    from pxt.studies.optimize import WORTH_COMPILING, check_seconds
    from pxt.studies.restarts import best_of

    check_seconds(seconds)
    if seconds >= WORTH_COMPILING:
        suggest_numba()
    with progress_bar(seconds * restarts * len(plans)) as show:
        show(0, "Starting. The first search after installing also compiles the optimiser.")

        def progress(used: float, name: str, cost: float) -> None:
            show(used, f"{name}: best protection cost {cost:,.10g}")

        return best_of(
            runner,
            plans,
            seconds,
            restarts,
            protection_only=protection_only,
            seed=seed or 0,
            progress=progress,
        )


def bound_for(plan: Plan, *, protection_only: bool = False) -> Bound | None:
    """The lower bound, or a note on why there is none. Ctrl-C here must not lose the plan."""
    from pxt.planning import lower_bound

    try:
        bound = lower_bound(plan, protection_only=protection_only)
    except KeyboardInterrupt:
        note("No lower bound: interrupted.")
        return None
    if bound is None:
        note("No lower bound: there are too many shortest paths and links to compute one.")
    return bound
