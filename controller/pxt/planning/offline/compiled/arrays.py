"""How a function is compiled, and masks as rows of machine words."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from pxt.planning.graph import Graph

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., object])

OPTIONS: dict[str, Any] = {"_nrt": False}
"""Compiled code may make no array. That spares it from counting references to those it is given."""


def compiled(function: _Function) -> _Function:
    """Compile a function at its first call, and keep the result on disk."""
    return cast(_Function, numba.njit(cache=True, **OPTIONS)(function))


def in_words(graph: Graph, masks: Sequence[int]) -> Array:
    """Masks of cliques, with a row for each."""
    size = 8 * ((2 * len(graph.ends) + len(graph.risks)) // 64 + 1)
    data = bytearray().join(mask.to_bytes(size, "little") for mask in masks)
    return np.frombuffer(data, np.int64).reshape(len(masks), -1)


@compiled
def clash(masks: Array, row: int, others: Array, other: int) -> bool:
    common = 0
    for word in range(masks.shape[1]):
        common |= masks[row, word] & others[other, word]
    return common != 0


@compiled
def toggle(masks: Array, row: int, others: Array, other: int) -> None:
    for word in range(masks.shape[1]):
        masks[row, word] ^= others[other, word]
