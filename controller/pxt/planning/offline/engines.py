"""The optimiser's inner loops: in plain Python, or compiled where Numba is there to do it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from random import Random
from typing import NamedTuple

from pxt.model import Demand, Link, Network, Node
from pxt.planning.batch import plan_network
from pxt.planning.offline.annealing.annealer import Annealer
from pxt.planning.offline.packing import Packer
from pxt.planning.offline.pricing import Packing
from pxt.planning.offline.problem import Layout, Problem
from pxt.planning.offline.walks import walk_of


class Engine(NamedTuple):
    """A faster engine tries more ``walks`` in one search for a trail, and gives a rounded plan more
    ``sweeps`` of annealing, each of a move for every span.
    """

    annealer: Callable[[Problem, Layout, Random], Annealer]
    packer: Callable[[Problem, Random], Packing]
    walks: int
    sweeps: int


PLAIN = Engine(Annealer, Packer, walks=10, sweeps=1)


@cache
def fastest_engine() -> Engine:
    """The compiled engine, ready to run, or else the plain one.

    The first call in an installation compiles it. Numba keeps the result on disk.
    """
    try:
        from pxt.planning.offline.compiled.annealing import CompiledAnnealer
        from pxt.planning.offline.compiled.packing import CompiledPacker
    except (ImportError, RuntimeError):  # the second: it has no folder to keep the result in
        return PLAIN

    problem, random = Problem(plan_network(_triangle())), Random(0)
    CompiledAnnealer(problem, problem.start, random).step(1)
    CompiledPacker(problem, random).pack(walk_of(problem.start), [])
    return Engine(CompiledAnnealer, CompiledPacker, walks=20, sweeps=20)


def _triangle() -> Network:
    links = Link(("a", "b")), Link(("b", "c")), Link(("c", "a"))
    return Network("", {name: Node(name) for name in "abc"}, links, (Demand("d", ("a", "b")),))
