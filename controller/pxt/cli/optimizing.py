"""``--optimize``, for the commands that have it."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated, Optional

import typer

from pxt.cli.progress import bar
from pxt.cli.runner import note, printable
from pxt.model import Plan

if TYPE_CHECKING:
    from pxt.planning import Bound

OptimizeFlag = Annotated[
    Optional[float],
    typer.Option(metavar="SECONDS", help="Search this long for cheaper protection."),
]
ProtectionOnlyFlag = Annotated[
    bool, typer.Option("--protection-only", help="With --optimize, move no working route.")
]


@contextmanager
def progress_bar(total: float) -> Iterator[Callable[[float, str], None]]:
    """Show work done and a caption on standard error: a bar, or in a log a line for each tenth."""
    if not sys.stderr.isatty():
        shown = 0

        def line(done: float, caption: str) -> None:
            nonlocal shown
            if total and int(10 * done / total) > shown:
                shown = int(10 * done / total)
                note(f"{done / total:4.0%}  {caption}")

        yield line
        return

    with bar("", total) as line_on_terminal:

        def show(done: float, caption: str) -> None:
            line_on_terminal.done, line_on_terminal.caption = done, printable(caption)

        yield show


def optimized(
    plan: Plan, seconds: float, *, protection_only: bool = False, seed: int | None = None
) -> tuple[Plan, bool]:
    """The best plan found, and whether Ctrl-C cut the search short."""
    from pxt.studies.optimize import search

    with progress_bar(seconds) as show:

        def progress(used: float, cost: float) -> None:
            show(used, f"{plan.network.name}: best protection cost {cost:,.10g}")

        best, interrupted = search(plan, seconds, protection_only, seed or 0, progress)
    if interrupted:
        note("Interrupted: this is the best plan so far.")
    return best, interrupted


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
