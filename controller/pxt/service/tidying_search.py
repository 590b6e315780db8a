"""The search of ``--tidy``. It runs in the planning process, a slice at a time."""

from __future__ import annotations

import time
from collections.abc import Generator
from typing import NamedTuple

from pxt.model import LinkId
from pxt.planning.offline.tidying import Step, tidy
from pxt.service.snapshot import Snapshot

SLICE = 0.02
"""Seconds of search, between two looks at whether the network is still at rest."""


class Search(NamedTuple):
    revision: int
    sweeps: int
    pinned: frozenset[str]
    avoid: frozenset[LinkId]


_running: dict[Search, Generator[None, None, list[Step]]] = {}
"""The one search that is under way."""


def search_for_a_slice(snapshot: Snapshot, search: Search) -> list[Step] | None:
    """Returns None until the search is over."""
    if search not in _running:
        _running.clear()
        _, sweeps, pinned, avoid = search
        _running[search] = tidy(snapshot.plan, sweeps, pinned=pinned, avoid=avoid, seed=sweeps)
    end = time.monotonic() + SLICE
    try:
        while time.monotonic() < end:
            next(_running[search])
    except StopIteration as over:
        del _running[search]
        steps: list[Step] = over.value
        return steps
    return None
