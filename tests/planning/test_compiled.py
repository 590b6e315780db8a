"""The compiled inner loops, held against the checker and against the plain Python ones."""

import subprocess
import sys
from random import Random

import pytest

import pxt
from pxt import Options, check_plan
from pxt.planning.offline.engines import PLAIN, fastest_engine
from pxt.planning.offline.packing import Packer
from pxt.planning.offline.problem import Problem, split
from pxt.planning.offline.walks import Mutator, walk_of
from small_networks import random_network

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def engine():
    assert fastest_engine() is not PLAIN, "Numba is not installed"
    return fastest_engine()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("nobel-us", Options(max_restoration=50)),
        ("nobel-us", Options(max_km=7000, slack=1, cost="km")),
        ("germany50", Options()),  # whose cliques fill several machine words
    ],
)
def test_annealing_keeps_the_limits_and_knows_its_cost(engine, name, options):
    start = pxt.plan(pxt.load_network(name), options)
    problem = Problem(start)
    annealer = engine.annealer(problem, problem.start, Random(1))
    for step in range(50):
        annealer.step(step / 50)
    plan = problem.to_plan(annealer.best)
    assert check_plan(plan) == []
    assert [d.note for d in plan.demands] == [d.note for d in start.demands]
    assert annealer.best_cost == pytest.approx(problem.cost(annealer.best))
    assert annealer.best_cost < problem.cost(problem.start)


def test_annealing_fills_no_link_past_its_channels(engine):
    for seed in range(12):
        start = pxt.plan(random_network(seed, 40, channels=(4, 8, 12)))
        problem = Problem(start)
        if problem.start:
            annealer = engine.annealer(problem, problem.start, Random(seed))
            for _ in range(10):
                annealer.step(0)
                assert problem.fits(annealer.best)


@pytest.mark.parametrize("disjoint", ["node", "link"])
def test_both_packers_choose_from_the_same_candidates_and_earn_alike(engine, disjoint):
    earned = [0, 0]
    for seed in range(6):
        problem = Problem(pxt.plan(random_network(seed, 30), Options(disjoint=disjoint)))
        random = Random(seed)
        plain, compiled = Packer(problem, random), engine.packer(problem, random)
        prices = [random.uniform(1, 3) for _ in problem.numbered]
        for packer in plain, compiled:
            packer.set_prices(prices, problem.counts)
        mutator, walks = Mutator(problem.graph, random), list(map(walk_of, split(problem.start)))
        for _ in range(40):
            walk = mutator.mutate(random.choice(walks), random.choice(walks))
            if len(walk.nodes) > 1:
                chosen, profit, _ = compiled.pack(walk, [])
                assert set(map(tuple, chosen.tolist())) <= set(plain._candidates(walk))
                earned[0] += plain.pack(walk, [])[1]
                earned[1] += profit
    assert earned[1] == pytest.approx(earned[0], rel=0.02)


def test_without_numba_the_plain_engine_serves():
    code = (
        "import sys; sys.modules['numba'] = None\n"
        "from pxt.planning.offline.engines import PLAIN, fastest_engine\n"
        "assert fastest_engine() is PLAIN"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
