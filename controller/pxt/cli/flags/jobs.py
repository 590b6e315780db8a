"""The flags that say where a study's jobs run, and the showing of their progress."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Optional

import typer

from pxt.cli.progress import bar
from pxt.cli.runner import note, printable
from pxt.model import PxtError

if TYPE_CHECKING:
    from pxt.workers.runner import Runner

MOST_JOBS = 200_000


def _option(metavar: str, summary: str, **limits: Any) -> Any:
    return typer.Option(
        metavar=metavar, help=summary, rich_help_panel="Jobs", show_default=False, **limits
    )


JobsFlag = Annotated[
    Optional[int], _option("N", "Use so many cores. Default: all.", min=1, max=4096)
]
ClusterFlag = Annotated[
    Optional[str], _option("ADDRESS", "Run on the workers of this Dask scheduler.")
]
CheckpointFlag = Annotated[
    Optional[Path], _option("FILE", "Keep finished jobs in this file, and resume from it.")
]
RestartsFlag = Annotated[
    Optional[int],
    _option("N", "With --optimize, keep the best of N searches.", min=1, max=10_000),
]


def check_job_count(count: int, flag: str) -> None:
    """Ask before making the jobs, which are all held in memory."""
    if count > MOST_JOBS:
        raise PxtError(f"{flag}: that makes {count:,} jobs, and a study may have {MOST_JOBS:,}.")


def runner_for(
    study: str,
    inputs: object,
    jobs: int | None,
    cluster: str | None,
    checkpoint: Path | None,
    reading: Mapping[str, Any] | None = None,
    *,
    packages: Sequence[str] = ("pxt",),
    check: Callable[[], object] | None = None,
) -> Runner:
    """``inputs`` and ``reading`` are as for ``Checkpoint``, and the rest as for ``ClusterPool``."""
    from pxt.workers.checkpoint import Checkpoint
    from pxt.workers.machine import versions
    from pxt.workers.pool import InProcessPool, LocalPool, Pool
    from pxt.workers.process import IS_UNIX
    from pxt.workers.runner import Runner

    if jobs and cluster is not None:
        raise PxtError("give --jobs or --cluster, not both. A cluster uses all its threads.")
    saved = Checkpoint(checkpoint, study, inputs, versions(packages), _note_over_bar, reading)
    try:
        if cluster is None:
            if check:
                check()
            pool: Pool = LocalPool(jobs) if IS_UNIX else InProcessPool()
        else:
            from pxt.workers.cluster import ClusterPool

            pool = ClusterPool(cluster, _note_over_bar, packages, check)
    except BaseException:
        saved.close(complete=False)
        raise
    return Runner(pool, saved, _note_over_bar)


def _note_over_bar(message: str) -> None:
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")
    note(message)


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
