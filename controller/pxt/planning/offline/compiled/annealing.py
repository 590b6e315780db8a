"""Has Numba compile the functions of ``offline/annealing``, and gives them arrays to run on."""

from __future__ import annotations

import inspect
import random
import zlib
from collections.abc import Callable
from dataclasses import fields, is_dataclass
from operator import attrgetter
from typing import Any, cast

import numpy as np
from numba.extending import overload, register_jitable

from pxt.planning.offline.annealing import annealer, moves, search
from pxt.planning.offline.annealing import state as tables
from pxt.planning.offline.compiled.arrays import OPTIONS, Array, clash, compiled, in_words, toggle

_MODULES = tables, search, moves


def _register() -> None:
    """Masks are rows of words here, and compiled code has a random generator of its own."""
    replaced: dict[Any, Any] = {
        tables.clash: lambda masks, row, others, other: inspect.unwrap(clash),
        tables.toggle: lambda masks, row, others, other: inspect.unwrap(toggle),
        tables.random: lambda: lambda: random.random(),
    }
    for function, replacement in replaced.items():
        overload(function, jit_options=cast(Any, OPTIONS), strict=False)(replacement)
    for module in _MODULES:
        for _, function in inspect.getmembers(module, inspect.isfunction):
            if function.__module__ == module.__name__ and function not in replaced:
                register_jitable(**OPTIONS)(function)


def _entry_points() -> tuple[Callable[..., None], Callable[..., float]]:
    """Numba compiles afresh when this file or a closure's value changes, but not for an edit of a
    function that they call. So the closures hold a checksum of those.
    """
    source = zlib.crc32("".join(map(inspect.getsource, _MODULES)).encode()) + 1
    lay_all, anneal = moves.lay_all, moves.anneal

    def start(state: tables.State, seed: int) -> None:
        if source:
            random.seed(seed)
            lay_all(state)

    def run(state: tables.State, count: int, temperature: float, decay: float) -> float:
        return anneal(state, count, temperature, decay) if source else 0.0

    return compiled(start), compiled(run)


_register()
_start, _anneal = _entry_points()


class CompiledAnnealer(annealer.Annealer):
    MOVES = 200

    def _start(self, state: tables.State, seed: int) -> tables.State:
        arrays: dict[str, Any] = {
            name: in_words(self._problem.graph, table) if name.endswith("masks") else _array(table)
            for name, table in state._asdict().items()
        }
        state = tables.State(**arrays)
        _start(state, seed)
        return state

    def _anneal(self, moves: int, temperature: float, decay: float) -> float:
        return _anneal(self._state, moves, temperature, decay)

    def _best_rows(self) -> list[list[int]]:
        rows: list[list[int]] = np.asarray(self._state.best).tolist()
        return rows


def _array(table: list[Any]) -> Array:
    if not is_dataclass(table[0]):
        return np.array(table, np.int64)
    columns = [(field.name, str(field.type)) for field in fields(table[0])]
    rows = map(attrgetter(*(name for name, _ in columns)), table)
    return np.array(list(rows), np.dtype(columns))
