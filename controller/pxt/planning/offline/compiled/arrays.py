"""How a function is compiled, and what both compiled searches know of a problem."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from random import random, seed
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pxt.planning.cliques import cliques
from pxt.planning.graph import Graph, Path

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a function at its first call, and keep the result on disk.

    It may make no array. That spares it from counting references to the arrays that it is given.
    """
    options: dict[str, Any] = {"cache": True, "_nrt": False}
    return cast(_Function, numba.njit(**options)(function))


def records(whole: str, real: str = "") -> np.dtype[Any]:
    """An array type with these names as integers and as floats."""
    return np.dtype([(n, "i8") for n in whole.split()] + [(n, "f8") for n in real.split()])


def clique_masks(graph: Graph, paths: Sequence[Path]) -> Array:
    """A row of bits for each path. Two paths may share a channel unless they share a bit.

    A channel's own link counts as a path of one hop that it protects.
    """
    masks = np.zeros((len(paths), (2 * len(graph.ends) + len(graph.risks)) // 63 + 1), np.int64)
    for row, path in zip(masks, paths):
        for clique in cliques(graph, path):
            row[clique // 63] |= 1 << clique % 63
    return masks


@compiled
def clash(masks: Array, row: int, others: Array, other: int) -> bool:
    common = 0
    for word in range(masks.shape[1]):
        common |= masks[row, word] & others[other, word]
    return common != 0


@compiled
def below(count: int) -> int:
    return int(random() * count)


@compiled
def seed_compiled(number: int) -> None:
    """Compiled code has a random generator of its own."""
    seed(number)
