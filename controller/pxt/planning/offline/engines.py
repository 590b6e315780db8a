"""The optimiser's inner loops: in plain Python, or compiled where Numba is there to do it."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from random import Random
from typing import NamedTuple, Protocol

from pxt.model import Demand, Link, Network, Node
from pxt.planning.batch import plan_network
from pxt.planning.offline.anneal import Annealer
from pxt.planning.offline.packing import Packer
from pxt.planning.offline.pricing import Packing
from pxt.planning.offline.problem import Layout, Problem
from pxt.planning.offline.walks import walk_of


class Annealing(Protocol):
    """What ``Annealer`` does."""

    best_cost: float
    moves: int

    @property
    def best(self) -> Layout: ...

    def step(self, done: float) -> None: ...


class Engine(NamedTuple):
    """A faster engine tries more ``walks`` in one search for a trail, and gives a rounded plan more
    ``sweeps`` of annealing, each of a move for every span.
    """

    annealer: Callable[[Problem, Layout, Random], Annealing]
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
        from pxt.planning.offline.compiled.anneal import CompiledAnnealer
        from pxt.planning.offline.compiled.packing import CompiledPacker
    except (ImportError, RuntimeError):  # the second: it has no folder to keep the result in
        return PLAIN

    def annealer(problem: Problem, layout: Layout, random: Random) -> Annealing:
        options = problem.graph.options
        suited = Annealer if options.continuity or options.revisit else CompiledAnnealer
        return suited(problem, layout, random)

    problem, random = Problem(plan_network(_triangle())), Random(0)
    annealer(problem, problem.start, random).step(1)
    CompiledPacker(problem, random).pack(walk_of(problem.start), [])
    return Engine(annealer, CompiledPacker, walks=20, sweeps=20)


def _triangle() -> Network:
    links = Link(("a", "b")), Link(("b", "c")), Link(("c", "a"))
    return Network("", {name: Node(name) for name in "abc"}, links, (Demand("d", ("a", "b")),))
