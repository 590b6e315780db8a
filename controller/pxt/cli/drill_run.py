"""Runs a list of steps in a lab, and keeps what was measured if the run is cut short."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import typer
from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from pxt.cli.runner import note, printable
from pxt.drills.report.text import step_line
from pxt.drills.results import Result
from pxt.drills.scenario.steps import Step
from pxt.drills.snapshot import Snapshot
from pxt.drills.step_result import StepResult
from pxt.model import PxtError

Groups = Sequence[Sequence[Step]]


class Drill(Protocol):
    """The testbed, or a lab's own switches."""

    @property
    def now(self) -> Snapshot: ...

    @property
    def breakdown(self) -> str | None:
        """Why no further fault is to be made. The drill has then failed."""

    def carry_out(self, step: Step) -> StepResult | None: ...

    def cycle(self, steps: Sequence[Step]) -> list[StepResult]: ...

    def result(self, *, complete: bool = True) -> Result:
        """It works after ``close`` too."""

    def close(self) -> None: ...


class Outcome(NamedTuple):
    result: Result
    stopped_by: BaseException | None = None


def run_drill(
    start: Callable[[], Drill],
    groups: Groups | Callable[[Snapshot], Groups],
    *,
    cycles: bool,
    title: str,
) -> Outcome:
    """With ``cycles``, each group leaves all repaired, so it may be repeated as a new round.

    The groups may be chosen by what the lab is found to be at its start.
    """
    console = Console(stderr=True)
    columns = escape(printable(title)), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # It is redrawn only between steps, when nothing is being timed.
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True)
    stopped_by: BaseException | None = None
    with contextlib.closing(start()) as lab:
        chosen = groups(lab.now) if callable(groups) else groups
        try:
            with bar if console.is_terminal else contextlib.nullcontext():
                task = bar.add_task("", total=len(chosen))
                for number, group in enumerate(chosen, start=1):
                    if lab.breakdown:
                        break
                    for result in lab.cycle(group) if cycles else map(lab.carry_out, group):
                        if result:
                            result.number = number
                        if result and (result.is_fault or result.failures or not cycles):
                            note(f"[{number}/{len(chosen)}] {step_line(result)}")
                    bar.update(task, advance=1, refresh=True)
        except (KeyboardInterrupt, SystemExit, PxtError, OSError) as error:
            stopped_by = error
    whole = lab.result(complete=not stopped_by)
    if isinstance(stopped_by, Exception):
        whole.failures.append(f"the drill could not go on: {stopped_by}")
    return Outcome(whole, stopped_by)


def finish(outcomes: Sequence[Outcome]) -> None:
    if error := outcomes[-1].stopped_by:
        raise error
    raise typer.Exit(0 if all(outcome.result.passed for outcome in outcomes) else 1)
