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


@pytest.mark.parametrize(
    "options",
    [
        Options(),
        Options(disjoint="link"),
        Options(scope="link"),
        Options(continuity=True),
        Options(revisit=True),
        Options("shared-mesh"),
        Options(max_restoration=50, slack=1, cost="km"),
    ],
    ids=repr,
)
def test_compiling_the_annealing_changes_no_route(engine, options):
    problem = Problem(pxt.plan(pxt.load_network("nobel-us"), options))
    found = []
    for make in PLAIN.annealer, engine.annealer:
        annealer = make(problem, problem.start, Random(1))
        for _ in annealer.cooling(6):
            pass
        found.append(annealer.best)
    assert found[0] == found[1] != problem.start
    assert check_plan(problem.to_plan(found[0])) == []


@pytest.mark.parametrize("disjoint", ["node", "link"])
def test_both_packers_give_the_same_answers(engine, disjoint):
    earning = 0
    for seed in range(6):
        problem = Problem(pxt.plan(random_network(seed, 30), Options(disjoint=disjoint)))
        random = Random(seed)
        packers = Packer(problem, Random(0)), engine.packer(problem, Random(0))
        prices = [random.uniform(1, 3) for _ in problem.numbered]
        for packer in packers:
            packer.set_prices(prices, problem.counts)
        mutator, walks = Mutator(problem.graph, random), list(map(walk_of, split(problem.start)))
        hint = []
        for _ in range(40):
            walk = mutator.mutate(random.choice(walks), random.choice(walks))
            if len(walk.nodes) > 1:
                (hint, profit, used), other = [packer.pack(walk, hint) for packer in packers]
                assert sorted(hint) == sorted(map(tuple, other[0].tolist()))
                assert (profit, used) == (pytest.approx(other[1]), other[2])
                earning += profit > 0
    assert earning > 20


def test_without_numba_the_search_runs_and_says_once_what_is_faster():
    code = "import sys; sys.modules['numba'] = None; from pxt.cli import main; main()"
    flags = "dynamic", "figure-2", "--tidy", "--load=5", "--channels=8", "--arrivals=20"
    done = subprocess.run([sys.executable, "-c", code, *flags], capture_output=True, text=True)
    assert done.returncode == 0
    assert done.stderr.count("pip install numba") == 1


def test_without_numba_the_plain_engine_serves():
    code = (
        "import sys; sys.modules['numba'] = None\n"
        "from pxt.planning.offline.engines import PLAIN, fastest_engine\n"
        "assert fastest_engine() is PLAIN"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
