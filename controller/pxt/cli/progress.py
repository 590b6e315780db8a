"""Progress on standard error."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from pxt.model.progress import Advance, reported_to

if TYPE_CHECKING:
    from rich.progress import Progress

QUIET = 0.5
"""Seconds for which a stage shows nothing. Most are over by then."""


class _Bar:
    """One line on the terminal, which goes when its stage ends."""

    def __init__(self, caption: str, total: float | None) -> None:
        self.caption, self.done = caption, 0.0
        self._total = total
        self._over = threading.Event()
        self._thread = threading.Thread(target=self._draw, daemon=True)
        self._thread.start()

    def advance(self, done: float) -> None:
        self.done = done

    def close(self) -> None:
        self._over.set()
        self._thread.join()

    def _draw(self) -> None:
        if not self._over.wait(QUIET):
            with _display() as display:
                task = display.add_task(self.caption, total=self._total)
                while not self._over.wait(0.1):
                    display.update(
                        task, completed=self.done, description=self.caption, refresh=True
                    )


def _display() -> Progress:
    from rich import progress
    from rich.console import Console

    return progress.Progress(
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )


@contextmanager
def bar(caption: str, total: float | None) -> Iterator[_Bar]:
    """While one is shown, the stages inside it are not."""
    shown = _Bar(caption, total)
    try:
        with reported_to(None):
            yield shown
    finally:
        shown.close()


@contextmanager
def stages_shown() -> Iterator[None]:
    """Show each stage of the work that is done inside, if there is a terminal to show it on."""

    @contextmanager
    def listener(caption: str, total: float | None) -> Iterator[Advance]:
        with bar(caption, total) as shown:
            yield shown.advance

    with reported_to(listener if sys.stderr.isatty() else None):
        yield
