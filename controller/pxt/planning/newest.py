"""The newest few things that were noted for each pair of nodes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np


class Newest:
    """A ring for each pair. One route notes hundreds of things, which NumPy does at one go."""

    def __init__(self, nodes: int, few: int) -> None:
        self._nodes, self._few = nodes, few
        self._rings = np.empty(nodes * nodes * few, object)
        self._noted = np.zeros(nodes * nodes, int)

    def note(
        self, things: Sequence[Any], nears: list[int], spans: list[tuple[int, int, int]]
    ) -> None:
        """For each ``(far, first, stop)``, note the things from ``first`` up to ``stop``.

        Each is noted for its own node in ``nears``, paired with ``far``.
        """
        fars, firsts, stops = np.array(spans).T
        counts = stops - firsts
        ends = counts.cumsum()
        places = np.arange(ends[-1]) + (stops - ends).repeat(counts)
        pairs = np.array(nears)[places] * self._nodes + fars.repeat(counts)
        noted = self._noted[pairs]
        self._noted[pairs] = noted + 1
        self._rings[pairs * self._few + noted % self._few] = np.fromiter(things, object)[places]

    def of(self, near: int, far: int) -> list[Any]:
        pair = near * self._nodes + far
        first = pair * self._few
        found: list[Any] = self._rings[first : first + min(self._few, self._noted[pair])].tolist()
        return found
