"""Runs a list of steps on a new rig, and keeps what was measured if the run is cut short."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Sequence
from typing import NamedTuple

from rich.console import Console
from rich.markup import escape
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from pxt.cli.runner import note, printable
from pxt.model import PxtError
from pxt_lab.drill.results import Result
from pxt_lab.drill.rig import Rig
from pxt_lab.report.text import step_line
from pxt_lab.scenario.steps import Step


class Outcome(NamedTuple):
    result: Result
    stopped_by: BaseException | None = None


def run_drill(
    start: Callable[[], Rig], groups: Sequence[Sequence[Step]], *, cycles: bool, title: str
) -> Outcome:
    """With ``cycles``, each group leaves all repaired, so it may be repeated as a new round."""
    console = Console(stderr=True)
    columns = escape(printable(title)), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    # It is redrawn only between steps, when nothing is being timed.
    bar = Progress(*columns, console=console, auto_refresh=False, transient=True)
    note(f"{title}: starting the switches")
    with contextlib.closing(start()) as rig:
        try:
            with bar if console.is_terminal else contextlib.nullcontext():
                task = bar.add_task("", total=len(groups))
                for number, group in enumerate(groups, start=1):
                    results = rig.cycle(group) if cycles else list(map(rig.carry_out, group))
                    for result in results:
                        result.number = number
                        if result.is_fault or result.failures or not cycles:
                            line = f"[{number}/{len(groups)}] {step_line(result)}"
                            print(printable(line), file=sys.stderr)
                    bar.update(task, advance=1, refresh=True)
        except (KeyboardInterrupt, SystemExit, PxtError, OSError) as error:
            so_far = rig.result(complete=False)
            if isinstance(error, Exception):
                so_far.failures.append(f"the drill could not go on: {error}")
            return Outcome(so_far, error)
        return Outcome(rig.result())
